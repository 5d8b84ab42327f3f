"""Array types, and sums over groups of rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def group_sums(values: Array, codes: Array, n_groups: int = 0) -> Array:
    """Sums of the rows of `values` (n, ...) that share a code, as (groups, ...)."""
    if values.ndim == 1:
        return np.bincount(codes, values, n_groups)
    codes = codes.astype(np.intp, copy=False)
    n_groups = max(n_groups, int(codes.max(initial=-1)) + 1)
    columns = values.reshape(len(values), -1).T
    sums = np.empty((n_groups, len(columns)))
    for j, column in enumerate(columns):
        sums[:, j] = np.bincount(codes, column, n_groups)
    return sums.reshape(n_groups, *values.shape[1:])


def group_means(values: Array, codes: Array, n_groups: int = 0) -> Array:
    """Means of the rows that share a code; zero for a code without rows."""
    counts = np.maximum(np.bincount(codes, minlength=n_groups), 1)
    return (group_sums(values, codes, n_groups).T / counts).T


def read_only(values: Any) -> Array:
    """A view that cannot be written to."""
    view = np.asarray(values).view()
    view.flags.writeable = False
    return view
