"""Gaussian factor analysis by Newton's method on the likelihood with the loadings profiled out.

The discrepancy log|Sigma| + tr(Sigma^-1 S) is minimised over the variances Psi >= 0. It is written
in the eigenvectors of Psi relative to S + Psi, which stay well defined when a variance reaches zero
(a Heywood case) and when S is singular. EM only creeps towards such a point.
"""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from econfactor.api import Array, DataError
from econfactor_lfa._solution import Method, Solution, oriented

_FLOOR = 1e-9  # A share of a series' variance that counts as zero.
_TOLERANCE = 1e-9
_MAX_STEPS = 200
_RESTARTS = 12


class _Profile:
    """The best loadings for a correlation matrix and given variances.

    The `major` directions u are those that the factors fit, with u'Su = 1 and u'Psi u = `noise`.
    The `minor` directions w are the rest, with w'Psi w = 1 and w'Sw = `roots`.
    """

    def __init__(self, correlation: Array, variances: Array, n_factors: int) -> None:
        self.correlation, self.variances, self.n_factors = correlation, variances, n_factors
        root = np.linalg.cholesky(correlation + np.diag(variances))
        whiten = np.linalg.inv(root)
        shares, vectors = np.linalg.eigh((whiten * variances) @ whiten.T)
        vectors, count = whiten.T @ vectors, int(np.sum(shares[:n_factors] < 0.5))
        fitted, rest = shares[:count], shares[count:]
        self.major, self.noise = vectors[:, :count] / np.sqrt(1 - fitted), fitted / (1 - fitted)
        self.minor, self.roots = vectors[:, count:] / np.sqrt(rest), (1 - rest) / rest
        log_det = 2 * np.log(np.diag(root)).sum() + np.log1p(-fitted).sum() + np.log(rest).sum()
        self.discrepancy = float(log_det + count + self.roots.sum())

    def at(self, variances: Array) -> "_Profile":
        return _Profile(self.correlation, np.maximum(variances, _FLOOR), self.n_factors)

    @cached_property
    def loadings(self) -> Array:
        return self.correlation @ self.major * np.sqrt(1 - self.noise)

    @cached_property
    def gradient(self) -> Array:
        return self.minor**2 @ (1 - self.roots)

    @cached_property
    def coupling(self) -> Array:
        """One over the gap between each major (rows) and each minor direction."""
        return 1 / np.maximum(1 - np.outer(self.noise, self.roots), _FLOOR)

    @cached_property
    def scale(self) -> Array:
        """Units of the variances in which the expected curvature is about one."""
        return 1 / (np.sum(self.minor**2, axis=1) + np.sum(self.major**2, axis=1))

    @cached_property
    def free(self) -> Array:
        """The variances that are not held at zero."""
        return (self.variances > _FLOOR) | (self.gradient < 0)

    def inverse_hessian(self, free: Array) -> Array:
        """Over the `free` variances, and made positive definite so that a step goes downhill."""
        minor, roots, scale = self.minor[free], self.roots, self.scale[free]
        projection = minor @ minor.T
        hessian = projection * (2 * (minor * roots) @ minor.T - projection)
        for u, coupling in zip(self.major[free].T, self.coupling, strict=True):
            hessian += 2 * np.outer(u, u) * ((minor * roots * (1 - roots) * coupling) @ minor.T)
        curvatures, axes = np.linalg.eigh(hessian * np.outer(scale, scale))
        axes = axes * scale[:, None]
        return axes / np.maximum(np.abs(curvatures), 1e-12) @ axes.T


def _newton_step(point: _Profile) -> Array:
    """A Newton step that stops at zero those variances which it would carry past it."""
    gradient, room = point.gradient, point.variances - _FLOOR
    # Two-metric projection: a variance that is nearly zero and falling goes straight there.
    free = (room > 1e-4 * point.scale * np.minimum(gradient * point.scale, 1)) | (gradient < 0)
    step = -room
    step[free] = -point.inverse_hessian(free) @ gradient[free]
    return step


def _descend(point: _Profile) -> tuple[_Profile, bool]:
    """The local optimum, and whether it was reached."""
    for _ in range(_MAX_STEPS):
        slope = np.abs(point.gradient * point.scale)[point.free].max(initial=0)
        rounding = 1e-15 * np.sum(1 / point.scale)
        if slope < _TOLERANCE + 10 * rounding:
            return point, True
        step = _newton_step(point)
        step /= max(1, np.max(step / (point.scale + point.variances)) / 2)
        for length in 0.5 ** np.arange(40):
            trial = point.at(point.variances + length * step)
            if trial.discrepancy <= point.discrepancy + 10 * rounding:
                break
        else:
            return point, False
        point = trial
    return point, False


