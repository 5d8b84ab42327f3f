"""The compiled filter as functions from arrays to arrays.

`y` is (dates, series), and `gap` picks each date's step out of the system's transitions.
"""

from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from econfactor._numerics.arrays import Array
from econfactor._statespace.system import Matrices

_BLOCK = 12  # dates
_SAMPLED_BLOCKS = 7
_MANY_QUOTES = {3: 4000, 4: 15_000, 5: 15_000, 6: 15_000}  # by number of states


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
    """A large sample repays compiling the filter again for its own number of states."""
    m = len(system.initial_mean)
    return (0,) * m if y.size >= _MANY_QUOTES.get(m, np.inf) else np.zeros(m)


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
    first_n[:] = (first_r[:, None] * first_r - first_n) / 2
    return derivatives, r, big_n


def run_scores(
    y: Array, gap: Array, system: Matrices, run: Run, slopes: Array
) -> tuple[Array, Array, list[Array]]:
    """Each date's scores and Harvey's information matrix, from slopes (parameters, entries).

    The list holds the information of each date on which some series has its first value.
    """
    scores, information = np.zeros((len(y), len(slopes))), np.zeros((len(slopes),) * 2)
    debuts, on_debuts = np.unique(np.isnan(y).argmin(axis=0)), []
    firsts = range(0, len(y), _BLOCK)
    for block, rows in enumerate(_run_tangent(y, gap, system, run, slopes, firsts, scores)):
        information += _gram(rows)
        on_debuts += [_gram(rows[t % _BLOCK]) for t in debuts[debuts // _BLOCK == block]]
    return scores, information, on_debuts


def typical_blocks(y: Array) -> list[int] | None:
    """The first dates of a few blocks that can stand for the sample; None if those would not do."""
    if len(y) < 2 * _BLOCK * _SAMPLED_BLOCKS:
        return None
    firsts, seen = np.linspace(0, len(y) - _BLOCK, _SAMPLED_BLOCKS).astype(int), ~np.isnan(y)
    share = seen[firsts[:, None] + np.arange(_BLOCK)].mean(axis=(0, 1))
    return None if (share < seen.mean(axis=0) / 2).any() else firsts.tolist()


def sampled_information(
    y: Array, gap: Array, system: Matrices, run: Run, slopes: Array, firsts: list[int]
) -> Array:
    """The information matrix, scaled up from the blocks of dates that begin at `firsts`."""
    scores = np.zeros((len(y), len(slopes)))
    first, *others = map(_gram, _run_tangent(y, gap, system, run, slopes, firsts, scores))
    return first + sum(others) * (len(y) / _BLOCK - 1) / len(others)


def _run_tangent(
    y: Array, gap: Array, system: Matrices, run: Run, slopes: Array,
    firsts: Iterable[int], scores: Array,
) -> Iterator[Array]:  # fmt: skip
    """For each block of dates, fill in `scores` and yield the rows that make its information."""
    from econfactor._statespace.kernels import tangent

    k, by_entry = len(slopes), slopes.T.copy()
    ends = accumulate(matrix.size for matrix in system)
    by_matrix = tuple(
        by_entry[end - matrix.size : end].reshape(*matrix.shape, k)
        for matrix, end in zip(system, ends, strict=True)
    )
    arguments = y, gap, tuple(system), tuple(run), by_matrix
    for first in firsts:
        rows = np.zeros((_BLOCK, y.shape[1], 2, k))
        tangent(*arguments, first, scores, rows)
        yield rows


def _gram(rows: Array) -> Array:
    flat = rows.reshape(-1, rows.shape[-1])
    return flat.T @ flat


def smooth(y: Array, gap: Array, system: Matrices, run: Run) -> States:
    """Filtered and smoothed states."""
    _, r, big_n = run_backward(y, gap, system, run)
    a, p = run.means, run.covariances
    return States(run.loglik, a, p, a + np.einsum("tij,tj->ti", p, r), p - p @ big_n @ p)
