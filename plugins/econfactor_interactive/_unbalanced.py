"""Least squares on the observed cells, by variable projection and a trust-region Newton method.

The problem is turned so that rows are its longer side. Each row's loadings and effect have a
closed form, which leaves the slopes and the columns' factors and effects to search over.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from econfactor.api import Array, principal_components
from econfactor_interactive._conjugate_gradients import conjugate_gradients
from econfactor_interactive._projection import Projection, times
from econfactor_interactive._regression import (
    Regression,
    Solution,
    combination,
    gram,
    inner,
    normalised,
    sum_of_squares,
    with_ones,
)

MAX_ITERATIONS = 300
TOLERANCE = 1e-15
# Enough to rank starts and numbers of factors; only the winner is polished.
_ROUGH_ITERATIONS = 40
_ROUGH_TOLERANCE = 1e-6
_MOST_INNER_ITERATIONS = 200


@dataclass(frozen=True, eq=False)
class _Point:
    slopes: Array
    columns: Array  # the d factors, then the column effects if there are any
    rows: Array  # the d loadings, then the row effects if there are any
    d: int
    projection: Projection
    residuals: Array
    ssr: float
    iterations: int = 0
    converged: bool = False


class UnbalancedSearch:
    """Descends roughly from one start after another, and polishes the lowest end."""

    def __init__(self, regression: Regression, n_factors: int) -> None:
        self._flipped = regression.y.shape[0] < regression.y.shape[1]
        self._problem = _row_major(regression.transposed()) if self._flipped else regression
        self._n_factors = n_factors
        self._lowest: list[_Point] = []
        self._values: list[float] = []

    @property
    def n_minima(self) -> int:
        values = np.sort(self._values)
        return 1 + int(np.sum(np.diff(values) > 1e-4 * values[1:]))

    def descend(self, starts: Iterable[Array]) -> "UnbalancedSearch":
        """Start from given slopes and the principal components of what they leave."""
        for slopes in starts:
            self._try(_extended(self._problem, slopes, None, self._n_factors))
        return self

    def descend_from(self, solution: Solution) -> "UnbalancedSearch":
        """Start from a solution, with components of its residuals for the factors it lacks."""
        known = solution.loadings if self._flipped else solution.factors
        if self._problem.period_effects:  # Their values follow from the common component.
            net = self._problem.net(solution.slopes)
            other = solution.factors if self._flipped else solution.loadings
            net -= (other @ known.T) * self._problem.observed
            ones = np.ones((len(net), 1)), np.ones((len(known), int(self._problem.entity_effects)))
            known = np.column_stack(
                [known, Projection(*ones, self._problem.observed).split(net)[2]]
            )
        self._try(_extended(self._problem, solution.slopes, known, self._n_factors))
        return self

    def _try(self, start: _Point) -> None:
        end = _minimise(self._problem, start, _ROUGH_TOLERANCE, _ROUGH_ITERATIONS)
        self._values.append(end.ssr)
        self._lowest = [min([*self._lowest, end], key=lambda point: point.ssr)]

    def rough(self) -> Solution:
        """The lowest point reached, to a few digits."""
        return self._solution(self._lowest[0])

    def best(self) -> Solution:
        """The lowest point reached."""
        return self._solution(_minimise(self._problem, self._lowest[0], TOLERANCE, MAX_ITERATIONS))

    def _solution(self, point: _Point) -> Solution:
        left, right = point.rows[:, : point.d], point.columns[:, : point.d]
        if self._problem.period_effects:
            left = left - left.mean(axis=0)
        if self._problem.entity_effects:
            right = right - right.mean(axis=0)
        sides = normalised(right, left) if self._flipped else normalised(left, right)
        ran_off = self._problem.has_run_off(point.slopes)
        return Solution(point.slopes, *sides, point.ssr, point.converged, point.iterations, ran_off)


def _row_major(problem: Regression) -> Regression:
    y, observed, *x = map(np.ascontiguousarray, (problem.y, problem.observed, *problem.x))
    return replace(problem, y=y, x=x, observed=observed)


def _extended(problem: Regression, slopes: Array, columns: Array | None, d: int) -> _Point:
    """A start with d factors: those in `columns`, and principal components of their residuals."""
    if columns is None:
        columns = np.zeros((problem.y.shape[1], int(problem.period_effects)))
    point = _evaluate(problem, slopes, columns)
    if point.d == d:
        return point
    more = principal_components(point.residuals, d - point.d).factors
    return _evaluate(problem, slopes, np.column_stack([more, columns]))


def _evaluate(problem: Regression, slopes: Array, columns: Array) -> _Point:
    d = columns.shape[1] - problem.period_effects
    ones = np.ones((len(columns), int(problem.entity_effects)))
    factors = np.linalg.qr(np.column_stack([ones, columns[:, :d]]))[0][:, ones.shape[1] :]
    columns = np.column_stack([factors, columns[:, d:]])
    net = problem.net(slopes)
    if problem.period_effects:
        net -= columns[:, d] * problem.observed
    by_row = Projection(np.empty(0), np.column_stack([factors, ones]), problem.observed)
    rows = by_row.row_coefficients(net)
    net -= by_row.spread(rows, by_row.factors)
    projection = by_row.with_loadings(with_ones(rows[:, :d], problem.period_effects))
    return _Point(slopes, columns, rows, d, projection, net, sum_of_squares(net))


def _minimise(problem: Regression, point: _Point, tolerance: float, limit: int) -> _Point:
    """Gauss-Newton, whose basin is the wider, until progress slows; then Newton."""
    if not (point.columns.size or problem.x):
        return replace(point, converged=True)
    radius, progress, k = 3 * np.sqrt(point.ssr), 0.0 if point.iterations else 1.0, len(problem.x)
    done, model = point.iterations, _Quadratic(problem, point)
    for iteration in range(done + 1, done + limit + 1):
        apply = model.newton if progress < 1e-3 else model.gauss_newton
        accuracy = min(max(progress**0.5, 1e-3), 0.1)
        move = conjugate_gradients(
            apply, model.precondition, model.gradient, accuracy, _MOST_INNER_ITERATIONS, radius
        )
        columns = point.columns + move.step[k:].reshape(point.columns.shape)
        trial = _evaluate(problem, point.slopes + move.step[:k], columns)
        # A gain too small for the sum of squares to show is taken on trust.
        unseen = 1e-13 * np.sqrt(point.ssr * problem.pooled_ssr) + problem.rounding
        ratio = (point.ssr - trial.ssr + unseen) / (move.gain + unseen)
        if ratio < 0.25:
            radius = move.length / 4
        elif ratio > 0.7 and not move.is_inside:
            radius *= 3
        is_last = move.is_inside and move.gain <= tolerance * point.ssr + problem.rounding
        if is_last or radius**2 <= 1e-24 * point.ssr or problem.has_run_off(point.slopes):
            return replace(trial if ratio > 0 else point, iterations=iteration, converged=is_last)
        if ratio > 0:
            progress, point, model = move.gain / point.ssr, trial, _Quadratic(problem, trial)
    return replace(point, iterations=done + limit, converged=False)


class _Quadratic:
    """Half the sum of squares near a point, in the slopes and columns laid end to end."""

    def __init__(self, problem: Regression, point: _Point) -> None:
        self._x, self._point, self._projection = problem.x, point, point.projection
        self.gradient = self._moments(point.residuals)
        # A slope moves together with the columns that best offset it, or the search would crawl.
        projection, k = self._projection, len(problem.x)
        self._joint, left = np.eye(k, len(self.gradient)), []
        for joint, x in zip(self._joint, problem.x, strict=True):
            offset = projection.column_step(projection.off_factors(x).T @ projection.loadings)
            joint[k:] = -offset.ravel()
            left.append(projection.off_factors(x - projection.spread(projection.loadings, offset)))
        self._slope_inverse = np.linalg.inv(gram(left) + 1e-14 * np.diag(np.diag(problem.gram)))

    def _moments(self, table: Array) -> Array:
        return np.concatenate(
            [inner(self._x, table), (table.T @ self._projection.loadings).ravel()]
        )

    def _columns(self, vector: Array) -> Array:
        return vector[len(self._x) :].reshape(self._point.columns.shape)

    def _change_in_fit(self, direction: Array) -> Array:
        change = self._projection.spread(self._projection.loadings, self._columns(direction))
        if self._x:
            change += combination(direction[: len(self._x)], self._x)
        return change

    def precondition(self, moments: Array) -> Array:
        step = self._slope_inverse @ (self._joint @ moments) @ self._joint
        step[len(self._x) :] += self._projection.column_step(self._columns(moments)).ravel()
        return step

    def gauss_newton(self, direction: Array) -> Array:
        return self._moments(self._projection.off_factors(self._change_in_fit(direction)))

    def newton(self, direction: Array) -> Array:
        projection, residuals, d = self._projection, self._point.residuals, self._point.d
        change = self._change_in_fit(direction)
        pull = -change @ projection.factors
        pull[:, :d] += residuals @ self._columns(direction)[:, :d]
        rows = times(projection.row_inverses, pull)
        change += projection.spread(rows, projection.factors)
        product = self._moments(change)
        self._columns(product)[:, :d] -= residuals.T @ rows[:, :d]
        return product
