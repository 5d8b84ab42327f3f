"""The entity-by-time table that a diagnostic is run on."""

import numpy as np
import pandas as pd
import xarray as xr

from econfactor._errors import DataError, SpecificationError, label_text
from econfactor._numerics.arrays import Array
from econfactor._results.result import Result


def series_table(data: Result | xr.DataArray, array: str = "residuals") -> xr.DataArray:
    """A variable, or a result's `array` or else its residuals, as floats over (entity, time)."""
    if isinstance(data, Result):
        name = array if array in data.estimate.arrays else "residuals"
        if name not in data.estimate.arrays:
            raise SpecificationError(f"A result of {data.model_name} has no residuals to test.")
        data = data[name]
    if not isinstance(data, xr.DataArray):
        raise DataError(
            f"Give a fitted result or a variable such as panel['spread'], not a "
            f"{type(data).__name__}."
        )
    name = "The variable" if data.name is None else f"'{data.name}'"
    if set(data.dims) != {"entity", "time"}:
        raise DataError(f"{name} must vary over entity and time, but has dimensions {data.dims}.")
    if data.dtype.kind not in "biuf":
        raise DataError(f"{name} must be numeric, but holds {data.dtype} values.")
    table = data.transpose("entity", "time").astype(float, copy=False)
    if np.isinf(table.values).any():
        i, t = np.argwhere(np.isinf(table.values))[0]
        entity, time = (label_text(table.get_index(d)[j]) for d, j in (("entity", i), ("time", t)))
        raise DataError(f"{name} is infinite for entity '{entity}' at {time}.")
    if np.isnan(table.values).all():
        raise DataError(f"{name} has no values.")
    return table


def series_values(data: Result | xr.DataArray) -> tuple[Array, pd.Index]:
    """`series_table` as a bare table and its entities. For a result, no labels are built."""
    if isinstance(data, Result) and "residuals" in data.estimate.arrays:
        residuals = data.array("residuals")
        if residuals.shape == (data.nobs,) and np.isfinite(residuals).all():
            return data.rows.wide(residuals), data.rows.entities
    table = series_table(data)
    return table.values, table.get_index("entity")


def is_constant(values: Array, size: Array | float = 0.0) -> Array:
    """Which lines of `values` (N, T) vary by no more than the rounding of themselves or `size`."""
    high, low = np.fmax.reduce(values, axis=1), np.fmin.reduce(values, axis=1)
    return high - low <= 1e-12 * np.maximum(np.maximum(high, -low), size)
