import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import econfactor as ef
from econfactor.bonds import FixedCouponBonds, ZeroCurves
from tests.bonds import quantlib

DAY_COUNTS = [*quantlib.THIRTY, "actual/actual"]
BOND = FixedCouponBonds(0.06, "2015-06-15", issue="2005-06-15")


def flat_curves(rate):
    dates = pd.date_range("1994-12-01", "2026-01-01")
    return ZeroCurves(
        pd.DataFrame(rate, dates, [1.0, 10.0]), units="decimal", maturity_units="years"
    )


def assert_equal_to_quantlib(terms):
    bonds, date = FixedCouponBonds.from_frame(terms), terms["date"]
    theirs = pd.DataFrame(map(quantlib.analytics, terms.itertuples()), terms.index)
    ours = {
        "price": bonds.price(date, terms["rate"]),
        "yield": bonds.yield_to_maturity(date, theirs["quote"]),
        "accrued": bonds.accrued_interest(date),
        "macaulay": bonds.macaulay_duration(date, terms["rate"]),
        "modified": bonds.modified_duration(date, terms["rate"]),
    }
    for name, values in ours.items():
        np.testing.assert_allclose(values, theirs[name], rtol=0, atol=1e-8, err_msg=name)


def test_analytics_equal_quantlib_with_month_ends_and_leap_days():
    terms = quantlib.random_bonds(0, 1000, None)
    for name in ("issue", "maturity", "date"):
        assert (terms[name].dt.strftime("%m-%d") == "02-29").any()
    under_each = [terms.assign(day_count=day_count) for day_count in DAY_COUNTS]
    assert_equal_to_quantlib(pd.concat(under_each, ignore_index=True))


def test_long_first_coupons_and_mixed_day_counts_equal_quantlib():
    terms = quantlib.random_bonds(1, 400, np.resize(DAY_COUNTS, 400))
    flows = FixedCouponBonds.from_frame(terms.assign(coupon=0.05)).cash_flows(terms["issue"])
    terms["first_coupon"] = flows.groupby(level=0)["date"].nth(1)
    # QuantLib lets the notional dates of a long period drift after a short month; see below.
    drifts = (terms["day_count"] == "actual/actual") & (terms["maturity"].dt.day >= 28)
    assert_equal_to_quantlib(terms[~drifts])


def test_notional_periods_of_a_month_end_bond_end_on_month_ends():
    bond = FixedCouponBonds(
        0.04, "2022-08-31", issue="2020-01-01", first_coupon="2020-08-31", day_count="actual/actual"
    )
    # 59 of the 182 days from 31 August to 29 February, then a whole period.
    assert bond.cash_flows("2020-01-01")["amount"].iloc[0] == pytest.approx(2 * (59 / 182 + 1))


def test_cash_flows_and_returns_equal_quantlib():
    terms = quantlib.random_bonds(2, 100, np.resize(DAY_COUNTS, 100)).query("coupon > 0")
    terms["end"] = terms["date"] + pd.to_timedelta(np.arange(len(terms)) * 6, "D")
    bonds = FixedCouponBonds.from_frame(terms)
    flows = bonds.cash_flows(terms["date"])
    returns = bonds.holding_return(terms["date"], terms["end"], 97.0, 98.0)
    for row in terms.itertuples():
        bond, _ = quantlib.to_bond(row)
        due = pd.DataFrame([(flow.date().ISO(), flow.amount()) for flow in bond.cashflows()])
        due = due.groupby(pd.to_datetime(due[0]))[1].sum().loc[lambda s, r=row: s.index > r.date]
        ours = flows.loc[[row.Index]]
        assert list(ours["date"]) == list(due.index)
        np.testing.assert_allclose(ours["amount"], due, atol=1e-10)

        left = 0 if row.end >= row.maturity else 98 + bond.accruedAmount(quantlib.to_date(row.end))
        cost = 97 + bond.accruedAmount(quantlib.to_date(row.date))
        assert returns[row.Index] == pytest.approx((left + due[: row.end].sum()) / cost - 1)


