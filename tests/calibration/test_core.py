from functools import partial

import numpy as np
import pytest
from scipy.signal import lfilter

import econfactor as ef
from econfactor._studies.race import diebold_mariano
from econfactor.inference import Bootstrap, DriscollKraay, EqualWeightedCosine
from tests.calibration.rates import report
from tests.estimators import LeastSquares

DRAWS = 2000


def persistent(rng, shape):
    """AR(0.3) along the last axis, with variance that differs by entity."""
    shocks = rng.normal(size=(shape[0], shape[1] + 20)) * rng.uniform(0.5, 1.5, (shape[0], 1))
    return lfilter([1], [1, -0.3], shocks)[:, 20:]


def design(rng, n, t, common):
    """With `common`, the regressor and the error each load on a factor of their own."""
    x, noise = (
        persistent(rng, (n, t)) + common * rng.normal(1, 1, (n, 1)) * persistent(rng, (1, t))
        for _ in "xu"
    )
    return ef.Panel.from_arrays({"x": x, "y": x + noise}), {"x": 1.0}


def covers(models, draw, label):
    study = ef.monte_carlo(models, draw, DRAWS, n_jobs=-1)
    assert study.failures.empty
    for name, rate in study.coverage.loc["x"].items():
        report(f"{name}, {label}", rate, DRAWS, (0.92, 0.98))


def test_entities_independent():
    models = {
        "PooledOLS": ef.models.PooledOLS("y ~ x"),
        "FixedEffects": ef.models.FixedEffects("y ~ x"),
    }
    covers(models, partial(design, n=100, t=20, common=0), "N=100, T=20")


def test_common_shocks():
    models = {
        "FamaMacBeth": ef.models.FamaMacBeth("y ~ x"),
        "Least squares, DriscollKraay": LeastSquares("y ~ x", inference=DriscollKraay()),
        "Least squares, EqualWeightedCosine": LeastSquares(
            "y ~ x", inference=EqualWeightedCosine()
        ),
    }
    covers(models, partial(design, n=30, t=120, common=1), "common shocks, N=30, T=120")


@pytest.mark.parametrize(
    ("method", "n", "t"), [("entity", 50, 10), ("wild", 50, 10), ("block", 10, 120)]
)
def test_bootstrap(method, n, t):
    model = LeastSquares("y ~ x", inference=Bootstrap(method, replications=39, progress=False))
    covers(
        {f"Least squares, {method} bootstrap": model},
        partial(design, n=n, t=t, common=method == "block"),
        f"N={n}, T={t}",
    )


@pytest.mark.parametrize(
    ("horizon", "between"), [(1, (0.02, 0.08)), (4, (0.02, 0.08)), (26, (0.08, 0.25))]
)
def test_diebold_mariano(horizon, between):
    """Two equally good forecasts. The last case is one that the backtest's notes warn of."""
    shocks = np.random.default_rng(0).normal(size=(DRAWS, 2, 103 + horizon))
    errors = lfilter(np.ones(horizon), [1], shocks)[..., horizon - 1 :]
    pvalues = [diebold_mariano(a**2 - b**2, np.arange(104), horizon)[1] for a, b in errors]
    report(
        f"Diebold-Mariano size, 104 origins, horizon {horizon}",
        np.mean(np.less(pvalues, 0.05)),
        DRAWS,
        between,
    )
