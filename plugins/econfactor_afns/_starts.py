"""Where to start: cross-section regressions, and the maturities that might be fitted exactly.

The likelihood has a local maximum for many choices of maturities without noise. With three such
anchors the factors are known, and the likelihood is nearly a function of the yields' second
moments, so thousands of choices can be ranked at the cost of one climb.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from econfactor.api import Array
from econfactor_afns._formulas import own_adjustments, yield_adjustment, yield_loadings

DECAY_RANGE = (0.01, 20.0)
_MOST_CANDIDATES = 17  # maturities that may be anchors; 680 triples


class Reading(NamedTuple):
    """A lambda, the factors (dates, 3) read off some of the yields, and each series' misfit."""

    decay: float
    paths: Array
    noise: Array


def readings(
    quotes: Array,
    maturities: Array,
    years: Array,
    decay: float | None,
    *,
    adjusted: bool,
    correlated: bool = False,
) -> Iterator[Reading]:
    """The factors by regression on every maturity, then from each triple, best first.

    `decay` is lambda, if it is known. `adjusted` allows for the arbitrage-free term, and
    `correlated` for correlated shocks within it.
    """
    yields = fill_holes(quotes, maturities)

    def read(decay: float, anchors: Array) -> Reading:
        loadings = yield_loadings(decay, maturities)
        solver = np.linalg.pinv(loadings[anchors]).T
        shocks = np.diff(yields[:, anchors] @ solver, axis=0) / np.sqrt(years)[:, None]
        covariance = shocks.T @ shocks / len(shocks) * (1 if correlated else np.eye(3))
        plain = yields + adjusted * yield_adjustment(decay, covariance, maturities)
        paths = plain[:, anchors] @ solver
        errors = np.where(np.isnan(quotes), np.nan, plain - paths @ loadings.T)
        noise = np.sqrt(np.nanmean(errors**2, axis=0))
        floor = max(0.05 * np.median(noise), 0.01 * noise.max(), 1e-7)
        return Reading(decay, paths, np.maximum(noise, floor))

    yield read(decay or least_squares_decay(yields, maturities), np.arange(len(maturities)))
    grid = np.array([decay]) if decay else decay_grid(maturities)
    counts = np.isfinite(quotes).sum(axis=0)
    for _, anchors, best in rank_anchors(yields, counts, years, maturities, grid, adjusted):
        yield read(best, anchors)


def weighted_paths(
    quotes: Array, maturities: Array, decay: float, covariance: Array, noise: Array
) -> Array:
    """The arbitrage-free model's factors on each date, by weighted least squares."""
    weights = 1 / np.maximum(noise, 1e-3 * noise.max() + 1e-12)
    yields = fill_holes(quotes, maturities) + yield_adjustment(decay, covariance, maturities)
    return yields * weights @ np.linalg.pinv(yield_loadings(decay, maturities).T * weights)


def cross_sections(yields: Array, loadings: Array) -> tuple[Array, Array]:
    """Each date's least-squares factors, and the matrix (dates, 3, series) that gives them.

    Both are NaN on a date with fewer quotes than factors.
    """
    seen = ~np.isnan(yields)
    bits = np.ascontiguousarray(np.packbits(seen, axis=1))
    keys = bits.view(f"V{bits.shape[1]}").ravel()
    _, first, pattern = np.unique(keys, return_index=True, return_inverse=True)
    solvers = np.linalg.pinv(seen[first, :, None] * loadings)
    solvers[seen[first].sum(axis=1) < loadings.shape[1]] = np.nan
    solvers = solvers[pattern]
    return np.einsum("tin,tn->ti", solvers, np.where(seen, yields, 0)), solvers


def interpolate(values: Array) -> Array:
    """Each column's holes filled in along time; an empty column is zero."""
    filled, dates = np.nan_to_num(values), np.arange(len(values))
    for column, known in zip(filled.T, ~np.isnan(values.T), strict=True):
        if known.any() and not known.all():
            column[:] = np.interp(dates, dates[known], column[known])
    return filled


