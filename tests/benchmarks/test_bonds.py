"""Yields of 1.45 million simulated bond-months, against a loop over QuantLib."""

import numpy as np
import pandas as pd
import pytest

from econfactor.bonds import FixedCouponBonds
from tests.benchmarks.measure import best_time, peak_memory, report

ROWS, MONTHS_EACH = 1_450_000, 37


def bond_months(n_rows):
    """Semiannual 30/360 bonds with up to 30 years left, priced at 37 successive month ends."""
    rng = np.random.default_rng(0)
    n_bonds = -(-n_rows // MONTHS_EACH)
    months = pd.date_range("1973-01-31", periods=468, freq="ME").to_numpy("datetime64[D]")
    first = rng.integers(0, len(months) - MONTHS_EACH, n_bonds)
    terms = pd.DataFrame(
        {
            "coupon": rng.integers(16, 100, n_bonds) / 800,
            "issue": months[first] - rng.integers(0, 2000, n_bonds),
            "maturity": months[first] + rng.integers(1200, 10958, n_bonds),
        }
    )
    frame = terms.loc[terms.index.repeat(MONTHS_EACH)].reset_index(names="bond")
    frame["date"] = months[(first[:, None] + np.arange(MONTHS_EACH)).ravel()]
    yields = rng.uniform(0.02, 0.15, len(frame))
    frame["price"] = FixedCouponBonds.from_frame(frame).price(frame["date"], yields).round(3)
    return frame[:n_rows]


def our_yields(frame):
    return FixedCouponBonds.from_frame(frame).yield_to_maturity(frame["date"], frame["price"])


@pytest.fixture(scope="module")
def frame():
    return bond_months(ROWS)


def test_yields_against_quantlib(frame):
    ql = pytest.importorskip("QuantLib", reason="the peer, QuantLib, is not installed")
    from tests.bonds.quantlib import to_bond, to_date

    # QuantLib's time is that of every 100th bond, scaled up. Its objects are built beforehand.
    some = frame[frame["bond"] % 100 == 0].assign(
        frequency=2, day_count="30/360", end_of_month=True
    )
    built = {row.bond: to_bond(row) for row in some.drop_duplicates("bond").itertuples()}
    jobs = [
        (*built[row.bond], ql.BondPrice(row.price, ql.BondPrice.Clean), to_date(row.date))
        for row in some.itertuples()
    ]

    def loop():
        return [
            bond.bondYield(price, counter, ql.Compounded, ql.Semiannual, date)
            for bond, counter, price, date in jobs
        ]

    peer, expected = best_time(loop, repeats=2)
    peer *= len(frame) / len(some)
    ours, yields = best_time(lambda: our_yields(frame), repeats=3)
    np.testing.assert_allclose(yields[some.index], expected, rtol=0, atol=1e-8)
    detail = f"{ours:.2f} s against {peer:.0f} s"
    report("Yields of 1.45 million bond-months, QuantLib", peer / ours, at_least=20, detail=detail)


def test_memory_and_growth(frame):
    peak = peak_memory(lambda: our_yields(frame))
    columns = frame.drop(columns="bond").memory_usage().sum()
    report("Yields, peak memory over input", peak / columns, detail=f"{peak / 1e6:.0f} MB")
    small, _ = best_time(lambda: our_yields(frame[: ROWS // 10]), repeats=3)
    large, _ = best_time(lambda: our_yields(frame), repeats=2)
    detail = f"{small:.2f} s to {large:.2f} s"
    report("Yields, time for ten times the rows", large / small, at_most=15, detail=detail)
