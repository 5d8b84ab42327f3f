"""A fitted factor model, and the factors that it implies.

Throughout the plugin the first axis of an array runs over W samples, such as rolling windows, each
with T periods, N series and d factors. A single fit has W = 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from econfactor.api import Array, factor_signs


class Solution(NamedTuple):
    """Covariance matrices written as loadings @ loadings' + diag(variances)."""

    loadings: Array  # (W, N, d)
    variances: Array  # (W, N)
    converged: Array  # (W,)
    boundary_share: Array  # (W,) of the triples; zero for a method that has none

    def take(self, samples: Array) -> "Solution":
        return Solution(*(field[samples] for field in self))


class Method(NamedTuple):
    """One way to estimate a factor model from covariance matrices.

    `solve(covariance, start)` may begin at an earlier solution. `respond(covariance, solution, x)`
    is the derivative (W, T, N, d) of the loadings in the direction x_t x_t' of the covariance.
    `weighted` says whether the factor favours series with little noise.
    """

    solve: Callable[[Array, Solution | None], Solution]
    respond: Callable[[Array, Solution, Array], Array]
    n_factors: int
    weighted: bool
    fewest_series: int = 3


def oriented(loadings: Array) -> Array:
    """Loadings (W, N, d) with the library's sign convention."""
    by_series = np.moveaxis(loadings, 1, 0)
    signs = factor_signs(by_series.reshape(len(by_series), -1))
    return loadings * signs.reshape(len(loadings), 1, -1)


def diagonal(matrices: Array) -> Array:
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def inverse(matrices: Array) -> Array:
    return 1 / matrices if matrices.shape[-1] == 1 else np.linalg.inv(matrices)


def precisions(solution: Solution) -> Array:
    """One over the variances (W, N), finite but overwhelming for a series without noise."""
    # Several factors need an inverse, which tolerates less than a division does.
    floor = 1e-18 if solution.loadings.shape[-1] == 1 else 1e-9
    total = solution.variances + np.sum(solution.loadings**2, axis=-1)
    return 1 / np.maximum(solution.variances, floor * total)


def series_weights(method: Method, solution: Solution) -> Array:
    """The weights (W, N) of the cross-sectional regression that gives the factors."""
    return precisions(solution) if method.weighted else np.ones_like(solution.variances)


def information(loadings: Array, weights: Array) -> Array:
    """B' diag(w_t) B, (W, T, d, d), for `weights` (W, T, N)."""
    n_samples, n_series, n_factors = loadings.shape
    products = (loadings[..., None] * loadings[..., None, :]).reshape(n_samples, n_series, -1)
    return (weights @ products).reshape(n_samples, -1, n_factors, n_factors)


def factor_scores(deviations: Array, solution: Solution, weights: Array) -> tuple[Array, Array]:
    """Equation (14) on the series quoted in each period, and its variance (20); each (W, T, d).

    A period with fewer quotes than factors gets NaN.
    """
    loadings, quoted = solution.loadings, ~np.isnan(deviations)
    weights = quoted * weights[:, None]
    matrix = information(loadings, weights)
    enough = (quoted.sum(axis=-1) >= loadings.shape[-1]) & (diagonal(matrix) > 0).all(axis=-1)
    matrix[~enough] = np.eye(loadings.shape[-1])
    bread = np.where(enough[..., None, None], inverse(matrix), np.nan)
    totals = (weights * np.where(quoted, deviations, 0)) @ loadings
    meat = information(loadings, weights**2 * solution.variances[:, None])
    variances = np.einsum("wtab,wtbc,wtca->wta", bread, meat, bread)
    return np.einsum("wtab,wtb->wta", bread, totals), np.maximum(variances, 0)


def posterior(deviations: Array, solution: Solution) -> tuple[Array, Array]:
    """Mean (W, T, d) and covariance (W, T, d, d) of standard normal factors, given the quotes."""
    loadings, quoted = solution.loadings, ~np.isnan(deviations)
    weights = quoted * precisions(solution)[:, None]
    covariance = inverse(np.eye(loadings.shape[-1]) + information(loadings, weights))
    totals = (weights * np.where(quoted, deviations, 0)) @ loadings
    return np.einsum("wtab,wtb->wta", covariance, totals), covariance


def log_likelihood(deviations: Array, solution: Solution) -> Array:
    """The Gaussian log likelihood (W,) of the quotes that are there."""
    mean, covariance = posterior(deviations, solution)
    weights = precisions(solution)[:, None]
    errors = deviations - mean @ solution.loadings.mT
    series = np.nansum(weights * errors**2 + np.log(2 * np.pi / weights), axis=(1, 2))
    factors = np.sum(mean**2, axis=(1, 2)) - np.linalg.slogdet(covariance)[1].sum(axis=1)
    return -(series + factors) / 2
