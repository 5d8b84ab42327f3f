import numpy as np
import pandas as pd
import pytest

import econfactor as ef
from econfactor_pricing import simulate


@pytest.fixture(scope="module")
def market():
    return simulate.bond_market(0, n_bonds=80, n_periods=180)


def test_bonds_are_issued_mature_and_default(market):
    terms, last = market.terms, market.par_yields.index[-1]
    assert (terms["issue"] > market.par_yields.index[0]).sum() > 50
    assert (terms["default"].isna() & (terms["maturity"] < last)).sum() > 50
    assert terms["default"].count() == terms["recovery"].count() > 0
    for prices in (market.quotes, market.trades):
        rows = prices.join(terms, on="bond")
        assert rows["date"].between(rows["issue"], rows["default"].fillna(rows["maturity"])).all()


def test_the_filters_find_the_typos_and_defaults_lose_money(market):
    curves = ef.bonds.ZeroCurves.from_par_yields(market.par_yields, units="percent")
    prices = ef.bonds.clean_prices(market.quotes, market.terms, curves)
    assert (market.quotes["price"] > 300).any() and prices.frame["price"].between(1, 300).all()
    frame = ef.bonds.monthly_returns(prices.frame, market.terms, curves).frame
    assert frame.loc[frame["default_loss"].notna(), "excess_ret"].mean() < -0.2
    assert 0.003 < frame["spread"].median() < 0.03


def test_a_seed_fixes_the_market(market):
    again = simulate.bond_market(np.random.default_rng(0), n_bonds=80, n_periods=180)
    pd.testing.assert_frame_equal(again.trades, market.trades)


@pytest.mark.parametrize(
    ("design", "model"),
    [
        (simulate.portfolios, ef.models.TimeSeriesPricing("ret ~ level + slope")),
        (
            simulate.characteristics,
            ef.models.CharacteristicPricing("ret ~ spread + duration + size"),
        ),
    ],
)
def test_long_samples_recover_the_truth(design, model):
    panel, truth = design(0, n_periods=3000)
    fit = model.fit(panel)
    assert ((fit.params - pd.Series(truth)) / fit.std_errors).abs().max(skipna=False) < 3.5
