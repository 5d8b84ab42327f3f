"""The units in which rates are quoted, and which of them some yields look like."""

import numpy as np

from econfactor._numerics.arrays import Array

# How many of each unit make a decimal rate of one.
RATE_UNITS = {"decimal": 1.0, "percent": 100.0, "bp": 10_000.0}


def likely_units(
    rates: Array, units: str, *, ceiling: float = 1.0, may_be_nil: bool = False
) -> str:
    """`units`, unless the yields are a hundred times too large or too small for them.

    Args:
        rates: Time by series, with NaN for gaps, already turned from `units` into decimals.
        units: Those that were declared: "percent", "decimal" or "bp".
        ceiling: The highest median that a series may have; at most 0.5 if `units` is "decimal".
        may_be_nil: Whether the rates can truly stay near zero, as bills and spreads do.
    """
    medians = np.nanmedian(rates[:, ~np.isnan(rates).all(axis=0)], axis=0)
    lowest, largest = np.nanmin(rates), np.nanmax(np.abs(rates))
    ceiling = min(ceiling, 0.5) if units == "decimal" else ceiling
    if units != "bp" and (medians.max() > ceiling or medians.min() < -0.05):
        return "percent" if units == "decimal" and medians.max() < 50 else "bp"
    # Yields that truly stay within 25 bp of zero also dip below it, by more than rates a hundred
    # times larger ever would.
    if units != "decimal" and not may_be_nil and largest < 25e-4 and lowest > -2e-4:
        return "percent" if units == "bp" and largest > 25e-6 else "decimal"
    return units