def test_synthetic_price_and_z_spread_equal_quantlib_on_each_dates_own_curve():
    terms = quantlib.random_bonds(3, 100, np.resize(DAY_COUNTS, 100)).drop_duplicates("date")
    short = np.linspace(0, 0.08, len(terms))
    years = np.array([1.0, 2, 5, 10, 40])
    zeros = pd.DataFrame(short[:, None] + 0.0005 * years, terms["date"], years)
    curves, bonds = (
        ZeroCurves(zeros, units="decimal", maturity_units="years"),
        FixedCouponBonds.from_frame(terms),
    )
    prices = bonds.synthetic_price(terms["date"], curves)
    spreads = bonds.z_spread(terms["date"], 0.95 * prices, curves)
    for row, rate in zip(terms.itertuples(), short, strict=True):
        bond, date = quantlib.to_bond(row)[0], quantlib.to_date(row.date)
        for shift, share in ((0, 1), (spreads[row.Index], 0.95)):
            ends = [rate + shift, rate + shift + 0.04]  # 80 years apart
            curve = ql.ZeroCurve([date, date + 29220], ends, ql.Actual36525())
            expected = ql.BondFunctions.cleanPrice(bond, curve, date)
            assert share * prices[row.Index] == pytest.approx(expected, abs=1e-8)


def test_a_default_stops_coupons_accrual_and_later_returns():
    def may_to_june(default):
        return BOND.holding_return("2010-05-30", "2010-06-30", 80, 40, default=default)

    cost = 80 + 2.75
    assert may_to_june("2010-06-15") == pytest.approx(40 / cost - 1)
    assert may_to_june("2010-06-16") == pytest.approx(43 / cost - 1)
    assert may_to_june("2010-07-01") == may_to_june(None) == pytest.approx(43.25 / cost - 1)
    assert np.isnan(may_to_june("2010-05-30"))
    assert BOND.holding_return("2010-05-30", "2010-06-30", 80, 0, default="2010-06-01") == -1


def test_maturity_repays_par_unless_the_bond_defaults():
    last_month = ("2015-05-30", "2015-06-30", 99)
    assert BOND.holding_return(*last_month, np.nan) == pytest.approx(103 / 101.75 - 1)
    unpaid = BOND.holding_return(*last_month, 30, default="2015-06-15")
    assert unpaid == pytest.approx(30 / 101.75 - 1)
    assert BOND.default_loss("2015-06-30", 30, flat_curves(0.03)) == pytest.approx(np.log(0.3))


def test_a_bond_priced_like_its_treasury_has_no_spread_or_excess_return():
    terms, curves = quantlib.random_bonds(4, 300, "30/360"), flat_curves(0.04)
    bonds, start = FixedCouponBonds.from_frame(terms), terms["date"]
    end = start + pd.Timedelta(days=90)
    prices = [bonds.synthetic_price(date, curves) for date in (start, end)]
    np.testing.assert_allclose(bonds.excess_return(start, end, *prices, curves), 0, atol=1e-14)
    np.testing.assert_allclose(bonds.spread(start, prices[0], curves), 0, atol=1e-14)


def test_spread_loss_and_excess_return_of_a_zero_coupon_bond():
    bond, curves = FixedCouponBonds(0, "2018-01-31"), flat_curves(0.04)
    price = 100 * np.exp(-0.07 * 8)
    assert bond.spread("2010-01-31", price, curves) == pytest.approx(0.03)
    assert bond.default_loss("2010-01-31", price, curves) == pytest.approx(-0.24)
    assert len(bond.cash_flows("2010-01-31")) == 1
    excess = bond.excess_return("2010-01-31", "2014-01-31", 50, 20, curves, default="2014-01-05")
    assert excess == pytest.approx(0.4 - np.exp(0.16))


def test_yields_round_trip_from_deep_distress_to_absurd_prices():
    prices = np.array([0.01, 1, 30, 100, 133, 500, 1e6])
    dates = np.array(["2005-06-15", "2010-01-31", "2014-12-15"])[:, None]
    again = BOND.price(dates, BOND.yield_to_maturity(dates, prices))
    np.testing.assert_allclose(again, np.tile(prices, (3, 1)), rtol=1e-9)


