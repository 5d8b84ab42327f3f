"""CreditAFNS on Tables 12 and 16: the default search, coverage, and the feedback test's size."""

import numpy as np
import pandas as pd
import pytest

from econfactor_afns import CreditAFNS
from econfactor_afns.simulate import credit_curves
from tests.calibration.rates import report

DRAWS = 500
LOADINGS = r"^(?:constant|rate_|credit_)"


@pytest.mark.parametrize("mean_reversion", ["preferred-3", "full"])
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("noise", [None, 10e-4], ids=["table_7", "10_bp"])
def test_the_default_search_does_as_well_as_the_truth(noise, seed, mean_reversion):
    panel, truth = credit_curves(seed, noise=noise)
    model = CreditAFNS(mean_reversion=mean_reversion)
    default = model.fit(panel)
    informed = model.clone(start=dict.fromkeys(default.params.index, 0.0) | truth).fit(panel)
    misses = ((default.params - pd.Series(truth)) / default.std_errors).filter(regex=LOADINGS)
    print(
        f"\n| {noise} | {seed} | {mean_reversion} | {default.loglik - informed.loglik:.3f} "
        f"| {np.sum(misses.abs() < 3)} of {len(misses)} |"
    )
    assert default.converged and default.loglik > informed.loglik - 0.05


def standardised_errors(seed):
    """The fit climbs from the truth, to save time."""
    panel, truth = credit_curves(seed)
    result = CreditAFNS(start=truth).fit(panel)
    return (result.params - pd.Series(truth)) / result.std_errors


@pytest.fixture(scope="module")
def misses():
    return pd.DataFrame([standardised_errors(seed) for seed in range(DRAWS)]).abs()


@pytest.mark.parametrize(
    "kind",
    [
        *("lambda", "lambda_credit", "constant", "rate_level", "rate_slope", "credit_level"),
        *("credit_slope", "sigma", "noise", "kappa", "theta"),
    ],
)
def test_coverage(misses, kind):
    # A noise that is truly zero lies on a bound, where no interval is claimed.
    terms = [t for t, x in credit_curves(0)[1].items() if t.partition("[")[0] == kind and x != 0]
    rates = (misses[terms] < 1.96).sum() / misses[terms].count()
    name = f"CreditAFNS, {kind} (terms from {rates.min():.1%} to {rates.max():.1%})"
    report(name, rates.mean(), len(misses), (0.92, 0.98))


def test_loadings_lie_within_three_standard_errors(misses):
    rate = (misses.filter(regex=LOADINGS) < 3).to_numpy().mean()
    report("CreditAFNS, loadings within three standard errors", rate, len(misses), (0.99, 1))


def feedback_pvalue(seed):
    """Without feedback, the credit level needs a mean reversion of its own. The sample has the
    paper's span, in months and with fewer series.
    """
    null = {"kappa[slope,credit_level]": 0.0, "kappa[curvature,credit_slope]": 0.0}
    null |= {"kappa[credit_level,credit_level]": 0.3, "kappa[credit_level,credit_slope]": 0.0}
    design = {"n_dates": 140, "frequency": "monthly", "maturities": (0.25, 1, 3, 5, 10)}
    panel, truth = credit_curves(seed, ratings=("A", "BBB"), noise=5e-4, params=null, **design)
    return CreditAFNS(mean_reversion="preferred-2", start=truth).fit(panel).tests["feedback"].pvalue


def test_size_of_the_feedback_test():
    rate = np.mean([feedback_pvalue(seed) < 0.05 for seed in range(DRAWS)])
    report("CreditAFNS, feedback test at 5%", rate, DRAWS, (0.02, 0.08))
