"""Criteria for the number of factors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from econfactor._errors import SpecificationError, check_choice, check_count
from econfactor._numerics.arrays import Array
from econfactor._numerics.components import principal_components
from econfactor._numerics.least_squares import orthonormal_basis

INFORMATION_CRITERIA = ("PC1", "PC2", "PC3", "IC1", "IC2", "IC3", "BIC3", "IPC1", "IPC2", "IPC3")
EIGENVALUE_CRITERIA = ("ER", "GR", "ED")
_SPARE_EIGENVALUES = {"ER": 1, "GR": 2, "ED": 5}


def default_max_factors(n_entities: int, n_periods: int) -> int:
    """At most 8, and few enough to leave most of the degrees of freedom."""
    return min(8, max(min(n_entities, n_periods) // 4, 1))


def information_criterion(
    name: str, mean_squares: Array, n_entities: float, n_periods: float
) -> Array:
    """A criterion of Bai and Ng (2002) or Bai (2004), lowest at the number of factors to choose.

    `mean_squares[j]` is the mean squared residual with j = 0, 1, ..., max_factors factors.
    """
    check_choice("The criterion", name, INFORMATION_CRITERIA)
    j = np.arange(len(mean_squares))
    cells, margins = n_entities * n_periods, n_entities + n_periods
    shorter = min(n_entities, n_periods)
    if name in ("BIC3", "IPC3"):
        penalty = j * (margins - j) * np.log(cells) / cells
    elif name.endswith("1"):
        penalty = j * margins / cells * np.log(cells / margins)
    elif name.endswith("2"):
        penalty = j * margins / cells * np.log(shorter)
    else:
        penalty = j * np.log(shorter) / shorter
    # What is left after an exact fit is rounding error, and must not look like more factors.
    mean_squares = np.maximum(mean_squares, 1e-14 * mean_squares[0] + np.finfo(float).tiny)
    if name.startswith("IC"):
        return np.log(mean_squares) + penalty
    if name.startswith("IPC"):
        penalty = penalty * n_periods / (4 * np.log(np.log(n_periods)))
    return mean_squares + mean_squares[-1] * penalty


def eigenvalue_criterion(name: str, eigenvalues: Array, max_factors: int) -> int:
    """The number of factors, from 0 to `max_factors`, that "ER", "GR" or "ED" chooses.

    `eigenvalues` are all min(N, T) of X'X, falling, on any scale.
    """
    check_choice("The criterion", name, EIGENVALUE_CRITERIA)
    if len(eigenvalues) < (needed := max_factors + _SPARE_EIGENVALUES[name]):
        raise SpecificationError(
            f"{name} with max_factors={max_factors} needs at least {needed} entities and periods, "
            f"but there are {len(eigenvalues)}. Lower max_factors, or use another criterion."
        )
    if name == "ED":
        return _edge_distribution(_above_rounding(eigenvalues), max_factors)
    return int(np.argmax(_eigenvalue_ratios(name, eigenvalues, max_factors)))


def _above_rounding(eigenvalues: Array) -> Array:
    return np.maximum(eigenvalues, 1e-14 * eigenvalues[0] + np.finfo(float).tiny)


def _eigenvalue_ratios(name: str, eigenvalues: Array, max_factors: int) -> Array:
    """Ahn and Horenstein's (2013) ratios; their mock first eigenvalue lets zero be chosen."""
    roots = _above_rounding(eigenvalues)
    roots = np.r_[roots.sum() / np.log(max(len(roots), 2)), roots]
    if name == "GR":
        roots = np.log1p(roots[:-1] / np.cumsum(roots[::-1])[-2::-1])
    return roots[: max_factors + 1] / roots[1 : max_factors + 2]


def _edge_distribution(eigenvalues: Array, max_factors: int) -> int:
    """Onatski (2010): the last gap wider than twice the slope at the edge of the noise."""
    gaps, count = -np.diff(eigenvalues[: max_factors + 1]), max_factors
    for _ in range(max_factors + 2):
        edge = np.arange(count, count + 5)
        slope = np.polyfit(edge ** (2 / 3), eigenvalues[edge], 1)[0]
        wide = np.flatnonzero(gaps > 2 * abs(slope) + 1e-13 * eigenvalues[0])
        previous, count = count, int(wide.max(initial=-1)) + 1
        if count == previous:
            break
    return count


