"""Choosing the number of factors jointly with the slopes: the double iteration of section 4."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from econfactor.api import (
    EIGENVALUE_CRITERIA,
    Array,
    eigenvalue_criterion,
    information_criterion,
)
from econfactor_interactive._regression import Solution
from econfactor_interactive._solver import Solver


@dataclass(frozen=True, eq=False)
class Choice:
    """The number of factors chosen, and the criterion at its slopes for each candidate."""

    n_factors: int
    columns: dict[str, Array]
    notes: tuple[str, ...] = ()

    @property
    def path(self) -> pd.DataFrame:
        return pd.DataFrame(self.columns).rename_axis("n_factors")


def choose(solver: Solver, criterion: str, most: int) -> Choice:
    """Fit `most` factors, pick a number at those slopes, and repeat until it stays the same."""
    problem, visited, d = solver.regression, dict[int, Choice](), most
    widest = solver.rough(most) if problem.observed is None else solver.grown(most)
    while d not in visited:
        solution = widest if d == most else solver.rough(d)
        mean_squares, unfinished = _mean_squares(solver, solution, most)
        mean_squares[most] = widest.ssr / problem.n_cells  # The scale of the penalty.
        path = {"mean_square": mean_squares}
        if criterion in EIGENVALUE_CRITERIA:
            picked = eigenvalue_criterion(criterion, np.asarray(solution.eigenvalues), most)
        else:
            # With missing cells, N and T are the mean numbers of rows in a period and an entity.
            n_periods, n_entities = (problem.n_cells / size for size in problem.y.shape)
            values = information_criterion(criterion, mean_squares, n_entities, n_periods)
            path["criterion"], picked = values, int(values.argmin())
        if picked == d > 0 and _is_exact(solver, solution):
            # Without noise, a spare factor can cancel an intercept at no cost.
            picked -= _is_exact(solver, solver.rough(d - 1))
        visited[d], d = Choice(d, path, _cautions(criterion, d, most, unfinished)), picked
    cycle = sorted(list(visited)[list(visited).index(d) :])
    found = visited[cycle[-1]]
    if len(cycle) == 1:
        return found
    note = (
        f"{criterion} alternates between {' and '.join(map(str, cycle))} factors as the slopes "
        "change. The largest is used, since too few factors bias the slopes."
    )
    return replace(found, notes=(*found.notes, note))


def _is_exact(solver: Solver, solution: Solution) -> bool:
    return bool(solution.ssr <= 1e-14 * solver.regression.pooled_ssr)


def _mean_squares(solver: Solver, solution: Solution, most: int) -> tuple[Array, list[int]]:
    """V(0), ..., V(most) at a solution's slopes; and which of them are from unfinished fits."""
    if solution.eigenvalues is not None:  # Equation (19).
        return np.cumsum(solution.eigenvalues[::-1])[::-1][: most + 1].copy(), []
    # With missing cells each is a fit of its own. Those with more factors are already at hand.
    given = solver.at(solution)
    fits = [given.grown(j) for j in range(solution.n_factors)]
    fits += [solution, *(solver.grown(j) for j in range(solution.n_factors + 1, most + 1))]
    unfinished = [fit.n_factors for fit in fits if not fit.converged and fit is not solution]
    return np.array([fit.ssr for fit in fits]) / solver.regression.n_cells, unfinished


def _cautions(criterion: str, d: int, most: int, unfinished: list[int]) -> tuple[str, ...]:
    notes = []
    if d == most:
        notes.append(
            f"{criterion} chose max_factors={d}, so there may be more factors. Raise max_factors, "
            "or compare other criteria: in a small panel this one may never stop."
        )
    if unfinished:
        notes.append(
            f"The rival fits with {', '.join(map(str, unfinished))} factors had not converged, so "
            f"{criterion} judged them by an upper bound on their sum of squares."
        )
    return tuple(notes)
