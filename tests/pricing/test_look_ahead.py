"""No sort and no instrument can see the return that it predicts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import econfactor as ef
from econfactor_pricing import (
    CharacteristicPricing,
    ForecastingRegression,
    KernelRegression,
    portfolio_statistics,
    simulate,
    sort_portfolios,
)

DATE = 20


@pytest.fixture(scope="module")
def panel():
    """Returns are pure noise, and `peek` is each row's own return."""
    panel, _ = simulate.characteristics(0, n_bonds=60, n_periods=120)
    noise = np.random.default_rng(0).standard_normal(len(panel))
    return panel.assign(ret=noise, peek="ret", value="exp(ret)")


def scrambled(panel, names):
    """With other values from DATE on."""
    rng, later = np.random.default_rng(1), panel.rows.time >= DATE
    return panel.assign(
        **{n: np.where(later, rng.random(len(panel)), panel.numbers(n)) for n in names}
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"by": "peek", "split_top": 2},
        {"by": "diff(peek)", "window": 3},
        {"by": "peek", "rebalance": "yearly", "formation_month": 8},
        {"by": ["peek", "size"], "bins": 2, "conditional": True},
    ],
)
def test_a_sort_ignores_the_date_of_the_return_and_after(panel, settings):
    before, after = (
        sort_portfolios(data, weights="value", **settings)
        for data in (panel, scrambled(panel, ["peek", "size", "value"]))
    )
    known = before.times <= panel.times[DATE]
    assert_allclose(before["ret"][:, known], after["ret"][:, known])
    assert not np.allclose(before["ret"], after["ret"], equal_nan=True)
    assert portfolio_statistics(before).frame["t"].abs().max() < 4


def test_instruments_and_weights_ignore_the_date_of_the_return(panel):
    short = panel.sel(time=slice(None, panel.times[DATE]))
    formula = "ret ~ peek + diff(size) + peek:spread"
    for model in (
        CharacteristicPricing(formula, weights="value"),
        ForecastingRegression(formula, weights="value"),
        KernelRegression("ret ~ peek"),
    ):
        other = scrambled(short, ["peek", "size", "spread", "value"])
        assert_allclose(model.fit(short).params, model.fit(other).params)


def test_the_return_itself_forecasts_nothing_unless_it_is_smuggled_in(panel):
    assert abs(ForecastingRegression("ret ~ ret").fit(panel).tstats["ret"]) < 3
    assert ForecastingRegression("ret ~ peek", characteristic_lag=0).fit(panel).tstats["peek"] > 30


@pytest.mark.parametrize(
    "settings",
    [
        {"formula": "ret ~ lag(size, -1)"},
        {"formula": "ret ~ log(1 + abs(diff(size, k=-1)))"},
        {"formula": "ret ~ ret"},
        {"formula": "ret ~ lag(size):diff(ret)"},
        {"formula": "I(ret - level) ~ lag(`ret`, 0)"},
        {"formula": "ret ~ lag(size)", "weights": "exp(ret)"},
        {"formula": "ret ~ lag(size)", "weights": "lag(value, -1)"},
    ],
)
def test_formulas_that_look_ahead_are_refused(panel, settings):
    with pytest.raises(ef.SpecificationError, match=r"sees? .*return"):
        ForecastingRegression(**settings, characteristic_lag=0).fit(panel)


def test_a_signal_that_looks_ahead_is_refused(panel):
    with pytest.raises(ef.SpecificationError, match="negative lag"):
        sort_portfolios(panel, "lag(ret, -1)")
    assert len(sort_portfolios(panel, "lag(size) + np.maximum(size, -1)"))


@pytest.mark.parametrize(
    "name", ["CharacteristicPricing", "ForecastingRegression", "KernelRegression"]
)
def test_arithmetic_on_the_left_must_be_in_i_as_in_any_formula(name):
    panel, _ = simulate.characteristics(0, n_bonds=12, n_periods=30)
    right = "spread" if name == "KernelRegression" else "spread + size + duration"
    model = getattr(ef.models, name)
    with pytest.raises(ef.SpecificationError, match=r"write I\(ret - level\)"):
        model(f"ret - level ~ {right}").fit(panel)
    named = model(f"net ~ {right}").fit(panel.assign(net="ret - level"))
    assert model(f"I(ret - level) ~ {right}").fit(panel).params.equals(named.params)
