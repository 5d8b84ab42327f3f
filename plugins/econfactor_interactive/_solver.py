"""The search for the global minimum: the sum of squares often has several."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from econfactor.api import Array
from econfactor_interactive._balanced import BalancedSearch
from econfactor_interactive._projection import Projection
from econfactor_interactive._regression import Regression, Solution, gram, inner, sum_of_squares
from econfactor_interactive._unbalanced import UnbalancedSearch

# Up to this many cells, rival minima are common and more starts cost little.
_SMALL = 4000


class Solver:
    """Solves one regression for any number of factors, and remembers the answers."""

    def __init__(self, regression: Regression) -> None:
        self.regression, self._means = _centred(regression)
        self._solutions: dict[int, Solution] = {}
        self._ladder: list[Solution] = []

    def solve(self, n_factors: int) -> Solution:
        """The lowest minimum found, which does not depend on what was solved before."""
        if n_factors not in self._solutions:
            self._solutions[n_factors] = self._uncentred(self._search(n_factors))
        return self._solutions[n_factors]

    def grown(self, n_factors: int) -> Solution:
        """A rough minimum on the observed cells, reached by adding one factor at a time."""
        self._ladder = self._ladder or [self._search(0)]
        for d in range(len(self._ladder), n_factors + 1):
            search = UnbalancedSearch(self.regression, d)
            self._ladder.append(search.descend_from(self._ladder[-1]).rough())
        return self._ladder[n_factors]

    def _search(self, d: int) -> Solution:
        problem, search = self.regression, _new_search(self.regression, d)
        if d == 0 and problem.observed is not None:
            loadings, factors = (np.empty((size, 0)) for size in problem.y.shape)
            return Solution(problem.pooled_slopes, factors, loadings, problem.pooled_ssr)
        if isinstance(search, UnbalancedSearch):
            search.descend_from(self.grown(d))
        if d == 0 or not problem.x:
            return search.descend([problem.pooled_slopes]).best()
        search.descend([self._defactored_slopes(d), problem.pooled_slopes])
        search.descend([np.zeros(len(problem.x))])
        if problem.constant:
            search.descend(self._either_side(d))
        if problem.y.size <= _SMALL or (search.n_minima > 1 and problem.observed is None):
            search.descend(self._wider_starts(d))
        return search.best()

    @cached_property
    def _shared_directions(self) -> tuple[bool, Array]:
        """Principal directions of the outcome and regressors together, on the shorter side."""
        problem = self.regression
        flipped = problem.y.shape[0] > problem.y.shape[1]
        tables = [table.T if flipped else table for table in (problem.y, *problem.x)]
        pooled = sum(table @ table.T / (sum_of_squares(table) or 1) for table in tables)
        return flipped, np.linalg.eigh(pooled)[1][:, ::-1].copy()

    def _defactored_slopes(self, d: int) -> Array:
        """Least squares once the d directions that all variables share are taken out."""
        problem, (flipped, vectors) = self.regression, self._shared_directions
        y, *x = (vectors[:, :d].T @ (t.T if flipped else t) for t in (problem.y, *problem.x))
        # The ridge holds a regressor that lies wholly in those directions at its pooled slope.
        ridge = 1e-8 * np.diag(np.diag(problem.gram))
        moments = (problem.gram + ridge) @ problem.pooled_slopes - inner(x, y)
        return np.linalg.solve(problem.gram - gram(x) + ridge, moments)

    def _either_side(self, d: int) -> Iterator[Array]:
        """Far out on both sides, the intercept turns a factor into two-way effects."""
        problem = self.regression
        loadings, factors = (np.ones((size, 1)) for size in problem.y.shape)
        two_way = Projection(loadings, factors, problem.observed)
        y, *x = (two_way.split(table)[0] for table in (problem.y, *problem.x[1:]))
        varies = np.diag(gram(x)) > 1e-12 * np.diag(problem.gram)[1:]
        kept = [table for table, keep in zip(x, varies, strict=True) if keep]
        slopes = np.zeros(len(x))
        if kept and np.linalg.matrix_rank(_correlations(gram(kept)), 1e-10) == len(kept):
            limit = Regression(y, kept, problem.observed, True, True)
            slopes[varies] = Solver(limit).solve(d - 1).slopes
        spread = np.sqrt(sum_of_squares(problem.net(np.r_[0, slopes])) / problem.n_cells)
        for distance in (2, -2, 20, -20):
            yield np.r_[distance * spread, slopes]

    def _wider_starts(self, d: int) -> Iterator[Array]:
        """Other numbers of shared directions, and each slope alone pushed far either way."""
        problem = self.regression
        for other in {d - 1, d + 1, 2 * d + 1} & set(range(1, min(problem.y.shape) - 1)):
            yield self._defactored_slopes(other)
        centre = self._defactored_slopes(d)
        reach = np.sqrt(sum_of_squares(problem.y) / np.diag(problem.gram))
        for push in np.diag(reach):
            yield centre + push
            yield centre - push

    def _uncentred(self, solution: Solution) -> Solution:
        if self._means is None:
            return solution
        slopes = solution.slopes.copy()
        slopes[0] += self._means[0] - self._means[1:] @ slopes[1:]
        return replace(solution, slopes=slopes)


def solve_near(regression: Regression, start: Solution) -> Solution:
    """The minimum that lies downhill of `start`."""
    search = _new_search(regression, start.n_factors)
    if isinstance(search, UnbalancedSearch):
        return search.descend_from(start).best()
    return search.descend([start.slopes]).best()


def solve_at(regression: Regression, slopes: Array, start: Solution) -> Solution:
    """Factors and loadings again, at corrected slopes."""
    found = solve_near(regression.at(slopes), replace(start, slopes=np.empty(0)))
    converged = found.converged and start.converged
    return replace(
        found,
        slopes=slopes,
        converged=converged,
        iterations=start.iterations,
        ran_off=start.ran_off,
    )


def _new_search(regression: Regression, d: int) -> BalancedSearch | UnbalancedSearch:
    return (BalancedSearch if regression.observed is None else UnbalancedSearch)(regression, d)


def _centred(regression: Regression) -> tuple[Regression, Array | None]:
    """Better conditioned, and the same problem: the intercept stays among the regressors."""
    if not regression.constant:
        return regression, None
    ones, *others = regression.x
    means = inner([regression.y, *others], ones) / regression.n_cells
    y, *x = (t - mean * ones for t, mean in zip((regression.y, *others), means, strict=True))
    return replace(regression, y=y, x=[ones, *x]), means


def _correlations(products: Array) -> Array:
    scale = np.sqrt(np.diag(products))
    return products / np.outer(scale, scale)
