"""Projecting a table off the factors and the loadings at once, on the observed cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from econfactor.api import Array
from econfactor_interactive._conjugate_gradients import conjugate_gradients
from econfactor_interactive._regression import Regression, Solution, with_ones


@dataclass(frozen=True, eq=False)
class Projection:
    """Least squares of tables on AF' + LB', for given `loadings` L and `factors` F."""

    loadings: Array
    factors: Array
    observed: Array | None

    @classmethod
    def at(cls, regression: Regression, solution: Solution) -> "Projection":
        """Off a solution's factors and loadings, and off the additive effects."""
        return cls(
            with_ones(solution.loadings, regression.period_effects),
            with_ones(solution.factors, regression.entity_effects),
            regression.observed,
        )

    def with_loadings(self, loadings: Array) -> "Projection":
        """The projection with other loadings, which keeps the work done on the factors."""
        other = Projection(loadings, self.factors, self.observed)
        vars(other)["row_inverses"] = self.row_inverses
        return other

    @cached_property
    def row_inverses(self) -> Array:
        """(F'F)^-1 over each row's observed cells."""
        return inverse_grams(self.factors, self.observed)

    @cached_property
    def column_inverses(self) -> Array:
        """(L'L)^-1 over each column's observed cells."""
        return inverse_grams(self.loadings, None if self.observed is None else self.observed.T)

    @cached_property
    def _span(self) -> Array:
        return np.linalg.qr(self.factors)[0]

    def spread(self, left: Array, right: Array) -> Array:
        """left @ right' on the observed cells."""
        table = left @ right.T
        if self.observed is not None:
            table *= self.observed
        return table

    def row_coefficients(self, table: Array) -> Array:
        """Each row's regression on the factors."""
        return times(self.row_inverses, table @ self.factors)

    def off_factors(self, table: Array) -> Array:
        """The residuals of those regressions."""
        fitted = self.spread(self.row_coefficients(table), self.factors)
        return np.subtract(table, fitted, out=fitted)

    def column_step(self, moments: Array) -> Array:
        """B from the moments table'L, as if A stood still; exact in a balanced panel.

        Any part of B in the span of F could as well be in A, and is left out.
        """
        step = times(self.column_inverses, moments - self._span @ (self._span.T @ moments))
        return step - self._span @ (self._span.T @ step)

    def split(self, table: Array) -> tuple[Array, Array, Array]:
        """The residuals Z, and the coefficients A and B, in table = AF' + LB' + Z."""
        moments = self.off_factors(table).T @ self.loadings
        on_loadings = self.column_step(moments) if self.observed is None else self._solve(moments)
        rest = self.spread(self.loadings, -on_loadings)
        rest += table
        on_factors = self.row_coefficients(rest)
        rest -= self.spread(on_factors, self.factors)
        return rest, on_factors, on_loadings

    def _solve(self, moments: Array) -> Array:
        def normal_equations(columns: Array) -> Array:
            return self.off_factors(self.spread(self.loadings, columns)).T @ self.loadings

        limit = 100 + 5 * moments.size
        return conjugate_gradients(normal_equations, self.column_step, moments, 1e-10, limit).step


def outer_rows(left: Array, right: Array) -> Array:
    """The outer product of each row of `left` with that of `right`, flattened."""
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def inverse_grams(columns: Array, observed: Array | None) -> Array:
    """The inverse of columns'columns over the cells that each row of `observed` marks."""
    q = columns.shape[1]
    if observed is None:
        grams = (columns.T @ columns)[None]
    else:
        grams = (observed @ outer_rows(columns, columns)).reshape(len(observed), q, q)
    # A ridge at the level of rounding keeps a row with collinear factors finite.
    diagonals = grams.reshape(len(grams), q * q)[:, :: q + 1]
    diagonals *= 1 + 1e-14
    diagonals += 1e-280
    return 1 / grams if q == 1 else np.linalg.inv(grams)


def times(matrices: Array, vectors: Array) -> Array:
    """Each matrix times its vector."""
    return (matrices @ vectors[:, :, None])[:, :, 0]
