"""How far the roots of the dynamics are inside the stationary region."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from econfactor._numerics.arrays import Array

MARGIN = 1e-6  # how far inside the stationary region the roots are kept
_INSIDE = 1e6


@dataclass(frozen=True, eq=False)
class Roots:
    """The mean-reversion `matrix` at the optimiser's coordinates `x`, with its `slopes`.

    `measure` gives the margins of a batch of matrices, and `steps` are those of its differences.
    A `pinned` margin is one that no free parameter moves: it is the user's choice, so it counts as
    inside.
    """

    x: Array
    matrix: Array
    slopes: Array
    steps: Array
    measure: Callable[[Array], Array]
    pinned: tuple[float, ...]

    def extrapolated(self, x: Array) -> Self:
        """The roots elsewhere, without building the system: exact if the matrix is linear in x."""
        return replace(self, x=x, matrix=self.matrix + (self.slopes.T @ (x - self.x)).T)

    @cached_property
    def margins(self) -> Array:
        """How far each root is inside, nearest first."""
        if not np.isfinite(self.matrix.sum() + self.slopes.sum()):
            return np.full(len(self.matrix), -np.inf)
        return self._margins(self.matrix[None])[0]

    @cached_property
    def margin_slopes(self) -> Array:
        """The derivatives (roots, parameters) of `margins`."""
        movers = self.slopes.any(axis=(1, 2))
        change = self.slopes[movers] * self.steps[movers, None, None]
        margins = self._margins(np.concatenate([self.matrix + change, self.matrix - change]))
        rise = margins[: len(change)] - margins[len(change) :]
        slopes = np.zeros((len(self.matrix), len(self.x)))
        slopes[:, movers] = rise.T / (2 * self.steps[movers])
        return slopes

    @cached_property
    def n_outside(self) -> int:
        return int(np.count_nonzero(self.margins < MARGIN / 2))

    @property
    def n_on_edge(self) -> int:
        return int(np.count_nonzero(self.margins < 2 * MARGIN))

    def _margins(self, matrices: Array) -> Array:
        margins = self.measure(matrices)
        for pinned in self.pinned:
            margins[np.arange(len(margins)), np.abs(margins - pinned).argmin(axis=1)] = _INSIDE
        return np.sort(margins)


def shared_margins(here: Array, there: Array) -> tuple[float, ...]:
    """The margins at or beyond the edge that are the same at two unrelated points."""
    shared, there = [], there.copy()
    for margin in here[here < 2 * MARGIN]:
        if (gaps := np.abs(there - margin)).min() < 1e-10:
            shared.append(float(margin))
            there[gaps.argmin()] = np.inf
    return tuple(shared)
