"""Sums over all pairwise correlations, a block of pairs at a time, so memory is linear in N."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from econfactor._numerics.arrays import Array

_BLOCK = 256


@dataclass
class PairSums:
    """Sums over usable pairs, of their correlation r on n common periods."""

    pairs: int = 0
    flat_pairs: int = 0  # long enough, but one series does not move on the common periods
    correlation: float = 0.0  # r
    absolute: float = 0.0  # |r|
    cd: float = 0.0  # sqrt(n) r
    weighted_cd: float = 0.0  # w_i w_j sqrt(n) r
    squares: float = 0.0  # r^2
    lm: float = 0.0  # n r^2
    lm_variance: float = 0.0  # the variance of (n - 1) r^2 for independent normal series


def pair_sums(values: Array, signs: Array, min_overlap: int) -> PairSums:
    """`values` (N, T) may have NaN but no constant line; `signs` (N,) weight `weighted_cd`."""
    seen = ~np.isnan(values)
    z = np.where(seen, values, 0.0)
    z -= (z.sum(axis=1) / seen.sum(axis=1))[:, None]
    z *= seen
    z /= np.sqrt(np.vecdot(z, z))[:, None]
    if seen.all():
        return _complete_sums(z, signs)
    # With similar spans side by side, most blocks of a bond panel share few periods or none.
    order = np.argsort(seen @ np.arange(seen.shape[1]) / seen.sum(axis=1), kind="stable")
    return _ragged_sums(z[order], seen[order], signs[order], min_overlap)


def _blocks(n_entities: int) -> Iterator[tuple[slice, slice]]:
    for i in range(0, n_entities, _BLOCK):
        for j in range(i, n_entities, _BLOCK):
            yield slice(i, i + _BLOCK), slice(j, j + _BLOCK)


def _complete_sums(z: Array, signs: Array) -> PairSums:
    """With r = z z', every sum but that of |r| follows from T-vectors and a small Gram matrix."""
    n_entities, n = z.shape
    gram = z.T @ z if n < n_entities else z @ z.T
    total, weighted, squares = (
        (float(np.sum(part**2)) - n_entities) / 2 for part in (z.sum(axis=0), signs @ z, gram)
    )
    absolute = -n_entities / 2
    for left, right in _blocks(n_entities):
        r = z[left] @ z[right].T
        absolute += float(np.abs(r, out=r).sum()) / (2 if left == right else 1)
    pairs = n_entities * (n_entities - 1) // 2
    return PairSums(
        pairs=pairs,
        correlation=total,
        absolute=absolute,
        cd=n**0.5 * total,
        weighted_cd=n**0.5 * weighted,
        squares=squares,
        lm=n * squares,
        lm_variance=pairs * 2 * (n - 2) / (n + 1),
    )


def _ragged_sums(z: Array, seen: Array, signs: Array, min_overlap: int) -> PairSums:
    sums = PairSums()
    for left, right in _blocks(len(z)):
        shared = seen[left].any(axis=0) & seen[right].any(axis=0)
        if shared.sum() < min_overlap:
            continue
        a, b = z[left][:, shared], z[right][:, shared]
        in_a, in_b = seen[left][:, shared].astype(float), seen[right][:, shared].astype(float)
        overlap = in_a @ in_b.T
        long = np.flatnonzero((np.triu(overlap, 1) if left == right else overlap) >= min_overlap)
        n, sum_a, sum_b, square_a, square_b, cross, sign = (
            product.take(long)
            for product in (
                *(overlap, a @ in_b.T, in_a @ b.T),
                *((a * a) @ in_b.T, in_a @ (b * b).T, a @ b.T),
                np.outer(signs[left], signs[right]),
            )
        )
        spread_a, spread_b = square_a - sum_a**2 / n, square_b - sum_b**2 / n
        moves = (spread_a > 1e-12 * square_a) & (spread_b > 1e-12 * square_b)
        r = (cross - sum_a * sum_b / n)[moves] / np.sqrt((spread_a * spread_b)[moves])
        n, scaled = n[moves], np.sqrt(n[moves]) * r
        sums.pairs += len(r)
        sums.flat_pairs += len(long) - len(r)
        sums.correlation += float(r.sum())
        sums.absolute += float(np.abs(r).sum())
        sums.cd += float(scaled.sum())
        sums.weighted_cd += float(scaled @ sign[moves])
        sums.squares += float(r @ r)
        sums.lm += float(scaled @ scaled)
        sums.lm_variance += float(np.sum(2 * (n - 2) / (n + 1)))
    return sums
