import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

import econfactor as ef
from econfactor.bonds import FixedCouponBonds, spline_curve

YEARS = np.arange(1.0, 21)


def true_yield(years):
    return 0.05 - 0.025 * np.exp(-years / 3)


def market(n, noise=0.0, curve=true_yield):
    rng = np.random.default_rng(0)
    maturity = np.datetime64("2010-01-31") + rng.integers(100, 8000, n)
    flows = FixedCouponBonds(rng.uniform(0.01, 0.09, n), maturity).cash_flows("2010-01-31")
    rates = curve(flows["years"]) + rng.normal(0, noise, n)[flows.index]
    return flows, (flows["amount"] * np.exp(-rates * flows["years"])).groupby(level=0).sum()


@pytest.mark.parametrize(("noise", "tolerance"), [(0, 5e-5), (5e-4, 5e-4)])
def test_a_known_curve_is_recovered_in_any_row_order(noise, tolerance):
    flows, prices = market(120, noise)
    curve = spline_curve(flows, prices)
    np.testing.assert_allclose(curve.yields(YEARS), true_yield(YEARS), atol=tolerance)
    shuffled = spline_curve(flows[::-1], prices.sample(frac=1, random_state=0))
    np.testing.assert_allclose(shuffled.fitted.sort_index(), curve.fitted, atol=1e-6)


def test_no_smoothing_fits_a_cubic_exactly_and_much_smoothing_is_flat():
    def quadratic(years):
        return 0.02 + 0.003 * years - 1e-4 * years**2

    flows, prices = market(30, curve=quadratic)
    exact = spline_curve(flows, prices, n_knots=2, smoothing=0)
    np.testing.assert_allclose(exact.yields([0, *YEARS]), quadratic(np.arange(21)), atol=1e-9)
    assert exact.effective_parameters == pytest.approx(5)
    flat = spline_curve(flows, prices, smoothing=1e9)
    assert np.ptp(flat.yields([0, 5, 60])) < 1e-8
    assert flat.effective_parameters == pytest.approx(1)


@pytest.mark.parametrize("rating", ["AAA", "AA", "A", "BBB"])
def test_rated_euro_bonds_are_fitted_as_well_as_by_nelson_siegel(data_dir, rating):
    bonds = pd.read_csv(data_dir / "termstrc_corpbonds_2005.csv", index_col="isin")
    bonds = bonds[bonds["rating"].str.rstrip("+-") == rating]
    prices = bonds["price"] + bonds["accrued"]
    paid = pd.read_csv(data_dir / "termstrc_corpbonds_2005_cashflows.csv", index_col="isin")
    years = (pd.to_datetime(paid["pay_date"]) - pd.Timestamp("2005-11-15")).dt.days / 365.25
    flows = pd.DataFrame({"years": years, "amount": paid["cashflow"]})
    curve = spline_curve(flows, prices)
    flows = flows.loc[prices.index]
    (years, amounts), owner = flows.to_numpy().T, prices.index.get_indexer(flows.index)

    def errors(zero_yields):
        values = amounts * np.exp(-np.asarray(zero_yields) * years)
        return prices.to_numpy() - np.bincount(owner, values)

    def nelson_siegel(p):
        x = years / np.exp(p[3])
        return errors(p[0] + (p[1] + p[2]) * (1 - np.exp(-x)) / x - p[2] * np.exp(-x))

    # Both curves minimise, and are judged by, price errors scaled to errors in yield.
    terms = FixedCouponBonds(bonds["coupon_rate"], bonds["maturity_date"], frequency=1)
    yields = terms.yield_to_maturity(bonds["date"], bonds["price"])
    scale = (prices * terms.macaulay_duration(bonds["date"], yields)).to_numpy()
    rival = least_squares(lambda p: nelson_siegel(p) / scale, [0.05, -0.02, 0, 1]).fun
    np.testing.assert_allclose(curve.errors, errors(curve.yields(years)), atol=1e-9)
    assert curve.converged
    assert np.linalg.norm(curve.errors / scale) < 1.05 * np.linalg.norm(rival)
    assert curve.yields(YEARS).between(0.02, 0.065).all()


def test_bad_bonds_are_named():
    flows, prices = market(4)
    for bad_flows, bad_prices, message in [
        (flows, prices.where(prices.index != 2), "missing or not positive: '2'"),
        (flows.drop(3), prices, "no payments in cash_flows: '3'"),
        (flows.assign(years=flows["years"] - 1), prices, "past payment"),
        (flows, prices[:1], "at least two bonds"),
    ]:
        with pytest.raises(ef.DataError, match=message):
            spline_curve(bad_flows, bad_prices)
    with pytest.raises(ef.DataError, match="cannot determine"):
        spline_curve(flows, prices, n_knots=5, smoothing=0)
