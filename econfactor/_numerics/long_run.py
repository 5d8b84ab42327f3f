"""Long-run covariances of sums of serially correlated terms."""

import numpy as np

from econfactor._errors import check_choice
from econfactor._numerics.arrays import Array

KERNELS = ("bartlett", "parzen", "quadratic-spectral")


def default_lags(n_periods: int) -> int:
    """Newey and West's rule, floor(4 (T/100)^(2/9))."""
    return min(int(4 * (n_periods / 100) ** (2 / 9)), n_periods - 1)


def default_cosine_terms(n_periods: int) -> int:
    """Lazarus, Lewis, Stock and Watson's rule, floor(0.4 T^(2/3))."""
    return max(int(0.4 * n_periods ** (2 / 3) + 1e-9), 1)


def kernel_weights(kernel: str, lags: float, n_periods: int) -> Array:
    """Weights on the autocovariances 0, 1, ..., as linearmodels defines them.

    The quadratic-spectral kernel never reaches zero, so it weights all `n_periods - 1` lags.
    """
    check_choice("kernel", kernel, KERNELS)
    if kernel == "quadratic-spectral" and lags > 0:
        z = 6 * np.pi * np.arange(1, n_periods) / (5 * lags)
        return np.r_[1.0, 3 / z**2 * (np.sin(z) / z - np.cos(z))]
    z = np.arange(min(int(lags) + 1, n_periods)) / (lags + 1)
    if kernel == "parzen":
        return np.where(z <= 0.5, 1 - 6 * z**2 + 6 * z**3, 2 * (1 - z) ** 3)
    return 1 - z


def kernel_covariance(terms: Array, weights: Array, position: Array | None = None) -> Array:
    """Covariance of the sum of the rows of `terms` (n, k), which have mean zero.

    `position` is each row's rising place in the calendar; rows are consecutive without it.
    """
    if position is not None and (np.diff(position) == 1).all():
        position = None
    total = weights[0] * terms.T @ terms
    for lag, weight in enumerate(weights[1:], start=1):
        if position is None:
            cross = terms[lag:].T @ terms[:-lag]
        else:
            earlier = np.searchsorted(position, position - lag)
            paired = position[earlier] == position - lag
            cross = terms[paired].T @ terms[earlier[paired]]
        total += weight * (cross + cross.T)
    return total


def cosine_covariance(terms: Array, n_terms: int) -> Array:
    """Equal-weighted cosine covariance of the sum of the consecutive rows of `terms` (T, k)."""
    angles = np.pi * (np.arange(len(terms)) + 0.5) / len(terms)
    projections = np.cos(np.outer(np.arange(1, n_terms + 1), angles)) @ terms
    return 2 * projections.T @ projections / n_terms