def _restarts(best: _Profile) -> Iterator[_Profile]:
    """Points at which one series is a factor: rival optima are mostly Heywood cases."""
    left = np.maximum(1 - best.correlation**2, _FLOOR)
    ranking = np.argsort(np.log(left).sum(axis=1))
    if best.n_factors == 1:  # The variances left by a series are then optimal as they stand.
        yield best.at(left[ranking[0]])
        return
    for series in ranking[:_RESTARTS]:
        yield best.at(left[series] / 2)
    for series in np.argsort(-best.variances / best.scale)[:_RESTARTS]:
        yield best.at(np.where(np.arange(len(left)) == series, 0, best.scale))


def _maximise(correlation: Array, n_factors: int, start: Array | None) -> tuple[_Profile, bool]:
    if start is not None:
        return _descend(_Profile(correlation, np.maximum(start, _FLOOR), n_factors))
    roots, vectors = np.linalg.eigh(correlation)
    left = vectors[:, :-n_factors] ** 2 @ roots[:-n_factors]
    best, converged = _descend(_Profile(correlation, np.maximum(left, _FLOOR), n_factors))
    for restart in _restarts(best):
        if n_factors > 1 or restart.discrepancy < best.discrepancy:
            rival, reached = _descend(restart)
            if rival.discrepancy < best.discrepancy - _TOLERANCE:
                best, converged = rival, reached
    return best, converged


def _standardise(covariance: Array) -> tuple[Array, Array]:
    scale = np.sqrt(np.diag(covariance))
    return covariance / np.outer(scale, scale), scale


def solve(n_factors: int, covariance: Array, start: Solution | None = None) -> Solution:
    """Loadings are turned to their principal axes, so the first factor explains the most."""
    fits = []
    for sample, matrix in enumerate(covariance):
        correlation, scale = _standardise(matrix)
        first = None if start is None else start.variances[sample] / scale**2
        point, converged = _maximise(correlation, n_factors, first)
        axes, lengths, _ = np.linalg.svd(point.loadings * scale[:, None], full_matrices=False)
        if len(lengths) < n_factors or point.noise[-1] > 1 - 1e-5:
            raise DataError(
                f"The series have too little in common for {n_factors} factor"
                f"{'s' * (n_factors != 1)}: the likelihood is highest with fewer."
            )
        variances = np.where(point.variances > _FLOOR, point.variances, 0) * scale**2
        fits.append((axes * lengths, variances, converged))
    loadings, variances, reached = map(np.array, zip(*fits, strict=True))
    return Solution(oriented(loadings), variances, reached, np.zeros(len(fits)))


def _variance_response(point: _Profile, x: Array) -> Array:
    """How the variances (T, N) move to keep the gradient at zero; a Heywood case stays one."""
    on_minor, free = x @ point.minor, point.variances > _FLOOR
    push = (on_minor @ point.minor.T) ** 2
    for u, coupling in zip(point.major.T, point.coupling, strict=True):
        push += 2 * np.outer(x @ u, u) * (on_minor * (1 - point.roots) * coupling @ point.minor.T)
    response = np.zeros_like(x)
    response[:, free] = push[:, free] @ point.inverse_hessian(free)
    return response


def _loading_response(point: _Profile, x: Array) -> Array:
    """How `point.loadings` move (T, N, d), up to a rotation."""
    major, minor, moved = point.major, point.minor, _variance_response(point, x)
    columns = []
    for u, noise, coupling in zip(major.T, point.noise, point.coupling, strict=True):
        of_s, of_psi, length = x * (x @ u)[:, None], moved * u, np.sqrt(1 - noise)
        within = (of_s - of_psi) @ major / (2 * length)
        across = length * coupling * (of_s @ minor - point.roots * (of_psi @ minor))
        columns.append(within @ major.T @ point.correlation + across @ minor.T * point.variances)
    return np.stack(columns, axis=-1)


def respond(covariance: Array, solution: Solution, x: Array) -> Array:
    """The derivative of the optimum, with the observed Hessian: the model may be wrong."""
    n_factors = solution.loadings.shape[-1]
    response = np.empty((*x.shape, n_factors))
    for sample, loadings in enumerate(solution.loadings):
        correlation, scale = _standardise(covariance[sample])
        variances = np.maximum(solution.variances[sample] / scale**2, _FLOOR)
        point = _Profile(correlation, variances, n_factors)
        rotation = np.linalg.lstsq(point.loadings, loadings / scale[:, None])[0]
        change = _loading_response(point, x[sample] / scale) @ rotation * scale[:, None]
        # Turn the change so that the loadings stay orthogonal.
        cross, lengths = loadings.T @ change, np.sum(loadings**2, axis=0)
        gaps = lengths - lengths[:, None] + np.diag(np.full(n_factors, np.inf))
        response[sample] = change + loadings @ ((cross + cross.mT) / gaps)
    return response


def likelihood_method(n_factors: int) -> Method:
    # Ledermann's bound: no more parameters than covariances.
    fewest = int(np.ceil(n_factors + 0.5 + np.sqrt(2 * n_factors + 0.25)))
    return Method(
        partial(solve, n_factors), respond, n_factors, weighted=True, fewest_series=fewest
    )
