"""Principal components of an entity-by-time matrix, with or without missing cells."""

from dataclasses import dataclass

import numpy as np

from econfactor._numerics.arrays import Array


@dataclass(frozen=True)
class Components:
    """`values` is about `loadings @ factors.T`, with F'F/T = I and orthogonal loadings."""

    factors: Array  # (T, d)
    loadings: Array  # (N, d)
    eigenvalues: Array  # (min(N, T),) of X'X/(NT), falling; X is completed where cells are missing
    mean_square: float  # of the residuals on the observed cells
    converged: bool = True
    iterations: int = 0

    @property
    def common(self) -> Array:
        """The common component, (N, T)."""
        return self.loadings @ self.factors.T


def factor_signs(loadings: Array) -> Array:
    """The signs (d,) that make loadings sum positive or, where the sum is nil, the largest so."""
    total = loadings.sum(axis=0)
    largest = np.take_along_axis(loadings, np.abs(loadings).argmax(axis=0)[None], axis=0)[0]
    nil = np.abs(total) <= 1e-8 * np.abs(loadings).sum(axis=0)
    return np.where(np.where(nil, largest, total) < 0, -1.0, 1.0)


def principal_components(
    values: Array, n_factors: int, *, tolerance: float = 1e-9, max_iterations: int = 2000
) -> Components:
    """The leading components of `values` (N, T), which are neither centred nor scaled.

    NaN cells are filled by EM, which minimises the squared error on the observed cells.
    """
    missing = np.isnan(values)
    if not missing.any():
        return _decompose(values, n_factors)
    filled = np.where(missing, 0.0, values)
    size = np.linalg.norm(filled)
    iterations, converged = 0, False
    while not converged and iterations < max_iterations:
        fit = _decompose(filled, n_factors)
        guesses = fit.common[missing]
        converged = bool(np.linalg.norm(guesses - filled[missing]) <= tolerance * size)
        filled[missing] = guesses
        iterations += 1
    mean_square = float(np.nanmean((values - fit.common) ** 2))
    return Components(
        fit.factors, fit.loadings, fit.eigenvalues, mean_square, converged, iterations
    )


def _decompose(values: Array, n_factors: int) -> Components:
    """Eigenvectors of the smaller of the two Gram matrices."""
    n_entities, n_periods = values.shape
    by_time = n_periods <= n_entities
    eigenvalues, vectors = np.linalg.eigh(values.T @ values if by_time else values @ values.T)
    eigenvalues = np.maximum(eigenvalues[::-1], 0) / values.size
    leading = vectors[:, ::-1][:, :n_factors]
    factors = np.sqrt(n_periods) * (leading if by_time else np.linalg.qr(values.T @ leading)[0])
    loadings = values @ factors / n_periods
    signs = factor_signs(loadings)
    mean_square = float(eigenvalues[n_factors:].sum())
    return Components(factors * signs, loadings * signs, eigenvalues, mean_square)