def fill_holes(yields: Array, maturities: Array) -> Array:
    """A complete table, for start values only: holes follow the curve, at their usual distance."""
    if not np.isnan(yields).any():
        return yields
    loadings = yield_loadings(1.8 / np.median(maturities), maturities)
    filled = interpolate(yields)
    for _ in range(10):
        curve = filled @ np.linalg.pinv(loadings).T @ loadings.T
        filled = curve + interpolate(yields - curve)
    return filled


def decay_grid(maturities: Array, size: int = 40) -> Array:
    """Values of lambda that put the curvature's hump anywhere near the maturities."""
    low, high = 0.5 / maturities.max(), 3.6 / np.sort(maturities)[1]
    return np.geomspace(max(low, 2 * DECAY_RANGE[0]), min(high, DECAY_RANGE[1] / 2), size)


def least_squares_decay(yields: Array, maturities: Array) -> float:
    """The lambda of the grid at which cross-section regressions fit complete `yields` best."""
    grid = decay_grid(maturities)
    bases = np.linalg.qr(yield_loadings(grid, maturities)).Q
    return float(grid[np.einsum("gni,gni->g", yields.T @ yields @ bases, bases).argmax()])


def rank_anchors(
    yields: Array, counts: Array, years: Array, maturities: Array, grid: Array, adjusted: bool
) -> Iterator[tuple[float, Array, float]]:
    """Triples of exactly fitted series, best first: a rough log likelihood, the triple, lambda.

    `yields` are complete, and `counts` says how many values of each series are real.
    """
    by_maturity = np.argsort(maturities)
    spread = np.unique(np.linspace(0, len(maturities) - 1, _MOST_CANDIDATES).round().astype(int))
    triples = np.array(list(combinations(by_maturity[spread], 3)))
    changes = np.diff(yields, axis=0) / np.sqrt(years)[:, None]
    moments = yields.mean(axis=0), np.cov(yields.T), changes.T @ changes / len(changes)
    with np.errstate(all="ignore"):
        pieces = np.array_split(grid, min(len(grid), 1 + len(triples) * len(maturities) // 1000))
        scores = np.concatenate(
            [
                _rough_loglik(d, triples, maturities, moments, counts, years, adjusted)
                for d in pieces
            ]
        )
    scores[~np.isfinite(scores)] = -np.inf
    for j in np.argsort(-scores.max(axis=0)):
        yield float(scores[:, j].max()), triples[j], float(grid[scores[:, j].argmax()])


def _inverses(matrices: Array) -> tuple[Array, Array]:
    """Inverses and determinants of 3 by 3 matrices; a singular one gives NaN, not an error."""
    ahead, behind = [1, 2, 0], [2, 0, 1]
    first, second = matrices[..., ahead, :], matrices[..., behind, :]
    cofactors = first[..., ahead] * second[..., behind] - first[..., behind] * second[..., ahead]
    determinants = np.sum(cofactors[..., 0, :] * matrices[..., 0, :], axis=-1)
    return cofactors.mT / determinants[..., None, None], determinants


def _rough_loglik(
    decays: Array,
    triples: Array,
    maturities: Array,
    moments: tuple[Array, Array, Array],
    counts: Array,
    years: Array,
    adjusted: bool,
) -> Array:
    """By lambda and triple, with the factors as independent random walks read off its yields."""
    mean, covariance, change = moments
    loadings, block = yield_loadings(decays, maturities), (triples[:, :, None], triples[:, None, :])
    inverse, determinant = _inverses(loadings[:, triples])
    variances = np.sum(inverse @ change[block] * inverse, axis=-1)
    weights = loadings[:, None] @ inverse  # of each yield on the triple's
    means = mean + adjusted * variances @ own_adjustments(decays, maturities).mT
    anchors = np.take_along_axis(means, triples[None], axis=-1)
    bias = means - np.einsum("gcni,gci->gcn", weights, anchors)
    spread = np.einsum(
        "gcni,gcni->gcn", weights @ covariance[block] - 2 * covariance[triples].mT, weights
    )
    errors = np.maximum(bias**2 + np.diag(covariance) + spread, 1e-14)
    np.put_along_axis(errors, triples[None], 1, axis=-1)
    states = np.log(variances * years.mean()).sum(axis=-1) + np.log(determinant**2)
    return -(np.log(errors) @ counts + states * counts[triples].mean(axis=1)) / 2
