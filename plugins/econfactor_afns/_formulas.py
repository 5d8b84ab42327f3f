"""Nelson-Siegel yields, forwards and expectations. Maturities are in years, rates in decimals.

`decay` is the papers' lambda. It may have leading axes, which the answers then share.
"""

import numpy as np
from numpy.typing import ArrayLike

from econfactor.api import Array

FACTORS = ("level", "slope", "curvature")


def _mean_discount(x: Array) -> Array:
    """(1 - exp(-x)) / x, which is 1 at 0."""
    return np.divide(-np.expm1(-x), x, out=np.ones(x.shape), where=x != 0)


def yield_loadings(decay: ArrayLike, maturities: Array) -> Array:
    """The loadings (..., maturities, 3) of zero-coupon yields on level, slope and curvature."""
    x = np.multiply.outer(decay, maturities)
    slope = _mean_discount(x)
    loadings = np.ones((*x.shape, 3))
    loadings[..., 1], loadings[..., 2] = slope, slope - np.exp(-x)
    return loadings


def forward_loadings(decay: ArrayLike, maturities: Array) -> Array:
    """The loadings (..., maturities, 3) of instantaneous forward rates."""
    x = np.multiply.outer(decay, maturities)
    return np.stack([np.ones(x.shape), np.exp(-x), x * np.exp(-x)], axis=-1)


def adjustment_weights(decay: ArrayLike, maturities: Array) -> Array:
    """Half the mean of B(s) B(s)' over s up to each maturity, (..., maturities, 3, 3).

    B(s) is s times the yield loadings. The diagonal holds the three integrals of the paper's
    section 9.1, each for a unit variance.
    """
    rate, tau = np.asarray(decay)[..., None], maturities

    rates = np.multiply.outer((1, 2), rate)  # The means of exp(-rates s) times 1, s and s^2:
    last, plain = np.exp(-rates * tau), _mean_discount(rates * tau)
    linear = (plain - last) / rates
    once, twice = zip(plain, linear, (2 * linear - tau * last) / rates, strict=True)
    level_slope = (tau / 2 - once[1]) / rate
    slope = (1 - 2 * once[0] + twice[0]) / rate**2
    cross = (once[1] - twice[1]) / rate
    weights = np.empty((*slope.shape, 3, 3))
    weights[..., 0, 0] = tau**2 / 3
    weights[..., 1, 1] = slope
    weights[..., 2, 2] = slope - 2 * cross + twice[2]
    weights[..., 0, 1] = weights[..., 1, 0] = level_slope
    weights[..., 0, 2] = weights[..., 2, 0] = level_slope - once[2]
    weights[..., 1, 2] = weights[..., 2, 1] = slope - cross
    return weights / 2


def own_adjustments(decay: ArrayLike, maturities: Array) -> Array:
    """The adjustment (..., maturities, 3) for a unit variance in each factor alone."""
    return np.einsum("...ii->...i", adjustment_weights(decay, maturities))


def yield_adjustment(decay: ArrayLike, covariance: Array, maturities: Array) -> Array:
    """What absence of arbitrage subtracts from yields; `covariance` is sigma sigma'."""
    return np.einsum("...nij,...ij->...n", adjustment_weights(decay, maturities), covariance)


def forward_adjustment(decay: float, covariance: Array, maturities: Array) -> Array:
    """What it subtracts from forward rates."""
    exposure = maturities[:, None] * yield_loadings(decay, maturities)
    return np.sum(exposure @ covariance * exposure, axis=1) / 2


def mean_persistence(kappa: Array, maturities: Array) -> Array:
    """The mean of exp(-kappa s) over s up to each maturity, (maturities, factors, factors)."""
    from scipy.linalg import expm

    m = len(kappa)
    blocks = np.zeros((len(maturities), 2 * m, 2 * m))
    blocks[:, :m, :m], blocks[:, :m, m:] = -np.multiply.outer(maturities, kappa), np.eye(m)
    return expm(blocks)[:, :m, m:]
