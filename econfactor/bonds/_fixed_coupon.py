"""Prices, yields, durations and returns of fixed-coupon bonds, a whole column at a time."""

from collections.abc import Callable, Iterator, Sequence
from typing import Self

import numpy as np
import pandas as pd

from econfactor._errors import DataError, SpecificationError, listing
from econfactor._numerics.arrays import Array
from econfactor.bonds._checks import count_unsolved, require_columns, warn_face_value, warn_percent
from econfactor.bonds._columns import (
    DAYS_A_YEAR,
    Column,
    Layout,
    as_days,
    as_numbers,
    positive,
    years_between,
)
from econfactor.bonds._curves import ZeroCurves
from econfactor.bonds._discounting import internal_rate, value_and_duration
from econfactor.bonds._schedule import (
    DAY_COUNTS,
    FACE,
    FREQUENCIES,
    Dates,
    Flows,
    Schedule,
    flows_in_blocks,
)

_OPTIONAL_TERMS = ("issue", "first_coupon", "frequency", "day_count", "end_of_month")
_NO_RATE = "A solution needs a positive price, dated from issue to before maturity."


class FixedCouponBonds:
    """The terms of many fixed-coupon bonds: one row a bond, or one a bond-month.

    Every argument, here and in the methods, is a scalar or a column, and the result has their
    shape and labels. Prices are clean and per 100 of face value; rates are decimals; a date is
    the day of settlement. A missing input, or a date outside a bond's life, gives NaN.

    Args:
        coupon: The yearly coupon rate: 0.05 for 5%.
        maturity: The date of repayment. Coupon dates run back from it.
        issue: The date from which interest accrues. Off the coupon cycle, it makes the first
            coupon short. If it is missing, every coupon is regular.
        first_coupon: The date of the first coupon, needed only if its period is long.
        frequency: Coupons a year: 1, 2, 3, 4, 6 or 12. Yields compound as often.
        day_count: "30/360" (bond basis), "30/360 US", "30E/360" or "actual/actual" (ICMA).
        end_of_month: Whether a bond that matures on a month's last day pays on last days.
    """

    def __init__(
        self,
        coupon: Column,
        maturity: Column,
        *,
        issue: Column = None,
        first_coupon: Column = None,
        frequency: Column = 2,
        day_count: Column = "30/360",
        end_of_month: Column = True,
    ) -> None:
        dates = {"maturity": maturity, "issue": issue, "first_coupon": first_coupon}
        self._layout = layout = Layout().including(
            coupon=coupon,
            **dates,
            frequency=frequency,
            day_count=day_count,
            end_of_month=end_of_month,
        )
        rate = layout.flat(as_numbers("coupon", coupon))
        last, issued, first = (layout.flat(as_days(*item)) for item in dates.items())
        self._refuse((rate < 0) | (rate >= 1), "coupon must be a decimal from 0 to 1 (5% is 0.05)")
        self._refuse(issued >= last, "issue must come before maturity")
        stated = ~np.isnat(first) & ~np.isnat(last)
        self._refuse(stated & ~(issued < first), "first_coupon needs an earlier issue date")

        # A row with unknown terms gets a stand-in schedule, and NaT keeps it out of every result.
        known = ~np.isnan(rate) & ~np.isnat(last)
        self._maturity, self._issue = np.where(known, last, np.datetime64("NaT")), issued.copy()
        self._schedule = Schedule.build(
            rate,
            np.take(FREQUENCIES, self._codes("frequency", frequency, FREQUENCIES)),
            self._codes("day_count", day_count, DAY_COUNTS),
            np.where(np.isnat(last), np.datetime64("2399-01-01"), last),
            issued,
            first,
            self._codes("end_of_month", end_of_month, (False, True)) == 1,
        )
        if stated.any():
            due = self._schedule.coupon_date(self._schedule.first).serial()
            off_cycle = stated & (due != first.astype(np.int64))
            self._refuse(off_cycle, "first_coupon must be a whole number of periods from maturity")

    @classmethod
    def from_frame(cls, terms: pd.DataFrame) -> Self:
        """From a frame whose columns are named like the arguments. Other columns are ignored."""
        require_columns("terms", terms, "coupon", "maturity")
        optional = {name: terms[name] for name in _OPTIONAL_TERMS if name in terms}
        return cls(terms["coupon"], terms["maturity"], **optional)

    def cash_flows(self, date: Column) -> pd.DataFrame:
        """The payments after `date`, under each bond's label: `date`, `years` away, `amount`."""
        rows = _Rows(self, date)
        parts = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
        for block, flows in rows.blocks():
            paid = flows.amounts > 0
            owner = np.broadcast_to(block, paid.shape)
            parts.append((owner[paid], flows.days()[paid], flows.amounts[paid]))
        owner, days, amounts = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(owner, kind="stable")
        owner, days = owner[order], days[order]
        columns = {"date": rows.date[owner] + days, "years": days / DAYS_A_YEAR}
        return pd.DataFrame(columns | {"amount": amounts[order]}, rows.layout.index()[owner])

    def years_to_maturity(self, date: Column) -> Column:
        """Actual days until maturity, over 365.25."""
        rows = _Rows(self, date)
        return rows.layout.wrap(rows.years_left(), "years_to_maturity")

    def accrued_interest(self, date: Column) -> Column:
        """Interest earned since the last coupon, which a buyer pays on top of the clean price."""
        rows = _Rows(self, date)
        return rows.layout.wrap(rows.accrued(), "accrued_interest")

    def price(self, date: Column, yields: Column) -> Column:
        """The clean price at a yield to maturity."""
        rows = _Rows(self, date, yields=yields)
        rate = rows.continuous(yields)

        def clean(block: Array, flows: Flows) -> Array:
            return value_and_duration(flows.amounts, flows.times(), rate[block])[0] - flows.accrued

        return rows.layout.wrap(rows.evaluate(clean, at_maturity=FACE), "price")

    def yield_to_maturity(self, date: Column, price: Column) -> Column:
        """The yield at a clean price. Rows without one are NaN, and a warning counts them."""
        rows = _Rows(self, date, price=price)
        quoted = rows.prices(price)
        clean, frequency = positive(quoted), rows.frequency()

        def solve(block: Array, flows: Flows) -> Array:
            return internal_rate(flows.amounts, flows.times(), clean[block] + flows.accrued)

        with np.errstate(over="ignore"):
            yields = frequency * np.expm1(rows.evaluate(solve) / frequency)
        yields[np.isinf(yields) | (yields <= -frequency)] = np.nan
        count_unsolved(rows.unsolved(yields, quoted), rows.layout, "There is no yield", _NO_RATE)
        return rows.layout.wrap(yields, "yield_to_maturity")

    def macaulay_duration(self, date: Column, yields: Column) -> Column:
        """The mean time of the payments in years, weighted by their present values."""
        rows = _Rows(self, date, yields=yields)
        return rows.layout.wrap(rows.duration(rows.continuous(yields)), "macaulay_duration")

    def modified_duration(self, date: Column, yields: Column) -> Column:
        """The relative fall in the price with accrued interest, per unit rise in the yield."""
        rows = _Rows(self, date, yields=yields)
        rate = rows.continuous(yields)
        modified = rows.duration(rate) * np.exp(-rate / rows.frequency())
        return rows.layout.wrap(modified, "modified_duration")

    def holding_return(
        self,
        start: Column,
        end: Column,
        start_price: Column,
        end_price: Column,
        *,
        default: Column = None,
    ) -> Column:
        """The return from `start` to `end`, with accrued interest and coupons, not reinvested.

        A bond that matures by `end` repays 100, whatever `end_price` is. `default` is the date
        of default, or missing: from that day a bond pays and accrues nothing, so `end_price` is
        all that is recovered. A period that starts in default has no return.
        """
        period = _Period(self, start, end, start_price, end_price, default)
        return period.layout.wrap(period.bond_return(), "holding_return")

    def excess_return(
        self,
        start: Column,
        end: Column,
        start_price: Column,
        end_price: Column,
        curves: ZeroCurves,
        *,
        default: Column = None,
    ) -> Column:
        """`holding_return`, less that of the synthetic Treasury with the same promised payments."""
        period = _Period(self, start, end, start_price, end_price, default)
        excess = period.bond_return() - period.treasury_return(curves)
        return period.layout.wrap(excess, "excess_return")

    def synthetic_price(self, date: Column, curves: ZeroCurves) -> Column:
        """The clean price of the synthetic Treasury: the same payments, on that date's curve."""
        rows = _Rows(self, date)
        return rows.layout.wrap(rows.synthetic_price(curves), "synthetic_price")

    def spread(self, date: Column, price: Column, curves: ZeroCurves) -> Column:
        """Nozawa's bond spread: log(synthetic price / price) over the years to maturity."""
        rows = _Rows(self, date, price=price)
        ratio = rows.synthetic_price(curves) / positive(rows.prices(price))
        return rows.layout.wrap(np.log(ratio) / positive(rows.years_left()), "spread")

    def z_spread(self, date: Column, price: Column, curves: ZeroCurves) -> Column:
        """The continuously compounded shift of the zero curve that gives a clean price."""
        rows = _Rows(self, date, price=price)
        quoted = rows.prices(price)
        clean, discount = positive(quoted), rows.discounter(curves)

        def solve(block: Array, flows: Flows) -> Array:
            years = flows.days() / DAYS_A_YEAR
            present = flows.amounts * discount(block, years)
            return internal_rate(present, years, clean[block] + flows.accrued)

        shift = rows.evaluate(solve)
        count_unsolved(rows.unsolved(shift, quoted), rows.layout, "There is no z-spread", _NO_RATE)
        return rows.layout.wrap(shift, "z_spread")

    def default_loss(self, date: Column, price: Column, curves: ZeroCurves) -> Column:
        """log(price / synthetic price) for a bond in default. Overdue principal counts as 100."""
        rows = _Rows(self, date, price=price)
        promised = np.where(rows.date > rows.maturity, FACE, rows.synthetic_price(curves))
        loss = np.log(positive(rows.numbers("price", price)) / promised)
        return rows.layout.wrap(loss, "default_loss")

    def __repr__(self) -> str:
        return f"<FixedCouponBonds: {len(self._maturity):,} rows>"

    def _refuse(self, bad: Array, rule: str) -> None:
        if bad.any():
            labels = self._layout.index()[bad].unique()
            raise DataError(f"{rule}; see row {listing(labels, 3)}.")

    def _codes(self, name: str, column: Column, choices: tuple[object, ...]) -> Array:
        """Each row's position among the choices. Only a bond with unknown terms may lack one."""
        codes, values = pd.factorize(np.ravel(column))
        if unknown := [value for value in values if value not in choices]:
            raise SpecificationError(
                f"{name} must be one of {listing(choices)}, not {listing(unknown, 3)}."
            )
        positions = np.array([*map(choices.index, values), -1], dtype=np.int8)
        rows = self._layout.flat(positions[codes].reshape(np.shape(column)))
        self._refuse((rows < 0) & ~np.isnat(self._maturity), f"{name} is missing")
        return np.maximum(rows, 0)


