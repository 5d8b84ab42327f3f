"""The price and return filters of Nozawa's section 3."""

import numpy as np
import pandas as pd

from econfactor._errors import DataError, check_count, listing
from econfactor._numerics.arrays import Array
from econfactor.bonds._checks import check_number, require_columns, warn_face_value
from econfactor.bonds._columns import as_days, as_numbers, positive
from econfactor.bonds._curves import ZeroCurves
from econfactor.bonds._fixed_coupon import FixedCouponBonds
from econfactor.bonds._sample import (
    Ledger,
    PreparedSample,
    in_order,
    month_ends,
    monthly_table,
    months_of,
)
from econfactor.bonds._schedule import FACE


def clean_prices(
    prices: pd.DataFrame,
    terms: pd.DataFrame,
    curves: ZeroCurves | None,
    *,
    min_price: float = 1.0,
    matrix: str | None = None,
    bond: str = "bond",
    date: str = "date",
    price: str = "price",
) -> PreparedSample:
    """Remove monthly prices that are probably wrong, and add those at default and maturity.

    Args:
        prices: A row a bond and month, each taken as a price on the month's last day.
        terms: A row a bond, indexed by bond or with a column of that name. It has the columns of
            `FixedCouponBonds.from_frame` and, if known, the date of `default`, the `recovery`
            price after it, and whether the bond was `called`.
        curves: The Treasury curves. A price above the synthetic Treasury's is removed; None
            keeps such prices.
        min_price: A lower price per 100 is removed, except in the month of default.
        matrix: The name of a column that is true for matrix (model) prices. They are removed,
            except in a month that has nothing else.
        bond: The name of the column that identifies the bond.
        date: The name of the column of dates.
        price: The name of the column of clean prices.
    """
    check_number("min_price", min_price, 0)
    terms = _read_terms(terms, bond)
    ledger = Ledger(monthly_table("prices", prices, bond, date, price))
    if len(prices) and (terms.index.get_indexer(ledger.frame[bond]) < 0).all():
        raise DataError(
            f"terms describes none of the priced bonds: its rows are {listing(terms.index, 3)}, "
            f"but the prices are of {listing(ledger.frame[bond].unique(), 3)}."
        )
    warn_face_value(price, ledger.frame[price].to_numpy())
    last_month = ledger.frame[date].max()
    first_month = ledger.frame[date].min()
    ledger.remove("no price", ~np.isfinite(ledger.frame[price]))
    if matrix is not None:
        require_columns("prices", prices, matrix)
        modelled = pd.Series(_flags(matrix, ledger.frame[matrix]), ledger.frame.index)
        only_matrix = modelled.groupby(ledger.frame[date]).transform("all")
        ledger.remove("matrix price", modelled & ~only_matrix)
    described = terms.dropna(subset=["coupon", "maturity"]).index
    ledger.remove("no coupon or maturity", described.get_indexer(ledger.frame[bond]) < 0)

    rows = ledger.frame
    own = _terms_by_row(terms, rows[bond])
    month, quote, default_month = rows[date], rows[price], month_ends(own["default"])
    filters = {
        "before issue": month < own["issue"],
        "after the month of default": month > default_month,
        "after maturity": (month > own["maturity"]) & (month != default_month),
        f"price below {min_price:g}": (quote < min_price) & (month != default_month) | (quote < 0),
    }
    if curves is not None:
        treasury = FixedCouponBonds.from_frame(own).synthetic_price(month, curves)
        filters["above the synthetic Treasury"] = quote > treasury
    for reason, wrong in filters.items():
        ledger.remove(reason, wrong[ledger.frame.index])

    priced = terms.iloc[terms.index.get_indexer(ledger.frame[bond].unique())]
    repaid = priced["maturity"].where(priced["default"].isna() & ~priced["called"])
    for reason, dates, value in (
        ("recovery price at default", priced["default"], priced["recovery"]),
        ("par at maturity", repaid, FACE),
    ):
        final = pd.DataFrame({bond: priced.index, date: month_ends(dates), price: value})
        final = final[final[price].notna() & final[date].between(first_month, last_month)]
        present = pd.MultiIndex.from_frame(ledger.frame[[bond, date]])
        ledger.add(reason, final[~pd.MultiIndex.from_frame(final[[bond, date]]).isin(present)])
    return PreparedSample(in_order(ledger.frame, bond, date), *ledger.account())