def test_rows_without_a_yield_are_counted_and_missing_rows_are_not():
    dates = ["2010-01-31"] * 4 + ["2015-06-15", "2001-01-01", None]
    prices = pd.Series([100, np.nan, 0, -5, 100, 100, 100], list("abcdefg"))
    with pytest.warns(ef.ConvergenceWarning, match="4 of 7 rows.* row c"):
        yields = BOND.yield_to_maturity(dates, prices)
    assert list(yields.dropna().index) == ["a"]
    with pytest.warns(ef.ConvergenceWarning, match="1 of 1"):
        # No 30/360 day is left, so no yield moves the price.
        assert np.isnan(FixedCouponBonds(0.05, "2010-03-31").yield_to_maturity("2010-03-30", 99))


def test_unknown_terms_and_dates_outside_the_life_give_nan():
    bonds = FixedCouponBonds([0.05, np.nan, 0.05], ["2015-06-15", "2015-06-15", None])
    assert list(np.isnan(bonds.price("2010-01-31", 0.05))) == [False, True, True]
    dates = ["2005-06-14", "2005-06-15", "2015-06-15", "2015-06-16"]
    np.testing.assert_allclose(BOND.price(dates, 0.06), [np.nan, 100, 100, np.nan])
    np.testing.assert_allclose(BOND.accrued_interest(dates), [np.nan, 0, 0, np.nan])


def test_results_keep_the_shape_labels_and_order_of_the_input():
    terms = quantlib.random_bonds(5, 200, np.resize(DAY_COUNTS, 200))
    prices = [
        FixedCouponBonds.from_frame(rows).price(rows["date"], rows["rate"])
        for rows in (terms, terms.sample(frac=1, random_state=0), terms[:0])
    ]
    pd.testing.assert_series_equal(prices[0], prices[1].sort_index(), rtol=1e-13)
    assert prices[2].empty
    wide = pd.DataFrame(100.0, pd.to_datetime(["2010-06-15", "2011-06-15"]), ["a", "b", "c"])
    bonds = FixedCouponBonds([0.03, 0.04, 0.05], "2015-06-15")
    yields = bonds.yield_to_maturity(wide.index.to_numpy()[:, None], wide)
    pd.testing.assert_frame_equal(yields, 0 * wide + [0.03, 0.04, 0.05])


@pytest.mark.parametrize(
    "date",
    [
        pd.Period("2010-01"),
        pd.Timestamp("2010-01-31 23:00", tz="America/New_York"),
        pd.Timestamp("2010-01-31").date(),
        pd.Series(["2010-01-31"], dtype="category"),
    ],
)
def test_every_kind_of_date_means_the_same_day(date):
    np.testing.assert_allclose(BOND.accrued_interest(date), 6 * 46 / 360)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"coupon": 5}, "5% is 0.05"),
        ({"coupon": "five"}, "'coupon' must hold numbers"),
        ({"maturity": 20150615}, "dates, not numbers"),
        ({"maturity": "06/07/2015"}, "'maturity' must hold dates"),
        ({"maturity": np.datetime64("9999-12-31")}, "no date of a bond"),
        ({"issue": "2016-01-01"}, "before maturity"),
        ({"first_coupon": "2010-06-15"}, "earlier issue date"),
        ({"issue": "2010-01-01", "first_coupon": "2010-07-01"}, "whole number of periods"),
        ({"frequency": 5}, "frequency must be one of"),
        ({"day_count": "act/360"}, "day_count must be one of"),
        ({"coupon": [0.05, 0.06], "frequency": [1, 2, 4]}, "'frequency' has shape"),
        ({"coupon": pd.Series([0.05], [1]), "frequency": pd.Series([2])}, "not labelled like"),
    ],
)
def test_bad_terms_are_named(terms, message):
    with pytest.raises((ef.DataError, ef.SpecificationError), match=message):
        FixedCouponBonds(**{"coupon": 0.05, "maturity": "2015-06-15"} | terms)


def test_bad_arguments_are_named():
    with pytest.raises(ef.DataError, match="end must not come before start"):
        BOND.holding_return("2010-02-28", "2010-01-31", 100, 100)
    with pytest.raises(ef.DataError, match="must be ZeroCurves"):
        BOND.synthetic_price("2010-01-31", pd.DataFrame())
    with pytest.warns(UserWarning, match="must be decimal"):
        BOND.price("2010-01-31", 5.2)
