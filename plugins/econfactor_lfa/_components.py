"""Principal components of covariance matrices, scaled so that each factor has unit variance."""

from functools import partial

import numpy as np

from econfactor.api import Array, DataError
from econfactor_lfa._solution import Method, Solution, diagonal, oriented

_ROUNDING = 1e-12


def _eigen(covariance: Array) -> tuple[Array, Array]:
    roots, vectors = np.linalg.eigh(covariance)
    return roots[:, ::-1], vectors[..., ::-1]


def solve(n_factors: int, covariance: Array, start: Solution | None = None) -> Solution:
    roots, vectors = _eigen(covariance)
    rank = int(np.sum(roots > _ROUNDING * roots[:, :1], axis=1).min())
    if rank < n_factors:
        raise DataError(
            f"The series span only {rank} dimension{'s' * (rank != 1)}, too few for {n_factors} "
            "factors. Ask for fewer, or put the series on a common scale."
        )
    loadings = oriented(vectors[..., :n_factors] * np.sqrt(roots[:, None, :n_factors]))
    variances = diagonal(covariance) - np.sum(loadings**2, axis=-1)
    variances[variances < _ROUNDING * diagonal(covariance)] = 0
    return Solution(loadings, variances, np.ones(len(roots), dtype=bool), np.zeros(len(roots)))


def respond(covariance: Array, solution: Solution, x: Array) -> Array:
    """First-order perturbation of the eigenvectors. Tied eigenvalues leave it undefined: NaN."""
    roots, vectors = _eigen(covariance)
    coordinates, along = x @ vectors, x @ solution.loadings
    response = np.empty((*x.shape, along.shape[-1]))
    for factor in range(along.shape[-1]):
        gaps = roots[:, factor, None] - roots
        gaps[:, factor] = 2 * roots[:, factor]
        gaps[gaps == 0] = np.nan
        response[..., factor] = (coordinates / gaps[:, None]) @ vectors.mT * along[..., [factor]]
    return response


def components_method(n_factors: int) -> Method:
    return Method(
        partial(solve, n_factors),
        respond,
        n_factors,
        weighted=False,
        fewest_series=max(n_factors, 3),
    )
