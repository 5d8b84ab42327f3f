"""Size and power of PANIC at the 5% level, with every setting at its default."""

import numpy as np
import pytest

import econfactor as ef
from tests.calibration.rates import report
from tests.diagnostics.panic_panels import factor_panel

SIZE = (0.02, 0.09)


def run(draws, n, t, trend, **design):
    seeds = ([n, len(trend), r] for r in range(draws))
    panels = (factor_panel(seed, n, t, trend=trend, **design) for seed in seeds)
    return [ef.diagnostics.panic(panel, trend=trend) for panel in panels]


@pytest.mark.parametrize("trend", ["c", "ct"])
@pytest.mark.parametrize(("n", "t", "d"), [(40, 100, 1), (115, 397, 2)])
def test_size(n, t, d, trend):
    found, name = run(2000, n, t, trend, factor_roots=(1,) * d), f"N={n}, T={t}, '{trend}'"
    report(f"PANIC pooled, {name}", np.mean([test.pvalue < 0.05 for test in found]), 2000, SIZE)
    too_few = np.mean([test.details["n_trends"] < d for test in found])
    report(f"PANIC {'ADF' if d == 1 else 'MQc'} on the factors, {name}", too_few, 2000, SIZE)


@pytest.mark.parametrize("trend", ["c", "ct"])
def test_power(trend):
    rate = np.mean([test.pvalue < 0.05 for test in run(200, 40, 100, trend, own_root=0.9)])
    report(f"PANIC pooled against a root of 0.9, N=40, T=100, '{trend}'", rate, 200, (0.9, 1))
