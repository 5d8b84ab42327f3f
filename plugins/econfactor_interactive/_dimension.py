"""Choosing the number of factors jointly with the slopes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from econfactor.api import (
    EIGENVALUE_CRITERIA,
    Array,
    eigenvalue_criterion,
    information_criterion,
)
from econfactor_interactive._solver import Solver


@dataclass(frozen=True, eq=False)
class Choice:
    """The number chosen, and for each candidate V(j) and whether it was minimised over slopes."""

    n_factors: int
    path: pd.DataFrame
    notes: tuple[str, ...] = ()


def choose(solver: Solver, criterion: str, most: int) -> Choice:
    """The number of factors, from 0 to `most`, that a criterion picks."""
    search = _Search(solver, criterion, most)
    if criterion in EIGENVALUE_CRITERIA:
        return search.by_eigenvalues()
    return search.balanced() if solver.regression.observed is None else search.unbalanced()


class _Search:
    """Holds the lowest mean square seen so far for each number of factors."""

    def __init__(self, solver: Solver, criterion: str, most: int) -> None:
        self._solver, self._criterion, self._most = solver, criterion, most
        self._mean_squares = np.full(most + 1, np.inf)
        self._solved = np.zeros(most + 1, dtype=bool)
        self._unfinished: set[int] = set()

    def balanced(self) -> Choice:
        """The double iteration of section 4, continued until it is at the minimum of (18).

        The paper's iteration stops at its first fixed point. But V(j) is at least V(j') for any
        j' > j, so a few more fits show that no other number of factors does better, or find it.
        """
        d = self._most
        while True:
            self._solve(d)
            values = self._values(self._mean_squares)
            if not self._solved[d := int(values.argmin())]:
                continue
            known = np.where(self._solved, self._mean_squares, 0)
            floors = self._values(np.maximum.accumulate(known[::-1])[::-1])
            if not (rivals := np.flatnonzero(~self._solved & (floors < values[d]))).size:
                return self._choice(d, values)
            d = int(rivals[-1])

    def unbalanced(self) -> Choice:
        """No eigenvalues stand in for the other fits, so each number of factors is fitted."""
        for d in range(self._most + 1):
            grown = self._solver.grown(d)
            self._mean_squares[d] = grown.ssr / self._solver.regression.n_cells
            self._unfinished |= set() if grown.converged else {d}
        while not self._solved[d := int(self._values(self._mean_squares).argmin())]:
            self._solve(d)
        self._solved[:] = True
        return self._choice(d, self._values(self._mean_squares))

    def by_eigenvalues(self) -> Choice:
        """The double iteration, with a rule of footnote 8 in its outer loop."""
        visited, d = [], self._most
        while d not in visited:
            visited.append(d)
            d = eigenvalue_criterion(self._criterion, self._solve(d), self._most)
        cycle = visited[visited.index(d) :]
        note = (
            f"{self._criterion} alternates between {' and '.join(map(str, sorted(cycle)))} factors "
            "as the slopes change. The largest is used, since too few factors bias the slopes."
        )
        return self._choice(max(cycle), None, (note,) if len(cycle) > 1 else ())

    def _solve(self, d: int) -> Array:
        """Fit d factors, and return the eigenvalues of y - Xb."""
        solution = self._solver.solve(d)
        seen = np.full(self._most + 1, np.inf)
        if solution.eigenvalues is not None:  # Equation (19).
            seen = np.cumsum(solution.eigenvalues[::-1])[::-1][: self._most + 1]
        seen[d] = solution.ssr / self._solver.regression.n_cells
        self._mean_squares = np.minimum(self._mean_squares, seen)
        self._solved[d] = True
        self._unfinished -= {d}
        self._unfinished |= set() if solution.converged or solution.ran_off else {d}
        return np.asarray(solution.eigenvalues)

    def _values(self, mean_squares: Array) -> Array:
        """With missing cells, N and T are the mean numbers of rows in a period and an entity."""
        regression = self._solver.regression
        n_periods, n_entities = (regression.n_cells / size for size in regression.y.shape)
        return information_criterion(self._criterion, mean_squares, n_entities, n_periods)

    def _choice(self, d: int, values: Array | None, notes: tuple[str, ...] = ()) -> Choice:
        path = pd.DataFrame({"mean_square": self._mean_squares}).rename_axis("n_factors")
        if values is not None:
            path["criterion"] = values
        path["minimised"] = self._solved
        if d == self._most:
            notes += (
                f"{self._criterion} chose max_factors={d}, so there may be more factors. Raise "
                "max_factors, or compare other criteria: in a small panel this one may never stop.",
            )
        if rivals := sorted(self._unfinished - {d}):
            notes += (
                f"The rival fits with {', '.join(map(str, rivals))} factors had not converged, so "
                f"{self._criterion} judged them by an upper bound on their sum of squares.",
            )
        return Choice(d, path, notes)
