"""Longitudinal factor analysis: the three-series likelihood in closed form, averaged over triples.

Call the series opposite the weakest correlation of a triple its pivot, p. With unit variances

    b_p^2 = r_pj r_pk / r_jk,    b_j = r_pj / b_p,    s^2 = 1 - b^2.

Only the pivot can have b^2 > 1. If it has, or if the product of correlations is negative, the
likelihood peaks on the boundary. Making series i the factor leaves a determinant of
(1 - r_ij^2)(1 - r_ik^2), least for the pivot, so the boundary rule is just b_p = 1.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from econfactor.api import Array
from econfactor_lfa._solution import Method, Solution, diagonal, oriented

_CELLS = 2**15  # Triples held at once: memory does not grow with their number.
_ROUNDING = 1e-12


class _Triples(NamedTuple):
    """The triples of some series i, over (W, i, j, k). Each comes twice, as jk and as kj."""

    series: slice
    loading: Array  # of series i; zero where i, j and k are not distinct
    interior: Array
    boundary: Array
    is_pivot: Array  # whether series i is
    j_is_closer: Array  # whether |r_ij| >= |r_ik|


def _standardise(covariance: Array) -> tuple[Array, Array]:
    """Correlations of the series, each turned to load positively, and their signed scales."""
    scale = np.sqrt(diagonal(covariance))
    correlation = covariance / (scale[:, :, None] * scale[:, None])
    if (correlation > 0).all():
        return correlation, scale
    signs = np.where(np.linalg.eigh(correlation)[1][..., -1] < 0, -1.0, 1.0)
    return correlation * signs[:, :, None] * signs[:, None], scale * signs


def _triples(correlation: Array) -> Iterator[_Triples]:
    """Solve every triple, with the pivot's loading positive so that signs agree across them."""
    n_series, step = correlation.shape[-1], max(_CELLS // correlation.size, 1)
    differs, r_jk = ~np.eye(n_series, dtype=bool), correlation[:, None]
    for start in range(0, n_series, step):
        series = slice(start, start + step)
        r_ij, r_ik = correlation[:, series, :, None], correlation[:, series, None, :]
        j_is_closer = np.abs(r_ij) >= np.abs(r_ik)
        strong, weak = np.where(j_is_closer, r_ij, r_ik), np.where(j_is_closer, r_ik, r_ij)
        is_pivot = np.abs(r_jk) <= np.abs(weak)
        with np.errstate(divide="ignore", invalid="ignore"):
            square = strong * np.where(is_pivot, weak / r_jk, r_jk / weak)
        distinct = differs[series, :, None] & differs[series, None, :] & differs
        interior = distinct & (square > 0) & (square < 1 - _ROUNDING)
        pivot = np.sqrt(np.where(interior, square, 1))
        loading = distinct * np.where(is_pivot, pivot, strong / pivot)
        yield _Triples(series, loading, interior, distinct & ~interior, is_pivot, j_is_closer)


def solve(covariance: Array, start: Solution | None = None) -> Solution:
    """Steps 3 to 5 of section 3.3: each series' loading and variance, averaged over its triples."""
    correlation, scale = _standardise(covariance)
    n_samples, n_series = scale.shape
    sums = np.empty((3, n_samples, n_series))
    for triples in _triples(correlation):
        for total, terms in zip(
            sums, (triples.loading, triples.loading**2, triples.boundary), strict=True
        ):
            total[:, triples.series] = terms.sum(axis=(2, 3))
    loadings, explained, on_boundary = sums / ((n_series - 1) * (n_series - 2))
    variances = np.where(explained < 1 - _ROUNDING, 1 - explained, 0) * scale**2
    converged = np.ones(n_samples, dtype=bool)
    return Solution(
        oriented((loadings * scale)[..., None]), variances, converged, on_boundary.mean(axis=1)
    )


def _gradient(correlation: Array, triples: _Triples) -> Array:
    """The derivative (W, i, N, N) of the summed loadings of series i in the covariance matrix."""
    index = np.arange(correlation.shape[-1])
    own = index[triples.series]
    block, r_i = own - own[0], correlation[:, triples.series]
    reciprocal = 1 / np.where(correlation == 0, 1, correlation)
    # Inside, b_i^2 = S_ij S_ik / S_jk.
    half = triples.interior * triples.loading / 2
    gradient = -half * reciprocal[:, None]
    gradient[:, block, own] += 2 * half.sum(axis=3) * reciprocal[:, triples.series]
    # On the boundary, b_i = S_ip / sqrt(S_pp), where the pivot p may be i itself.
    elsewhere = triples.boundary & ~triples.is_pivot
    pivots = (elsewhere & triples.j_is_closer).sum(axis=3)
    pivots += (elsewhere & ~triples.j_is_closer).sum(axis=2)
    pivots[:, block, own] += (triples.boundary & triples.is_pivot).sum(axis=(2, 3))
    gradient[:, block, own] += pivots
    gradient[:, :, index, index] -= pivots * r_i / 2
    return gradient


def respond(covariance: Array, solution: Solution, x: Array) -> Array:
    """The derivative of the loadings in the direction x_t x_t', each triple in its own regime."""
    correlation, scale = _standardise(covariance)
    n_series, x = scale.shape[1], x / scale[:, None]
    response = np.empty_like(x)
    for triples in _triples(correlation):
        products = x[:, None] @ _gradient(correlation, triples)
        response[..., triples.series] = np.einsum("witj,wtj->wti", products, x)
    signs = np.sign(np.sum(solution.loadings[..., 0] / scale, axis=1, keepdims=True))
    return (response * (signs * scale)[:, None] / ((n_series - 1) * (n_series - 2)))[..., None]


LONGITUDINAL = Method(solve, respond, n_factors=1, weighted=True)
