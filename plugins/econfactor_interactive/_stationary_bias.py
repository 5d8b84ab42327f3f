"""Bai's (2009) bias terms B/N and C/T, for stationary data.

Errors in the estimated factors are correlated with the residuals through heteroskedasticity across
entities (B); errors in the loadings, through heteroskedasticity and correlation over time (C).
"""

import numpy as np

from econfactor.api import Array, default_lags, kernel_weights, scaled_solve
from econfactor_interactive._projection import Projection, outer_rows
from econfactor_interactive._regression import Regression, Solution, gram


def analytic_bias(
    regression: Regression, solution: Solution, residuals: Array, periods: Array
) -> Array:
    """The bias of the slopes. `periods` places each column of `residuals` in the calendar."""
    projection, d = Projection.at(regression, solution), solution.n_factors
    z, on_factors, on_loadings = zip(*map(projection.split, regression.x), strict=True)
    weights = kernel_weights("bartlett", default_lags(len(periods)), len(periods))
    observed = np.ones_like(residuals) if regression.observed is None else regression.observed
    entities = np.arange(len(residuals))
    across = _BiasTerm(projection.loadings, projection.column_inverses, observed)
    over_time = _BiasTerm(projection.factors, projection.row_inverses, observed.T)
    terms = [
        across.trace(a[:, :d], residuals, weights[:1], entities)
        + over_time.trace(b[:, :d], residuals.T, weights, periods)
        for a, b in zip(on_factors, on_loadings, strict=True)
    ]
    return -scaled_solve(gram(z), np.array(terms))


class _BiasTerm:
    """B, written for loadings L; with the tables transposed and factors for L, it is C."""

    def __init__(self, loadings: Array, inverses: Array, observed: Array) -> None:
        self._loadings, self._inverses, self._observed = loadings, inverses, observed

    def trace(self, exposures: Array, residuals: Array, weights: Array, places: Array) -> float:
        """The sum over columns of tr[(L'L)^-1 L' Omega M_L A], each on its observed cells.

        A holds a regressor's `exposures` to the factors, and Omega the products of the column's
        residuals, weighted by the distance between their `places`.
        """
        q, d = self._loadings.shape[1], exposures.shape[1]
        both = np.column_stack([self._loadings, exposures])
        moments = (residuals**2).T @ outer_rows(self._loadings, both)
        for lag in range(1, len(weights)):
            distance = np.minimum(places[lag:] - places[:-lag], len(weights))
            products = residuals[lag:] * residuals[:-lag] * np.append(weights, 0)[distance, None]
            forward = outer_rows(self._loadings[lag:], both[:-lag])
            moments += products.T @ (forward + outer_rows(self._loadings[:-lag], both[lag:]))
        moments = moments.reshape(-1, q, q + d)
        cross = self._observed.T @ outer_rows(self._loadings, exposures)
        net = moments[:, :, q:] - moments[:, :, :q] @ self._inverses @ cross.reshape(-1, q, d)
        return float(np.trace((self._inverses @ net)[:, :d], axis1=1, axis2=2).sum())
