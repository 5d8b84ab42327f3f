"""Errors and warnings about users' settings and columns."""

import warnings
from numbers import Real

import numpy as np
import pandas as pd

from econfactor._errors import ConvergenceWarning, DataError, SpecificationError, suggestion
from econfactor._numerics.arrays import Array
from econfactor.bonds._columns import Layout


def check_number(setting: str, value: object, low: float = -np.inf, high: float = np.inf) -> None:
    """Raise unless a setting is a number within its bounds."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise SpecificationError(f"{setting} must be a number from {low} to {high}, not {value!r}.")


def require_columns(what: str, frame: pd.DataFrame, *names: str) -> None:
    """Raise unless a frame has each of these columns, once."""
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"{what} must be a DataFrame, not a {type(frame).__name__}.")
    for name in names:
        if name not in frame.columns:
            raise DataError(f"There is no column '{name}' in {what}. {suggestion(name, frame)}")
        if frame[name].ndim > 1:
            raise DataError(f"There are several columns named '{name}' in {what}.")


def count_unsolved(unsolved: Array, layout: Layout, problem: str, causes: str) -> None:
    """Warn the caller of a public function how many rows have no solution."""
    if unsolved.any():
        warnings.warn(
            f"{problem} for {unsolved.sum():,} of {unsolved.size:,} rows, which are NaN; the first "
            f"is row {layout.index()[unsolved.argmax()]}. {causes}",
            ConvergenceWarning,
            stacklevel=3,
        )


def warn_percent(name: str, values: Array, limit: float = 1.0, stacklevel: int = 3) -> None:
    """Warn if most of a column is too large for decimals. A few rows may well be."""
    if (values > limit).sum() > (values <= limit).sum():
        message = f"Most of '{name}' is above {limit:.0%}. It must be decimal: 5% is 0.05."
        warnings.warn(message, stacklevel=stacklevel)


def warn_face_value(name: str, prices: Array, stacklevel: int = 3) -> None:
    """Warn if most prices look like those of a face value of 1 or 1,000."""
    odd = (prices > 0) & (prices < 2) | (prices > 500)
    if 2 * odd.sum() > (prices > 0).sum():
        message = f"Most of '{name}' is below 2 or above 500. Prices must be per 100 of face value."
        warnings.warn(message, stacklevel=stacklevel)
