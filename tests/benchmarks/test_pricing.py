"""The characteristic test on the paper's 1.45 million bond-months, against linearmodels."""

import numpy as np
import pandas as pd
import pytest
from linearmodels import IV2SLS, TradedFactorModel

import econfactor as ef
import econfactor_pricing as pricing
from econfactor_pricing import simulate
from tests.benchmarks.measure import best_time, peak_memory, report
from tests.pricing.oracles import iv_inputs

TERMS = ["spread", "duration", "size", "momentum"]
MODEL = ef.models.CharacteristicPricing(
    f"ret ~ {' + '.join(TERMS)}", weights="value", inference=ef.inference.Clustered("time")
)


@pytest.fixture(scope="module")
def panel():
    return simulate.characteristics(0, n_bonds=3200, life=38)[0]


def test_against_iv2sls(panel):
    # IV2SLS is handed lagged, demeaned columns; our time includes making them.
    *columns, weights, clusters = iv_inputs(panel, TERMS, "value")

    def peer():
        return IV2SLS(*columns, weights=weights).fit(
            cov_type="clustered", clusters=clusters, debiased=True
        )

    theirs, expected = best_time(peer, 2)
    ours, result = best_time(lambda: MODEL.fit(panel))
    assert result.nobs > 1_450_000
    np.testing.assert_allclose(result.params, expected.params, rtol=1e-8)
    np.testing.assert_allclose(result.std_errors, expected.std_errors, rtol=1e-8)
    whole, _ = best_time(lambda: str(MODEL.fit(panel).summary()), 3)
    detail = f"{ours:.2f} s against {theirs:.2f} s; {whole:.2f} s with every test and the summary"
    report("CharacteristicPricing against IV2SLS", theirs / ours, at_least=8, detail=detail)


def test_memory(panel):
    columns = 8 * len(panel) * len(["ret", "value", *TERMS])
    peak = peak_memory(lambda: str(MODEL.fit(panel).summary()))
    detail = f"{peak / 1e6:.0f} MB for {columns / 1e6:.0f} MB of columns"
    report(
        "CharacteristicPricing: memory over its columns", peak / columns, at_most=5, detail=detail
    )


@pytest.mark.parametrize("larger", [{"n_bonds": 3200}, {"n_periods": 4680}], ids=["N", "T"])
def test_growth(larger):
    panels = [simulate.characteristics(0, **{"n_bonds": 320} | size)[0] for size in ({}, larger)]
    small, large = (best_time(lambda p=p: MODEL.fit(p).summary(), 3)[0] for p in panels)
    name = f"CharacteristicPricing: time at ten times {next(iter(larger))}"
    report(name, large / small, at_most=20, detail=f"{small:.2f} s to {large:.2f} s")


def test_sort_against_pandas(panel):
    frame = panel.to_frame().reset_index()

    def peer():
        bins = frame.groupby("time")["spread"].transform(pd.qcut, 10, labels=False)
        held = frame.assign(bin=bins).groupby("entity")[["bin", "value"]].shift()
        sums = held.assign(gain=held["value"] * frame["ret"]).groupby(["bin", frame["time"]]).sum()
        return (sums["gain"] / sums["value"]).unstack()

    theirs, expected = best_time(peer, 2)
    ours, found = best_time(lambda: pricing.sort_portfolios(panel, "spread", weights="value"), 3)
    np.testing.assert_allclose(found["ret"], expected, atol=1e-10)
    report("sort_portfolios against pandas", theirs / ours, detail=f"{ours:.2f} s, {theirs:.2f} s")


def test_alphas_against_traded_factor_model():
    panel, _ = simulate.portfolios(0, n_entities=50)
    returns = panel["ret"].T.to_pandas()
    factors = pd.DataFrame({name: panel[name].to_series() for name in ("level", "slope")})
    model = ef.models.TimeSeriesPricing("ret ~ level + slope", inference=ef.inference.Classical())
    theirs, expected = best_time(
        lambda: TradedFactorModel(returns, factors).fit("kernel", bandwidth=12)
    )
    ours, test = best_time(lambda: model.fit(panel).tests["alphas"])
    assert test.statistic == pytest.approx(expected.j_statistic.stat)
    detail = f"{1e3 * ours:.0f} ms against {1e3 * theirs:.0f} ms"
    report("TimeSeriesPricing against TradedFactorModel", theirs / ours, detail=detail)
