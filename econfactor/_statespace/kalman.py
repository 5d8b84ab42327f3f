"""The compiled filter as functions from arrays to arrays.

`y` is (dates, series), and `gap` picks each date's step out of the system's transitions.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from econfactor._numerics.arrays import Array
from econfactor._statespace.system import Matrices

_BLOCK = 12  # dates
_SAMPLED_BLOCKS = 7
_MANY_QUOTES = 4000
_FEW_STATES = 6


class Run(NamedTuple):
    """One pass of the filter. The last three are by date and series."""

    loglik: Array
    means: Array
    covariances: Array
    prior_means: Array
    prior_covariances: Array
    innovations: Array
    variances: Array
    gains: Array


class States(NamedTuple):
    """What every engine returns: each date's log likelihood, and the states with covariances."""

    loglik: Array
    filtered: Array
    filtered_covariances: Array
    smoothed: Array
    smoothed_covariances: Array


def _states(y: Array, system: Matrices) -> Array | tuple[int, ...]:
    """A large sample repays compiling the loops again for its own number of states."""
    m = len(system.initial_mean)
    return (0,) * m if y.size >= _MANY_QUOTES and m <= _FEW_STATES else np.zeros(m)


def run_filter(y: Array, gap: Array, system: Matrices) -> Run | None:
    """Filter forwards; None if the system leaves some observation without variance."""
    from econfactor._statespace.kernels import forward

    (dates, n), m = y.shape, len(system.initial_mean)
    shapes = (), (m,), (m, m), (m,), (m, m), (n,), (n,), (n, m)
    run = Run(*(np.empty((dates, *shape)) for shape in shapes))
    return run if forward(_states(y, system), y, gap, tuple(system), tuple(run)) else None


def run_backward(y: Array, gap: Array, system: Matrices, run: Run) -> tuple[Matrices, Array, Array]:
    """The log likelihood's derivative by each matrix, and the smoother's r and N."""
    from econfactor._statespace.kernels import backward

    derivatives = Matrices(*(np.zeros(matrix.shape) for matrix in system))
    r, big_n = np.empty(run.means.shape), np.empty(run.covariances.shape)
    backward(_states(y, system), y, gap, tuple(system), tuple(run), tuple(derivatives), r, big_n)
    first_r, first_n = derivatives[-2:]
    first_n[:] = (np.outer(first_r, first_r) - first_n) / 2
    return derivatives, r, big_n


def run_scores(
    y: Array, gap: Array, system: Matrices, run: Run, slopes: list[Array]
) -> tuple[Array, Array]:
    """Each date's scores and Harvey's information matrix, from slopes (parameters, ...)."""
    scores = np.zeros((len(y), len(slopes[0])))
    blocks = _information_by_block(y, gap, system, run, slopes, range(0, len(y), _BLOCK), scores)
    return scores, np.sum(blocks, axis=0)


def sample_information(
    y: Array, gap: Array, system: Matrices, run: Run, slopes: list[Array]
) -> Array | None:
    """The information matrix from a few blocks of dates; None if those would not do."""
    if len(y) < 2 * _BLOCK * _SAMPLED_BLOCKS:
        return None
    firsts = np.linspace(0, len(y) - _BLOCK, _SAMPLED_BLOCKS).astype(int)
    seen = ~np.isnan(y)
    share = seen[firsts[:, None] + np.arange(_BLOCK)].mean(axis=(0, 1))
    if (share < seen.mean(axis=0) / 2).any():
        return None
    scores = np.zeros((len(y), len(slopes[0])))
    first, *others = _information_by_block(y, gap, system, run, slopes, firsts, scores)
    return first + np.mean(others, axis=0) * (len(y) / _BLOCK - 1)


def _information_by_block(
    y: Array, gap: Array, system: Matrices, run: Run, slopes: list[Array],
    firsts: Iterable[int], scores: Array,
) -> list[Array]:  # fmt: skip
    from econfactor._statespace.kernels import tangent

    last, blocks = tuple(slope.transpose(*range(1, slope.ndim), 0).copy() for slope in slopes), []
    for first in firsts:
        rows = np.zeros((_BLOCK, y.shape[1], 2, scores.shape[1]))
        tangent(
            _states(y, system), y, gap, tuple(system), tuple(run), last, int(first), scores, rows
        )
        flat = rows.reshape(-1, scores.shape[1])
        blocks.append(flat.T @ flat)
    return blocks


def smooth(y: Array, gap: Array, system: Matrices, run: Run) -> States:
    """Filtered and smoothed states."""
    _, r, big_n = run_backward(y, gap, system, run)
    a, p = run.means, run.covariances
    return States(run.loglik, a, p, a + np.einsum("tij,tj->ti", p, r), p - p @ big_n @ p)
