import numpy as np
import pytest

from econfactor_lfa import (
    CommonRiskFreeRate,
    FactorAnalysis,
    LongitudinalFactorAnalysis,
    PrincipalComponents,
    simulate,
)
from tests.benchmarks.measure import best_time, peak_memory, report
from tests.lfa import oracles

RATE = CommonRiskFreeRate(cds="cds", units=oracles.UNITS, benchmark="DE", core=oracles.CORE)


def test_closed_form_against_maximising_each_triple():
    panel, _ = simulate.one_factor(0)
    x = oracles.wide(panel).to_numpy()
    slow, (loadings, variances, _) = best_time(
        lambda: oracles.average_triples(x, oracles.maximise_triple), 2
    )
    fast, result = best_time(lambda: LongitudinalFactorAnalysis().fit(panel), 50)
    assert result.params.to_numpy() == pytest.approx(loadings, abs=1e-4)
    assert result.idiosyncratic_variance.values == pytest.approx(variances, abs=1e-4)
    detail = f"{1e3 * fast:.1f} ms with standard errors, against {slow:.2f} s"
    report(
        "LFA on 12 series against maximising each triple", slow / fast, at_least=300, detail=detail
    )


def test_rolling_windows_against_fitting_each_in_turn():
    panel, _ = simulate.monetary_union(0, n_periods=1024)
    windows = [panel.sel(time=slice(*panel.times[[t, t + 124]])) for t in range(900)]
    slow, rates = best_time(lambda: [RATE.fit(one).array("risk_free")[-1] for one in windows], 1)
    fast, result = best_time(lambda: RATE.clone(window=125).fit(panel), 10)
    assert result.array("risk_free")[124:] == pytest.approx(np.array(rates))
    detail = f"{fast:.2f} s against {slow:.1f} s"
    report("900 rolling windows against fitting each", slow / fast, at_least=10, detail=detail)


def test_factor_analysis_against_scikit_learn():
    peer = pytest.importorskip("sklearn.decomposition", reason="scikit-learn is not installed")
    panel, _ = simulate.one_factor(0)
    x = oracles.wide(panel).to_numpy()
    slow, theirs = best_time(lambda: peer.FactorAnalysis(1, tol=1e-8, svd_method="lapack").fit(x))
    fast, ours = best_time(lambda: FactorAnalysis().fit(panel), 20)
    assert ours.idiosyncratic_variance.values == pytest.approx(theirs.noise_variance_, abs=1e-4)
    detail = f"{1e3 * fast:.1f} ms with standard errors, against {1e3 * slow:.0f} ms"
    report("FactorAnalysis against scikit-learn", slow / fast, detail=detail)


@pytest.mark.parametrize(
    "model",
    [LongitudinalFactorAnalysis(), PrincipalComponents(), FactorAnalysis(), RATE.clone(window=125)],
    ids=lambda model: type(model).__name__,
)
def test_growth(model):
    design = simulate.monetary_union if hasattr(model, "window") else simulate.one_factor
    panels = [
        design(0, n_entities=n, n_periods=t)[0] for n, t in ((12, 1000), (120, 1000), (12, 10_000))
    ]
    usual, *larger = (best_time(lambda p=p: model.fit(p), 3)[0] for p in panels)
    peaks = [peak_memory(lambda p=p: model.fit(p)) / 1e6 for p in panels]
    for size, seconds, peak in zip("NT", larger, peaks[1:], strict=True):
        detail = f"{1e3 * usual:.0f} to {1e3 * seconds:.0f} ms, {peaks[0]:.1f} to {peak:.0f} MB"
        report(f"{type(model).__name__}: time at 10 {size}", seconds / usual, detail=detail)


def test_memory_for_200_series():
    panel, _ = simulate.one_factor(0, n_entities=200)
    megabytes = peak_memory(lambda: LongitudinalFactorAnalysis().fit(panel)) / 1e6
    report("LFA on 200 series: peak MB", megabytes, at_most=30, detail="1,313,400 triples")