@dataclass(frozen=True)
class FactorCriteria:
    """Every criterion that a matrix is large enough for, at 0, 1, ..., max_factors factors."""

    mean_squares: Array
    eigenvalues: Array  # of X'X/(NT); with missing cells, the first few falls in the mean square
    values: dict[str, Array]  # ED is a rule without a value
    choices: dict[str, int]

    @property
    def max_factors(self) -> int:
        """The most factors that were compared."""
        return len(self.mean_squares) - 1

    def to_frame(self) -> pd.DataFrame:
        """The mean square and each criterion's value, by number of factors."""
        table = np.column_stack([self.mean_squares, *self.values.values()])
        counts = pd.RangeIndex(len(table), name="factors")
        return pd.DataFrame(table, counts, ["mean square", *self.values])

    def choice(self, criterion: str) -> int:
        """The number of factors that a criterion chooses; raises if it could not be computed."""
        known = INFORMATION_CRITERIA + EIGENVALUE_CRITERIA
        check_choice("n_factors, unless it is a number,", criterion, known)
        if criterion not in self.choices:
            raise SpecificationError(
                f"The panel is too small, or has gaps, for {criterion} with max_factors="
                f"{self.max_factors}. Lower max_factors, or use another criterion."
            )
        return self.choices[criterion]


def factor_criteria(
    values: Array, max_factors: int | None = None, *, known: Array | None = None
) -> FactorCriteria:
    """Compare numbers of principal components of `values` (N, T), net of the `known` (T, m).

    With NaN cells, the penalties count the entities in an average period and the periods of an
    average entity, since those are what a factor and a loading are estimated from. ED, which reads
    the shape of the noise's eigenvalues, is then left out.
    """
    seen = ~np.isnan(values)
    n_entities, n_periods = seen.sum() / values.shape[1], seen.sum() / values.shape[0]
    n_known = 0 if known is None else orthonormal_basis(known).shape[1]
    free = int(n_periods) - n_known
    most = max(min(int(n_entities), free) - 1, 0)
    if max_factors is None:
        max_factors = min(default_max_factors(int(n_entities), free), most)
    elif check_count("max_factors", max_factors) > most:
        raise SpecificationError(
            f"{max_factors} factors would fit {n_entities:.4g} entities over {n_periods:.4g} "
            f"periods exactly. Ask for at most {most}."
        )
    size = min(values.shape[0], values.shape[1] - n_known)
    if seen.all():
        # Eigenvalues that the known factors force to zero would pass for the end of the factors.
        roots = principal_components(values, 0, known=known).eigenvalues[: max(size, 1)]
        mean_squares = np.cumsum(roots[::-1])[::-1]
        measured = roots
        rules: tuple[str, ...] = EIGENVALUE_CRITERIA
    else:
        mean_squares = _mean_squares_with_gaps(values, min(max_factors + 1, most), known)
        roots, rules = _gains(mean_squares, size), ("ER", "GR") if max_factors < most else ()
        measured = roots[: len(mean_squares) - 1]
    mean_squares = mean_squares[: max_factors + 1]
    table = {
        name: information_criterion(name, mean_squares, n_entities, n_periods)
        for name in INFORMATION_CRITERIA
        if n_periods >= 3 or not name.startswith("IPC")  # Their penalty divides by ln ln T.
    }
    choices = {name: int(np.argmin(column)) for name, column in table.items()}
    for name in rules:
        if len(roots) >= max_factors + _SPARE_EIGENVALUES[name]:
            choices[name] = eigenvalue_criterion(name, roots, max_factors)
            if name != "ED":
                table[name] = _eigenvalue_ratios(name, roots, max_factors)
    return FactorCriteria(mean_squares, measured, table, choices)


def _mean_squares_with_gaps(values: Array, most: int, known: Array | None) -> Array:
    # A mean square settles long before the factors do, above all where they fit only noise.
    fits = (
        principal_components(values, j, known=known, tolerance=1e-3, max_iterations=50)
        for j in range(most + 1)
    )
    return np.minimum.accumulate([fit.mean_square for fit in fits])


def _gains(mean_squares: Array, size: int) -> Array:
    """What each further factor explains, as an eigenvalue does; the rest is spread evenly."""
    gains = np.sort(-np.diff(mean_squares))[::-1]
    rest = max(size - len(gains), 1)
    return np.r_[gains, np.full(rest, mean_squares[-1] / rest)]
