"""Least squares for many entities at once, and rank checks that ignore scale."""

from dataclasses import dataclass

import numpy as np

from econfactor._numerics.arrays import Array

# A column counts as collinear once less than this share of its length is left.
COLLINEAR = 1e-9


@dataclass(frozen=True)
class GroupFits:
    """One regression for each group. A group with a collinear regressor has NaN `coef`."""

    coef: Array  # (groups, k)
    residuals: Array  # (n,)
    root: Array  # (groups, k, k): triangular R with R'R = X'MX
    ssr: Array  # (groups,)
    df_resid: Array  # (groups,): rows less regressors less the rank of the controls
    collinear: Array  # (groups, k): which regressors add nothing to the columns before them


class _Segments:
    """Products within consecutive runs of rows; equal runs take a faster path."""

    def __init__(self, counts: Array) -> None:
        self.counts = counts
        self.starts = np.cumsum(counts) - counts
        self.equal = bool((counts == counts[0]).all())

    def dot(self, a: Array, b: Array) -> Array:
        if self.equal:
            return np.vecdot(a.reshape(len(self.counts), -1), b.reshape(len(self.counts), -1))
        return np.add.reduceat(a * b, self.starts)

    def scaled(self, column: Array, weights: Array) -> Array:
        return column * np.repeat(weights, self.counts)


def grouped_least_squares(
    y: Array, x: Array, counts: Array, *, common: Array | None = None, time: Array | None = None
) -> GroupFits:
    """Regress `y` (n,) on `x` (n, k) in each run of `counts` consecutive rows.

    `common` (T, m) holds controls that vary over time alone, and `time` (n,) each row's period,
    rising within a run. They may be collinear, and their coefficients are not reported. The
    method is modified Gram-Schmidt on the rows themselves: as stable as QR, and no padding.
    """
    segments, k = _Segments(counts), x.shape[1]
    columns = np.empty((k + 1, len(y)))
    columns[:k], columns[k] = x.T, y
    lengths = [np.sqrt(segments.dot(column, column)) for column in columns[:k]]
    controls_rank = 0 if common is None else _project_off(columns, common, time, segments)

    root = np.zeros((len(counts), k, k + 1))
    for j in range(k):
        root[:, j, j:] = _eliminate(columns[j], columns[j + 1 :], lengths[j], segments)
    diagonal = np.arange(k)
    collinear = root[:, diagonal, diagonal] == 0
    root[:, diagonal, diagonal] += collinear
    coef = np.linalg.solve(root[:, :, :k], root[:, :, k:])[:, :, 0]
    coef[collinear.any(axis=1)] = np.nan
    residuals = columns[k].copy()
    ssr = segments.dot(residuals, residuals)
    return GroupFits(coef, residuals, root[:, :, :k], ssr, counts - k - controls_rank, collinear)


def _eliminate(column: Array, later: Array, full_length: Array, segments: _Segments) -> Array:
    """Project `column` out of each of `later` in place, and return this row of R."""
    length = np.sqrt(segments.dot(column, column))
    length[length <= COLLINEAR * full_length] = 0
    inverse = np.divide(1, length, out=np.zeros_like(length), where=length > 0)
    row = [length]
    for other in later:
        row.append(segments.dot(column, other) * inverse)
        other -= segments.scaled(column, row[-1] * inverse)
    return np.column_stack(row)


def _project_off(columns: Array, common: Array, time: Array | None, segments: _Segments) -> Array:
    """Project the common controls out of `columns` in place; returns their rank by group."""
    basis = orthonormal_basis(common)
    if (segments.counts == len(common)).all():
        for column in columns:
            by_group = column.reshape(-1, len(common))
            by_group -= (by_group @ basis) @ basis.T
        return np.full(len(segments.counts), basis.shape[1])
    if time is None:
        raise TypeError("Unbalanced groups need `time` to place the common controls.")
    controls = basis.T[:, time].copy(order="C")
    lengths = [np.sqrt(segments.dot(control, control)) for control in controls]
    rank = np.zeros(len(segments.counts), dtype=int)
    for j, control in enumerate(controls):
        # An orthonormal column that is all rounding error on a group's periods spans nothing.
        floor = np.maximum(lengths[j], 1e-3)
        _eliminate(control, columns, floor, segments)
        rank += _eliminate(control, controls[j + 1 :], floor, segments)[:, 0] > 0
    return rank


def unit_columns(x: Array) -> tuple[Array, Array]:
    """`x` with columns of length one (zero columns stay), and the lengths divided by."""
    lengths = np.sqrt(np.einsum("ij,ij->j", x, x))
    lengths[lengths == 0] = 1
    return x / lengths, lengths


def orthonormal_basis(x: Array) -> Array:
    """Orthonormal columns that span those of `x`, which may be collinear."""
    left, singular, _ = np.linalg.svd(unit_columns(x)[0], full_matrices=False)
    return left[:, singular > COLLINEAR]


def first_collinear(x: Array) -> tuple[int, list[int]] | None:
    """The first column spanned by earlier ones, with those that it is made of; else None."""
    gram = x.T @ x
    lengths = np.sqrt(np.diag(gram))
    if lengths.all() and np.all(np.linalg.eigvalsh(gram / np.outer(lengths, lengths)) > 1e-8):
        return None
    root = np.asarray(np.linalg.qr(unit_columns(x)[0], mode="r"))
    left = np.zeros(x.shape[1])
    left[: len(root)] = np.abs(np.diag(root))
    if (left > COLLINEAR).all():
        return None
    j = int(np.argmax(left <= COLLINEAR))
    weights = np.linalg.solve(root[:j, :j], root[:j, j])
    return j, np.flatnonzero(np.abs(weights) > 1e-6).tolist()


def scaled_solve(matrix: Array, right: Array) -> Array:
    """Solve with a square matrix whose rows and columns are on very different scales."""
    scale = np.sqrt(np.abs(np.diag(matrix)))
    scale[scale == 0] = 1
    solution = np.linalg.solve(matrix / np.outer(scale, scale), (right.T / scale).T)
    return (solution.T / scale).T
