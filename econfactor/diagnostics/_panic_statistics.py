"""The statistics of Bai and Ng (2004), each for a stack of series at once."""

import numpy as np

from econfactor._numerics.arrays import Array

# Deterministic terms: none, a constant, a constant and a trend.
N_TERMS = {"n": 0, "c": 1, "ct": 2}


def detrended(series: Array, trend: str) -> Array:
    """`series` (..., T) net of its deterministic terms."""
    powers = np.vander(np.linspace(-1, 1, series.shape[-1]), N_TERMS[trend])
    basis = np.linalg.qr(powers)[0]
    return series - series @ basis @ basis.T if basis.size else series


def dickey_fuller(series: Array, lags: int, trend: str = "n") -> Array:
    """The augmented Dickey-Fuller t statistic of each line of `series` (n, T).

    It is NaN where the regression is singular or fits exactly.
    """
    changes, end = np.diff(series), series.shape[1] - 1
    lagged = [changes[:, lags - j : end - j] for j in range(1, lags + 1)]
    columns = detrended(np.stack([*lagged, series[:, lags:end], changes[:, lags:]], 1), trend)
    return last_tstat(columns @ columns.mT, degrees_of_freedom(series.shape[1], lags, trend))


def last_tstat(products: Array, df_resid: int) -> Array:
    """The t statistic of the last regressor, from the inner products (n, k + 1, k + 1) of x and y.

    They are overwritten.
    """
    floors = 1e-12 * np.diagonal(products, axis1=1, axis2=2)
    # Gaussian elimination leaves each column's sum of squares given the columns before it.
    for j in range(products.shape[1] - 1):
        pivot = np.where(products[:, j, j] > floors[:, j], products[:, j, j], np.nan)
        row = products[:, j, j + 1 :]
        products[:, j + 1 :, j + 1 :] -= row[:, :, None] * (row / pivot[:, None])[:, None]
    ssr = np.where(products[:, -1, -1] > floors[:, -1], products[:, -1, -1], np.nan)
    return products[:, -2, -1] / np.sqrt(pivot * ssr / df_resid)


def degrees_of_freedom(length: int, lags: int, trend: str) -> int:
    """Those of a Dickey-Fuller regression on a series of `length` values."""
    return length - 2 * lags - 2 - N_TERMS[trend]


def smallest_root(series: Array, excess: Array | float = 0.0) -> Array:
    """T (root - 1), for the smallest root of the symmetrised autoregression of (..., m, T)."""
    now, before = series[..., 1:], series[..., :-1]
    cross = now @ before.mT - excess
    whiten = np.linalg.inv(np.linalg.cholesky(before @ before.mT))
    roots = np.linalg.eigvalsh(whiten @ (cross + cross.mT) @ whiten.mT / 2)
    return series.shape[-1] * (roots[..., 0] - 1)


def mq_corrected(series: Array, bandwidth: int) -> float:
    """MQc for `series` (m, T): a Bartlett kernel removes the effect of serial correlation."""
    now, before = series[:, 1:], series[:, :-1]
    shocks = now - np.linalg.lstsq(before.T, now.T)[0].T @ before
    excess = sum(
        (1 - j / (bandwidth + 1)) * shocks[:, :-j] @ shocks[:, j:].T
        for j in range(1, bandwidth + 1)
    )
    return float(smallest_root(series, excess))


def mq_filtered(series: Array, lags: int) -> float:
    """MQf for `series` (m, T): it is first filtered by an autoregression of its changes."""

    def lagged(values: Array) -> Array:
        return np.vstack([values[:, lags - j : -j] for j in range(1, lags + 1)])

    if lags:
        changes = np.diff(series)
        coefficients = np.linalg.lstsq(lagged(changes).T, changes[:, lags:].T)[0].T
        series = series[:, lags:] - coefficients @ lagged(series)
    return float(smallest_root(series))
