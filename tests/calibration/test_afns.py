"""AFNS: the search for the global maximum, and the coverage of its default intervals."""

import warnings

import numpy as np
import pytest

import econfactor as ef
from econfactor_afns.simulate import treasury_curves
from tests.afns.samples import other_samples, random_start
from tests.calibration.rates import report

DRAWS = 500


@pytest.mark.parametrize("place", range(8))
def test_default_fit_equals_or_beats_50_random_starts(data_dir, place):
    name, panel = list(other_samples(data_dir).items())[place]
    model, rng = ef.models.AFNS(["slope", "diagonal", "full"][place % 3]), np.random.default_rng(0)
    default = model.fit(panel)
    with warnings.catch_warnings(action="ignore", category=ef.ConvergenceWarning):
        fits = [model.clone(start=random_start(rng, default)).fit(panel) for _ in range(50)]
    # A start that fails falls back on the default search, which would prove nothing.
    reached = np.array([fit.loglik for fit in fits if fit.n_starts == 1])
    hits = np.sum(reached > default.loglik - 0.01)
    print(
        f"\n| {name} | {model.mean_reversion} | {default.loglik:.2f} | {reached.max():.2f} "
        f"| {hits} of {len(reached)} |"
    )
    assert default.converged and len(reached) >= 45
    assert default.loglik > reached.max() - 0.01
