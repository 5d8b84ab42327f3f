"""Assertions that also hold when Python runs with -O."""

import numpy as np

from econfactor.api import Result


def require(condition: object, message: str) -> None:
    if not condition:
        raise AssertionError(message)


def require_same(first: Result, second: Result, change: str, tolerance: float = 1e-4) -> None:
    """Estimates, errors, residuals and factors agree by label."""
    require(first.nobs == second.nobs, f"{change} changed nobs")
    require(set(first.params.index) == set(second.params.index), f"{change} changed the terms")
    for name in ("params", "std_errors"):
        before, after = getattr(first, name), getattr(second, name)[first.params.index]
        same = np.allclose(before, after, tolerance, 1e-10, equal_nan=True)
        require(same, f"{change} changed {name}")
    for name in ("residuals", "factors", "loadings"):
        if name in first.estimate.arrays and first[name].size:
            table, other = first[name], second[name].reindex_like(first[name])
            size = tolerance * float(np.nanmax(np.abs(table.values)))
            require(np.allclose(table, other, 0, size, equal_nan=True), f"{change} changed {name}")