class _Rows:
    """Bonds paired with dates, as flat arrays."""

    def __init__(self, bonds: FixedCouponBonds, date: Column, **others: Column) -> None:
        self._bonds = bonds
        self.layout = bonds._layout.including(date=date, **others)
        self._bond = self.layout.flat(np.arange(len(bonds._maturity)).reshape(bonds._layout.shape))
        self.date = self.layout.flat(as_days("date", date))
        self.maturity = bonds._maturity[self._bond]
        self.alive = (self.date <= self.maturity) & ~(self.date < bonds._issue[self._bond])

    def numbers(self, name: str, column: Column) -> Array:
        return self.layout.flat(as_numbers(name, column))

    def prices(self, price: Column) -> Array:
        quoted = self.numbers("price", price)
        warn_face_value("price", quoted, stacklevel=4)
        return quoted

    def schedule(self, rows: Array) -> Schedule:
        return self._bonds._schedule.take(self._bond[rows])

    def frequency(self) -> Array:
        return self._bonds._schedule.frequency[self._bond]

    def years_left(self) -> Array:
        return np.where(self.alive, years_between(self.date, self.maturity), np.nan)

    def continuous(self, yields: Column) -> Array:
        """Yields that compound with each coupon, as continuously compounded rates."""
        quoted, frequency = self.numbers("yields", yields), self.frequency()
        warn_percent("yields", quoted, stacklevel=4)
        return frequency * np.log(positive(1 + quoted / frequency))

    def unsolved(self, solution: Array, price: Array) -> Array:
        """The rows that have every input, and still no solution."""
        missing = np.isnan(price) | np.isnat(self.date) | np.isnat(self.maturity)
        return np.isnan(solution) & ~missing

    def blocks(self) -> Iterator[tuple[Array, Flows]]:
        rows = np.flatnonzero(self.alive)
        for block, flows in flows_in_blocks(self.schedule(rows), Dates.of(self.date[rows])):
            yield rows[block], flows

    def evaluate(
        self, function: Callable[[Array, Flows], Array], at_maturity: float = np.nan
    ) -> Array:
        """A function of row numbers and their cash flows, for every row."""
        values = np.where(self.alive, at_maturity, np.nan)
        for block, flows in self.blocks():
            values[block] = function(block, flows)
        return values

    def accrued(self) -> Array:
        values = np.full(len(self.date), np.nan)
        dates = Dates.of(self.date[self.alive])
        values[self.alive] = self.schedule(self.alive).accrued_interest(dates)
        return values

    def duration(self, rate: Array) -> Array:
        def macaulay(block: Array, flows: Flows) -> Array:
            return value_and_duration(flows.amounts, flows.times(), rate[block])[1]

        return self.evaluate(macaulay, at_maturity=0.0)

    def discounter(self, curves: ZeroCurves) -> Callable[[Array, Array], Array]:
        """A function from row numbers and (payments, rows) years to discount factors."""
        if not isinstance(curves, ZeroCurves):
            raise DataError(
                "curves must be ZeroCurves: build them with ZeroCurves(zero_yields, units=...) "
                "or ZeroCurves.from_par_yields(par_yields, units=...)."
            )
        paying = self.alive & (self.date < self.maturity)
        curve = np.zeros(len(self.date), int)
        curve[paying] = curves._locate(self.date[paying])
        return lambda block, years: np.exp(-curves._forwards.integral(curve[block], years))

    def synthetic_price(self, curves: ZeroCurves) -> Array:
        discount = self.discounter(curves)

        def clean(block: Array, flows: Flows) -> Array:
            factors = discount(block, flows.days() / DAYS_A_YEAR)
            return (flows.amounts * factors).sum(axis=0) - flows.accrued

        return self.evaluate(clean, at_maturity=FACE)


