"""Users' scalars, arrays and pandas objects as flat arrays, and results in the shape they came."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from econfactor._errors import DataError, SpecificationError
from econfactor._numerics.arrays import Array

# A scalar, a list, an array, a Series or a DataFrame.
Column = Any

DAYS_A_YEAR = 365.25
_EARLIEST, _LATEST = np.datetime64("1680-01-01"), np.datetime64("2399-12-31")


@dataclass(frozen=True)
class Layout:
    """The shape that some columns broadcast to, and the labels that they share."""

    shape: tuple[int, ...] = ()
    axes: tuple[pd.Index, ...] = ()

    def including(self, **columns: Column) -> Self:
        """The layout of these columns together with the earlier ones."""
        shape, axes = self.shape, self.axes
        for name, column in columns.items():
            if isinstance(column, pd.Series | pd.DataFrame):
                axes = axes or tuple(column.axes)
                if len(axes) != column.ndim or not all(map(pd.Index.equals, axes, column.axes)):
                    raise DataError(
                        f"'{name}' is not labelled like the other columns. Align them first, "
                        "or pass arrays to pair them by position."
                    )
            own = column.shape if hasattr(column, "shape") else np.shape(column)
            try:
                shape = np.broadcast_shapes(shape, own)
                if axes:
                    np.broadcast_to(np.broadcast_to(0, shape), tuple(map(len, axes)))
            except ValueError:
                raise DataError(
                    f"'{name}' has shape {own}, which does not fit the other columns."
                ) from None
        return type(self)(shape, axes)

    def flat(self, values: Array) -> Array:
        """One value for each row."""
        return np.broadcast_to(values, self.shape).reshape(-1)

    def wrap(self, values: Array, name: str) -> Column:
        """Flat values as a float, an array, a Series or a DataFrame, like the input."""
        values = values.reshape(self.shape)
        if len(self.axes) == 1:
            return pd.Series(values, *self.axes, name=name)
        if self.axes:
            return pd.DataFrame(values, *self.axes)
        return values if self.shape else values.item()

    def index(self) -> pd.Index:
        """A label for each flat row."""
        if len(self.axes) == 2:
            return pd.MultiIndex.from_product(self.axes)
        return self.axes[0] if self.axes else pd.RangeIndex(int(np.prod(self.shape)))


def as_numbers(name: str, column: Column) -> Array:
    """Floats, with NaN for what is missing."""
    values = np.asarray(column)
    if values.dtype.kind in "mM":
        raise DataError(f"'{name}' must hold numbers, not dates or lengths of time.")
    if values.dtype == object:
        values = np.where(pd.isna(values), np.nan, values)
    try:
        return values.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise DataError(f"'{name}' must hold numbers: {error}.") from None


def as_timestamps(name: str, column: Column) -> pd.DatetimeIndex:
    """Flat local times. A period stands for its last day; text must be year first."""
    labelled = isinstance(column, pd.Series | pd.Index)
    values = pd.Index(column if labelled else np.ravel(column))
    if isinstance(values, pd.CategoricalIndex):
        values = pd.Index(np.asarray(values))
    if isinstance(values, pd.PeriodIndex):
        return values.to_timestamp(how="end").normalize()
    if not isinstance(values, pd.DatetimeIndex):
        if values.isna().all():
            return pd.DatetimeIndex(np.full(len(values), "NaT", "datetime64[s]"))
        if pd.api.types.is_numeric_dtype(values):
            raise DataError(f"'{name}' must hold dates, not numbers. Use pandas.to_datetime.")
        try:
            values = pd.to_datetime(values, format="ISO8601")
        except (TypeError, ValueError) as error:
            raise DataError(
                f"'{name}' must hold dates, or text such as '2010-03-31'. Use pandas.to_datetime. "
                + str(error).splitlines()[0].partition(" You might")[0]
            ) from None
    return values.tz_localize(None)


def as_days(name: str, column: Column) -> Array:
    """Calendar days, with NaT for what is missing."""
    days = as_timestamps(name, column).to_numpy().astype("datetime64[D]")
    if (outside := (days < _EARLIEST) | (days > _LATEST)).any():
        raise DataError(f"'{name}' holds {days[outside][0]}, which is no date of a bond.")
    return days if isinstance(column, pd.Series | pd.Index) else days.reshape(np.shape(column))


def flat_numbers(**columns: Column) -> tuple[Layout, list[Array]]:
    """The layout of some numeric columns, and each as a flat array."""
    layout = Layout().including(**columns)
    return layout, [layout.flat(as_numbers(name, column)) for name, column in columns.items()]


def as_maturities(maturities: Column) -> Array:
    """A list of maturities in years."""
    years = np.atleast_1d(as_numbers("maturities", maturities))
    if years.ndim != 1 or not (np.isfinite(years) & (years >= 0)).all():
        raise SpecificationError("maturities must be a list of years, none negative or missing.")
    return years


def years_between(start: Array, end: Array) -> Array:
    """Actual days over 365.25."""
    return (end - start) / np.timedelta64(1, "D") / DAYS_A_YEAR


def positive(values: Array) -> Array:
    """The values, with NaN for those that are not positive and finite."""
    return np.where((values > 0) & (values < np.inf), values, np.nan)
