"""Coverage of 95% intervals for factor loadings and for the common risk-free rate.

A range outside 92% to 98% records a known miss, of which the result's notes must warn.
"""

from functools import cache, partial

import numpy as np
import pytest

from econfactor.inference import EqualWeightedCosine
from econfactor_lfa import (
    CommonRiskFreeRate,
    FactorAnalysis,
    LongitudinalFactorAnalysis,
    PrincipalComponents,
)
from econfactor_lfa.simulate import monetary_union, one_factor
from tests.calibration.rates import AIM, report
from tests.lfa.oracles import CORE, MARKET

DRAWS = 2000
RATE = CommonRiskFreeRate(**MARKET, benchmark="DE", core=CORE)
UNION = partial(monetary_union, n_entities=5)


def components_design(seed):
    """Principal components estimate the population's component, not the factor's loadings."""
    panel, truth = one_factor(seed)
    loadings = np.array([*truth.values()])
    roots, vectors = np.linalg.eigh(np.outer(loadings, loadings) + np.diag(panel["true_variance"]))
    return panel, dict(zip(truth, np.abs(vectors[:, -1]) * np.sqrt(roots[-1]), strict=True))


STUDIES = {
    "LFA": (LongitudinalFactorAnalysis(), one_factor),
    "FactorAnalysis": (FactorAnalysis(), one_factor),
    "PrincipalComponents": (PrincipalComponents(), components_design),
    "LFA, 30% missing": (
        LongitudinalFactorAnalysis(),
        partial(one_factor, n_entities=6, missing=0.3),
    ),
    "LFA, AR(0.9)": (LongitudinalFactorAnalysis(), partial(one_factor, serial_correlation=0.9)),
    "rate, full sample": (RATE, UNION),
    "rate, windows": (RATE.clone(window=125, initial_end="2007-06-30"), UNION),
}


@cache
def study(name):
    """By draw: the estimates, whether the default and the cosine intervals cover, and a warning."""
    model, design = STUDIES[name]
    draws = []
    for seed in range(DRAWS):
        panel, truth = design(seed)
        result = model.fit(panel)
        true, estimated = np.array([truth[t] for t in result.params.index]), result.std_errors > 0
        covers = []
        for fit in (result, result.with_inference(EqualWeightedCosine(4))):
            lower, upper = fit.conf_int().to_numpy().T
            covers.append(((lower <= true) & (true <= upper))[estimated])
        draws.append((result.params.to_numpy(), *covers, "too narrow" in " ".join(result.notes)))
    return [np.array(column) for column in zip(*draws, strict=True)]


@pytest.mark.parametrize(
    "name", ["LFA", "FactorAnalysis", "PrincipalComponents", "LFA, 30% missing"]
)
def test_loadings(name):
    _, covers, _, warned = study(name)
    print(f"\nby loading {covers.mean(axis=0).round(3)}, warned {warned.mean():.1%}")
    report(f"{name}: loadings", covers.mean(), DRAWS, AIM)
    assert covers.mean(axis=0).min() >= AIM[0] and warned.mean() < 0.02


@pytest.mark.parametrize("name", ["rate, full sample", "rate, windows"])
def test_gamma(name):
    params, covers, _, _ = study(name)
    print(f"\nmean gamma {params[:, 0].mean():.3f}")
    report(f"{name}: gamma", covers[:, 0].mean(), DRAWS, AIM)
    assert params[:, 0].mean() == pytest.approx(1.5, rel=0.02)


@pytest.mark.parametrize("name", ["LFA, AR(0.9)", "rate, full sample", "rate, windows"])
def test_loadings_with_persistent_scores(name):
    _, covers, by_cosines, warned = study(name)
    loadings = slice(name.startswith("rate"), None)
    print(f"\nwarned {warned.mean():.1%}")
    report(f"{name}: loadings", covers[:, loadings].mean(), DRAWS, (0.6, 0.98))
    report(f"{name}: loadings, 4 cosines", by_cosines[:, loadings].mean(), DRAWS, (0.85, 0.98))
    assert warned.mean() > 0.9
