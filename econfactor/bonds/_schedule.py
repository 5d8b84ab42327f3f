"""Coupon dates, day counts and cash flows, on flat arrays without missing values."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from econfactor._numerics.arrays import Array

DAY_COUNTS = ("30/360", "30/360 US", "30E/360", "actual/actual")
_BOND_BASIS, _US, _EUROPEAN, _ACTUAL = range(4)
FREQUENCIES = (1, 2, 3, 4, 6, 12)
FACE = 100.0

# Looking a month up is many times faster than numpy's calendar arithmetic.
_EPOCH = np.datetime64("1600-01")
_MONTH_START = (_EPOCH + np.arange(12 * 900)).astype("datetime64[D]").astype(np.int64)
_MONTH_LENGTH = np.diff(_MONTH_START)
_BLOCK_SIZE = 2**16  # cash flows that fit in the processor's cache


class Dates(NamedTuple):
    """Dates as months since January 1600 and days of the month."""

    month: Array
    day: Array

    @classmethod
    def of(cls, dates: Array) -> Self:
        month = (dates.astype("datetime64[M]") - _EPOCH).astype(np.int64)
        return cls(month, dates.astype(np.int64) - _MONTH_START[month] + 1)

    @classmethod
    def clipped(cls, month: Array, day: Array) -> Self:
        """That day of the month, or the last of a shorter month."""
        return cls(month, np.minimum(day, _MONTH_LENGTH[month]))

    def serial(self) -> Array:
        """Days since 1970."""
        return _MONTH_START[self.month] + self.day - 1

    def is_month_end(self) -> Array:
        return self.day == _MONTH_LENGTH[self.month]

    def take(self, rows: Array | slice) -> Self:
        return type(self)(self.month[rows], self.day[rows])

    def unless(self, condition: Array, other: Self) -> Self:
        """These dates, with the other ones where the condition holds."""
        return type(self)(*(np.where(condition, b, a) for a, b in zip(self, other, strict=True)))


def years_30_360(start: Dates, end: Dates, day_count: Array) -> Array:
    """Years between two dates when every month has 30 days."""
    first, last = np.minimum(start.day, 30), end.day
    if (day_count == _US).any():
        from_february = (day_count == _US) & (start.month % 12 == 1) & start.is_month_end()
        first = np.where(from_february, 30, first)
        last = np.where(from_february & (end.month % 12 == 1) & end.is_month_end(), 30, last)
    last = last - ((last == 31) & ((first == 30) | (day_count == _EUROPEAN)))
    return (30 * (end.month - start.month) + last - first) / 360


class Schedule(NamedTuple):
    """Coupon dates that run back from maturity. Coupon k falls k periods before maturity."""

    coupon: Array  # a year, per 100
    frequency: Array
    day_count: Array
    month: Array  # of maturity
    day: Array  # on which coupons fall; 31 stands for every month's last
    issue_month: Array
    issue_day: Array
    first: Array  # the number k of the first coupon
    stub_day: Array  # on which the notional coupons before the first fall

    @classmethod
    def build(
        cls,
        coupon: Array,
        frequency: Array,
        day_count: Array,
        maturity: Array,
        issue: Array,
        first_coupon: Array,
        end_of_month: Array,
    ) -> Self:
        """From the terms of the bonds; `issue` and `first_coupon` may hold NaT."""
        last = Dates.of(maturity)
        month_ends = last.is_month_end() & end_of_month
        day = np.where(month_ends, 31, last.day)
        issued = Dates.of(np.where(np.isnat(issue), _EPOCH + 24, issue))
        never = np.full(len(day), len(_MONTH_START))
        regular = cls(FACE * coupon, frequency, day_count, last.month, day, *issued, never, day)

        first = regular.remaining(issued) - 1
        stated = ~np.isnat(first_coupon)
        first[stated] = regular.take(stated).remaining(Dates.of(first_coupon[stated]))
        on_cycle = regular.coupon_date(first + 1).serial() == issued.serial()
        stub_day = np.where(on_cycle | month_ends, day, regular.coupon_date(first).day)
        return regular._replace(first=first, stub_day=stub_day)

    def take(self, rows: Array) -> Self:
        return type(self)(*(field[rows] for field in self))

    def coupon_date(self, k: Array | int) -> Dates:
        notional = self.first < k
        day = np.where(notional, self.stub_day, self.day) if notional.any() else self.day
        return Dates.clipped(self.month - k * (12 // self.frequency), day)

    def _dates_after(self, date: Dates) -> Array:
        """How many coupon dates, notional ones included, fall after a date."""
        k = (self.month - date.month) // (12 // self.frequency)
        nearest = self.coupon_date(k)
        return k + ((nearest.month > date.month) | (nearest.day > date.day))

    def remaining(self, date: Dates) -> Array:
        """How many coupons fall after a date. One due on the date itself goes to the seller."""
        return np.clip(self._dates_after(date), 0, self.first + 1)

    def _periods_left(self, date: Dates) -> Array:
        """Coupon periods until maturity, the current one as a share of its actual days."""
        k = self._dates_after(date)
        previous, following = self.coupon_date(k).serial(), self.coupon_date(k - 1).serial()
        return k - (date.serial() - previous) / (following - previous)

    def years_accrued(self, k: Array | int, date: Dates) -> Array:
        """Years of interest that coupon k has earned by a date."""
        issue = Dates(self.issue_month, self.issue_day)
        start = self.coupon_date(k + 1).unless(self.first == k, issue)
        years = years_30_360(start, date, self.day_count)
        if (actual := self.day_count == _ACTUAL).any():
            periods = self._periods_left(start) - self._periods_left(date)
            years = np.where(actual, periods / self.frequency, years)
        return np.maximum(years, 0.0)

    def accrued_interest(self, date: Dates) -> Array:
        k = self.remaining(date) - 1
        return np.where(k >= 0, self.coupon * self.years_accrued(k, date), 0.0)

    def coupons_paid(self, start: Dates, end: Dates) -> Array:
        """The sum of the coupons due after `start`, up to and including `end`."""
        before, after = self.remaining(start), self.remaining(end)
        total = np.zeros(len(before))
        for j in range(int((before - after).max(initial=0))):
            rows = np.flatnonzero(before - after > j)
            paying, k = self.take(rows), after[rows] + j
            total[rows] += paying.coupon * paying.years_accrued(k, paying.coupon_date(k))
        return total


class Flows:
    """What remains to be paid on bonds with equally many coupons left, as (payments, bonds)."""

    def __init__(self, schedule: Schedule, date: Dates, count: int) -> None:
        self.schedule, self.date = schedule, date
        self._numbers = np.arange(count)[::-1, None]
        self._periods = self._period_lengths(count)
        self._elapsed = schedule.years_accrued(count - 1, date)
        self.accrued = schedule.coupon * self._elapsed
        self.amounts = schedule.coupon * self._periods
        self.amounts[-1] += FACE

    def _period_lengths(self, count: int) -> Array:
        schedule = self.schedule
        years = np.tile(1 / schedule.frequency, (count, 1))
        years[0] = schedule.years_accrued(count - 1, schedule.coupon_date(count - 1))
        # Under 30/360 only the end of February makes a later period irregular.
        visits_february = (schedule.month - 1) % (12 // schedule.frequency) == 0
        uneven = visits_february & (schedule.day >= 28) & (schedule.day_count != _ACTUAL)
        if uneven.any():
            dates = schedule.take(uneven).coupon_date(self._numbers)
            starts, ends = dates.take(slice(-1)), dates.take(slice(1, None))
            years[1:, uneven] = years_30_360(starts, ends, schedule.day_count[uneven])
        return years

    def times(self) -> Array:
        """Years until each payment by the bond's own day count, on which its yield is quoted."""
        times = self._periods.copy()
        times[0] -= self._elapsed
        for k in range(1, len(times)):  # several times faster than cumsum along this axis
            times[k] += times[k - 1]
        return times

    def days(self) -> Array:
        """Actual days until each payment."""
        return self.schedule.coupon_date(self._numbers).serial() - self.date.serial()


def flows_in_blocks(schedule: Schedule, date: Dates) -> Iterator[tuple[Array, Flows]]:
    """Row numbers and their cash flows, a block at a time, so that memory follows the rows."""
    remaining = schedule.remaining(date)
    order = np.argsort(remaining.astype(np.int16), kind="stable")
    for count, alike in enumerate(np.split(order, np.bincount(remaining).cumsum()[:-1])):
        if count and len(alike):
            for rows in np.array_split(alike, 1 + len(alike) * count // _BLOCK_SIZE):
                yield rows, Flows(schedule.take(rows), date.take(rows), count)
