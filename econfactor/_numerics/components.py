"""Principal components of an entity-by-time matrix, with or without missing cells."""

from dataclasses import dataclass

import numpy as np

from econfactor._numerics.arrays import Array
from econfactor._numerics.least_squares import orthonormal_basis

# Plain EM steps, which are timid, choose where the faster iteration starts.
_EM_STEPS = 5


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
    values: Array,
    n_factors: int,
    *,
    known: Array | None = None,
    shrinkage: float = 0.0,
    tolerance: float = 1e-9,
    max_iterations: int = 2000,
) -> Components:
    """The leading components of `values` (N, T), which are neither centred nor scaled.

    With NaN cells, they minimise the squared error on the observed ones: the fixed point of EM.
    `known` (T, m) holds observed factors. Each entity has its own coefficients on them, which are
    not reported, and the components are orthogonal to them.

    On a sparse panel that minimum may not exist, as fitted values run off to infinity in missing
    cells. `shrinkage`, such as 0.01, prevents it: a missing cell counts as a zero of that weight.
    """
    basis = np.empty((values.shape[1], 0)) if known is None else orthonormal_basis(known)
    seen = ~np.isnan(values)
    if seen.all():
        return _decompose(_net_of(values, basis), n_factors)
    observed, weights = np.where(seen, values, 0.0), seen.astype(float)
    observed -= _masked_fit(observed, weights, basis) @ basis.T * weights
    completed = observed
    for _ in range(_EM_STEPS):
        net = _net_of(completed, basis)
        start = _decompose(net, n_factors)
        completed = np.where(seen, observed, start.common + completed - net)
    weights = np.maximum(weights, shrinkage)
    fitted, converged, iterations = _alternate(
        observed, weights, basis, start.factors, tolerance, max_iterations
    )
    fit = _decompose(_net_of(fitted, basis), n_factors)
    eigenvalues = _decompose(_net_of(np.where(seen, observed, fitted), basis), 0).eigenvalues
    mean_square = float(np.mean((observed - fitted)[seen] ** 2))
    return Components(fit.factors, fit.loadings, eigenvalues, mean_square, converged, iterations)


def _net_of(values: Array, basis: Array) -> Array:
    return values - values @ basis @ basis.T if basis.size else values


def _weighted_norm(values: Array, weights: Array) -> float:
    return float(np.sqrt(np.einsum("it,it,it->", values, values, weights)))


def _masked_fit(observed: Array, weights: Array, columns: Array) -> Array:
    """Weighted least squares of each line on `columns`; `observed` is already times `weights`."""
    d = columns.shape[1]
    products = (columns[:, :, None] * columns[:, None, :]).reshape(len(columns), d * d)
    gram = (weights @ products).reshape(len(observed), d, d)
    # The columns have length one. The ridge settles lines with fewer cells than columns.
    return np.linalg.solve(gram + 1e-12 * np.eye(d), (observed @ columns)[:, :, None])[:, :, 0]


def _alternate(
    observed: Array,
    weights: Array,
    basis: Array,
    factors: Array,
    tolerance: float,
    max_iterations: int,
) -> tuple[Array, bool, int]:
    """Fitted values (N, T), from loadings given factors and factors given loadings in turn.

    EM moves a missing cell only as fast as the observed ones outweigh it, which on a sparse panel
    takes thousands of steps. Solving for each side exactly reaches the same point in tens.
    """
    m, rounding = basis.shape[1], 1e-11 * np.linalg.norm(observed)
    fitted, error, streak, before = observed, np.inf, 0, factors
    for iteration in range(1, max_iterations + 1):
        columns = np.linalg.qr(np.column_stack([basis, factors]))[0]
        coef = _masked_fit(observed, weights, columns)
        previous, fitted = fitted, coef @ columns.T
        previous_error, error = error, _weighted_norm(observed - fitted, weights)
        # Measured against the data, a step would look small beside one large factor or outlier.
        settled = _weighted_norm(fitted - previous, weights) <= tolerance * error + rounding
        if settled or not factors.size:
            return fitted, True, iteration
        rest = observed - coef[:, :m] @ columns[:, :m].T * weights if m else observed
        factors = _masked_fit(rest.T, weights.T, np.linalg.qr(coef[:, m:])[0])
        # Nesterov's momentum, begun anew when the fit worsens. Without shrinkage there may be no
        # minimum, and it would only hasten the runaway.
        if weights.all():
            streak = streak + 1 if error < previous_error else 1
            now = np.linalg.qr(_net_of(factors.T, basis).T)[0]
            factors, before = now + (streak - 1) / (streak + 2) * _net_of(now.T, before).T, now
    return fitted, False, max_iterations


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
