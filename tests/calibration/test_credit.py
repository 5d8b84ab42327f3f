"""CreditAFNS on Tables 12 and 16: the default search, coverage, and the feedback test's size."""

import numpy as np
import pandas as pd
import pytest

from econfactor_afns import CreditAFNS
from econfactor_afns.simulate import credit_curves
from tests.calibration.rates import AIM, report, report_or_warned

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


@pytest.fixture(scope="module")
def draws():
    """Errors over standard errors, and whether the notes warn. Fits climb from the truth."""
    errors, warned = [], []
    for seed in range(DRAWS):
        panel, truth = credit_curves(seed)
        result = CreditAFNS(start=truth).fit(panel)
        errors.append((result.params - pd.Series(truth)) / result.std_errors)
        warned.append("long run" in " ".join(result.notes))
    return pd.DataFrame(errors).abs(), np.mean(warned)


def coverage(misses, kind):
    # A noise that is truly zero lies on a bound, where no interval is claimed.
    terms = [t for t, x in credit_curves(0)[1].items() if t.partition("[")[0] == kind and x != 0]
    rates = (misses[terms] < 1.96).sum() / misses[terms].count()
    return f"CreditAFNS, {kind} (terms from {rates.min():.1%} to {rates.max():.1%})", rates.mean()


@pytest.mark.parametrize(
    "kind",
    [
        *("lambda", "lambda_credit", "constant", "rate_level", "rate_slope", "credit_level"),
        *("credit_slope", "sigma", "noise"),
    ],
)
def test_coverage(draws, kind):
    report(*coverage(draws[0], kind), DRAWS, AIM)


@pytest.mark.parametrize("kind", ["kappa", "theta"])
def test_the_long_run_is_covered_or_warned_of(draws, kind):
    report_or_warned(*coverage(draws[0], kind), DRAWS, AIM, warned=draws[1])


def test_loadings_lie_within_three_standard_errors(draws):
    rate = (draws[0].filter(regex=LOADINGS) < 3).to_numpy().mean()
    report("CreditAFNS, loadings within three standard errors", rate, DRAWS, (0.99, 1))


def feedback_fit(seed):
    """Without feedback, the credit level needs a mean reversion of its own. The sample has the
    paper's span, in months and with fewer series.
    """
    null = {"kappa[slope,credit_level]": 0.0, "kappa[curvature,credit_slope]": 0.0}
    null |= {"kappa[credit_level,credit_level]": 0.3, "kappa[credit_level,credit_slope]": 0.0}
    design = {"n_periods": 140, "frequency": "monthly", "maturities": (0.25, 1, 3, 5, 10)}
    panel, truth = credit_curves(seed, ratings=("A", "BBB"), noise=5e-4, params=null, **design)
    return CreditAFNS(mean_reversion="preferred-2", start=truth).fit(panel)


@pytest.mark.filterwarnings("ignore::econfactor.ConvergenceWarning")
def test_size_of_the_feedback_test():
    fits = enumerate(map(feedback_fit, range(DRAWS)))
    by_seed = {seed: fit.tests.get("feedback") if fit.converged else None for seed, fit in fits}
    print(f"\nseeds without a test: {[seed for seed, test in by_seed.items() if test is None]}")
    tests = [test for test in by_seed.values() if test is not None]
    report("CreditAFNS, fits that converge and give the test", len(tests) / DRAWS, DRAWS, (0.98, 1))
    rate, warned = np.mean([(test.pvalue < 0.05, bool(test.notes)) for test in tests], axis=0)
    report_or_warned(
        "CreditAFNS, feedback test at 5%", rate, len(tests), (0.02, 0.08), warned=warned
    )
