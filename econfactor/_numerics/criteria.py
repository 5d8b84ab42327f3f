"""Criteria for the number of factors."""

import numpy as np

from econfactor._errors import check_choice
from econfactor._numerics.arrays import Array

INFORMATION_CRITERIA = ("PC1", "PC2", "PC3", "IC1", "IC2", "IC3", "BIC3", "IPC1", "IPC2", "IPC3")


def default_max_factors(n_entities: int, n_periods: int) -> int:
    """At most 8, and few enough to leave most of the degrees of freedom."""
    return min(8, max(min(n_entities, n_periods) // 4, 1))


def information_criterion(name: str, mean_squares: Array, n_entities: int, n_periods: int) -> Array:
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
