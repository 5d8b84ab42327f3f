"""CreditAFNS at the paper's size (605 weeks, 40 series, simulated), against statsmodels."""

import numpy as np
import pytest

from econfactor_afns import CreditAFNS
from econfactor_afns._credit import named_masks
from econfactor_afns.simulate import credit_curves
from tests.afns.samples import MATURITIES
from tests.benchmarks.measure import best_time, peak_memory, report

MODEL = CreditAFNS()
RATINGS = ("A", "AAA", "AA", "BBB")
SCALES = {"lambda": 0.01, "kappa": 0.3, "theta": 0.01, "sigma": 2e-4, "noise": 2e-5}
SCALES |= {"lambda_credit": 0.01, "constant": 3e-4}


@pytest.fixture(scope="module")
def panel():
    return credit_curves(0, ratings=RATINGS)[0]


@pytest.fixture(scope="module")
def ours(panel):
    return best_time(lambda: MODEL.fit(panel), 2)


def test_fit_against_statsmodels(panel, ours):
    """The peer climbs once from our first start, and is spared the stationarity constraint."""
    pytest.importorskip("statsmodels", reason="the peer statsmodels is not installed")
    from tests.afns.peer import StatsmodelsCreditAFNS

    sample, (mine, result) = MODEL.sample(panel), ours
    mask = named_masks(False)["preferred-3"]
    peer = StatsmodelsCreditAFNS(sample.values, MATURITIES, mask, 1 / 52)
    assert peer.loglike(result.params.to_numpy()) == pytest.approx(result.loglik, abs=1e-3)
    first = next(MODEL.start_values(sample))
    start = np.hstack([first[parameter.name] for parameter in MODEL.parameters(sample)])
    scale = np.array([SCALES.get(term.partition("[")[0], 0.01) for term in result.params.index])
    theirs, fit = best_time(lambda: peer.climb(start, scale), 1)
    detail = f"{mine:.1f} s with the search, {theirs:.0f} s for one start"
    print(f"\nlog likelihoods {result.loglik:.3f} and {fit.llf:.3f}")
    report("CreditAFNS fit, against statsmodels", theirs / mine, at_least=20, detail=detail)
    assert result.loglik == pytest.approx(fit.llf, abs=0.05)


@pytest.mark.parametrize(
    "larger",
    [{"n_periods": 6050}, {"maturities": np.arange(1, 81) / 4}],
    ids=["dates", "maturities"],
)
def test_growth(panel, ours, larger, request):
    large = credit_curves(0, noise=5e-4, **larger)[0]
    seconds, result = best_time(lambda: MODEL.fit(large), 1)
    assert result.converged
    memory = [
        peak_memory(lambda data=data, fit=fit: MODEL.warm_start(fit).fit(data)) / 1e6
        for data, fit in ((panel, ours[1]), (large, result))
    ]
    detail = f"{seconds:.1f} s; peak memory {memory[0]:.0f} MB, then {memory[1]:.0f} MB"
    name = f"CreditAFNS time at ten times the {request.node.callspec.id}"
    report(name, seconds / ours[0], detail=detail)