def monthly_returns(
    prices: pd.DataFrame,
    terms: pd.DataFrame,
    curves: ZeroCurves,
    *,
    bounce: float | None = -0.04,
    max_stale: int | None = 3,
    bond: str = "bond",
    date: str = "date",
    price: str = "price",
) -> PreparedSample:
    """Returns over each month, with the month-end spread, after the filters on returns.

    Every price keeps its row. The frame gains `ret`, `treasury_ret` and `excess_ret`, which are
    NaN where `steps` counts a removal, and `treasury_price`, `years_to_maturity`, `spread` and
    `default_loss`. A bond in default has a loss and no spread.

    Args:
        prices: A row a bond and month, as `clean_prices` returns them.
        terms: A row a bond, as for `clean_prices`.
        curves: The Treasury curves.
        bounce: Two adjacent returns whose product is lower are both removed. None keeps them.
        max_stale: If the price stays the same for more months in a row, their returns are
            removed. None keeps them.
        bond: The name of the column that identifies the bond.
        date: The name of the column of dates.
        price: The name of the column of clean prices.
    """
    if bounce is not None:
        check_number("bounce", bounce, high=0)
    if max_stale is not None:
        check_count("max_stale", max_stale)
    rows = in_order(monthly_table("prices", prices, bond, date, price), bond, date)
    terms = _read_terms(terms, bond)
    if (unknown := terms.index.get_indexer(rows[bond]) < 0).any():
        raise DataError(f"terms has no row for {listing(rows[bond][unknown].unique(), 3)}.")
    same_bond = np.diff(pd.factorize(rows[bond])[0], prepend=-1) == 0
    follows = same_bond & (np.diff(months_of(rows[date]).astype(int), prepend=0) == 1)
    columns = _returns(_terms_by_row(terms, rows[bond]), rows[date], rows[price], follows, curves)
    rows = rows.assign(**columns)

    filters = {
        "no price a month before": ~follows,
        "no usable price or terms": rows["ret"].isna().to_numpy(),
    }
    if bounce is not None:
        reverses = rows["ret"] * rows["ret"].shift() < bounce
        filters["bounces back"] = (reverses | reverses.shift(-1, fill_value=False)).to_numpy()
    if max_stale is not None:
        unchanged = follows & (rows[price].diff() == 0).to_numpy()
        filters["stale price"] = _run_lengths(unchanged) > max_stale
    ledger = Ledger(rows)
    for reason, wrong in filters.items():
        ledger.remove(reason, wrong[ledger.frame.index])
    rows.loc[~rows.index.isin(ledger.frame.index), ["ret", "treasury_ret", "excess_ret"]] = np.nan
    return PreparedSample(rows, *ledger.account())


def _returns(
    terms: pd.DataFrame, date: pd.Series, price: pd.Series, follows: Array, curves: ZeroCurves
) -> dict[str, pd.Series]:
    """The columns that monthly_returns adds. `follows` marks a row a month after the one above."""
    bonds, start = FixedCouponBonds.from_frame(terms), date.shift().where(follows)
    in_default = terms["default"] <= date
    treasury = bonds.synthetic_price(date.clip(upper=terms["maturity"]), curves)
    ret = bonds.holding_return(start, date, price.shift(), price, default=terms["default"])
    treasury_ret = bonds.holding_return(start, date, treasury.shift(), treasury)
    years = bonds.years_to_maturity(date.clip(upper=terms["maturity"]))
    log_ratio = np.log(positive(price) / treasury)
    return {
        "ret": ret,
        "treasury_ret": treasury_ret,
        "excess_ret": ret - treasury_ret,
        "treasury_price": treasury,
        "years_to_maturity": years,
        "spread": (-log_ratio / positive(years)).mask(in_default),
        "default_loss": log_ratio.where(month_ends(terms["default"]) == date),
    }


def _run_lengths(flags: Array) -> Array:
    """For each true flag, the length of its unbroken run; zero for the others."""
    run = np.cumsum(~flags)
    return flags * np.bincount(run, flags)[run]


def _flags(name: str, column: pd.Series) -> Array:
    """True or false, a gap being false. Text such as 'N' is refused, not read as true."""
    if not column.dropna().isin([True, False]).all():
        raise DataError(f"'{name}' must hold True or False.")
    return as_numbers(name, column) == 1


def _read_terms(terms: pd.DataFrame, bond: str) -> pd.DataFrame:
    """The terms by bond, with every optional column that the filters read."""
    require_columns("terms", terms, "coupon", "maturity")
    terms = terms.set_index(bond) if bond in terms else terms
    if terms.index.has_duplicates:
        repeated = terms.index[terms.index.duplicated()].unique()
        raise DataError(f"terms has several rows for {listing(repeated, 3)}.")
    FixedCouponBonds.from_frame(terms)  # so that an error names the bond
    given = terms.reindex(columns=["issue", "maturity", "default", "recovery", "called"])
    dates = {name: as_days(name, given[name]) for name in ("issue", "maturity", "default")}
    # A firm's default does not touch a bond that it has repaid, or issues afterwards.
    default = dates["default"]
    default[(default > dates["maturity"]) | (default < dates["issue"])] = "NaT"
    recovery = as_numbers("recovery", given["recovery"])
    return terms.assign(**dates, recovery=recovery, called=_flags("called", given["called"]))


def _terms_by_row(terms: pd.DataFrame, bonds: pd.Series) -> pd.DataFrame:
    return terms.iloc[terms.index.get_indexer(bonds)].set_axis(bonds.index)