class _Period:
    """Bonds held from one date to another."""

    def __init__(
        self,
        bonds: FixedCouponBonds,
        start: Column,
        end: Column,
        start_price: Column,
        end_price: Column,
        default: Column,
    ) -> None:
        prices = {"start_price": start_price, "end_price": end_price}
        self.layout = bonds._layout.including(start=start, end=end, **prices, default=default)
        self._start, self._end = (
            _Rows(bonds, np.broadcast_to(as_days(name, date), self.layout.shape))
            for name, date in (("start", start), ("end", end))
        )
        if (backwards := self._end.date < self._start.date).any():
            labels = listing(self.layout.index()[backwards], 3)
            raise DataError(f"end must not come before start; see row {labels}.")
        self._prices = [self._start.numbers(*item) for item in prices.items()]
        warn_face_value("start_price", self._prices[0], stacklevel=4)
        self._default = self.layout.flat(as_days("default", default))

    def bond_return(self) -> Array:
        return self._return(self._prices, self._default)

    def treasury_return(self, curves: ZeroCurves) -> Array:
        prices = self._start.synthetic_price(curves), self._end.synthetic_price(curves)
        return self._return(prices, np.full_like(self._default, "NaT"))

    def _return(self, prices: Sequence[Array], default: Array) -> Array:
        start_price, end_price = prices
        start, end, maturity = self._start.date, self._end.date, self._start.maturity
        held = self._start.alive & (start < maturity) & ~np.isnat(end) & ~(default <= start)
        defaulted = default <= np.minimum(end, maturity)

        last_paid = np.where(defaulted, default - 1, np.minimum(end, maturity))
        coupons = np.full(len(start), np.nan)
        coupons[held] = self._start.schedule(held).coupons_paid(
            Dates.of(start[held]), Dates.of(last_paid[held])
        )
        end_price = np.where(end_price == 0, 0.0, positive(end_price))
        performing = np.where(end >= maturity, FACE, end_price + self._end.accrued())
        proceeds = np.where(defaulted, end_price, performing) + coupons
        return proceeds / (positive(start_price) + self._start.accrued()) - 1
