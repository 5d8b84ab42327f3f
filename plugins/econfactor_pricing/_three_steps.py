"""The algebra of the characteristic test (Nozawa 2013, section 5.2)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from econfactor.api import Array, group_sums, scaled_solve


@dataclass(frozen=True, eq=False)
class Instruments:
    """The instruments `z` (n, L), with each row's weight and period."""

    z: Array
    weights: Array
    time: Array

    @cached_property
    def gram(self) -> Array:
        """Z'WZ."""
        # Blocks of rows stay in the cache, and no weighted copy of z is made.
        blocks = (slice(start, start + 8192) for start in range(0, len(self.z), 8192))
        return np.sum([(self.z[b].T * self.weights[b]) @ self.z[b] for b in blocks], axis=0)

    @cached_property
    def inverse_gram(self) -> Array:
        """(Z'WZ)^-1, which turns moments into regression coefficients."""
        return scaled_solve(self.gram, np.eye(len(self.gram)))

    def moments(self, values: Array) -> Array:
        """Each period's weighted sum of `z` times `values` (n,), as (T, L)."""
        weighted, time = self.weights * values, self.time.astype(np.intp, copy=False)
        product = np.empty(len(time))
        sums = [group_sums(np.multiply(weighted, z, out=product), time) for z in self.z.T]
        return np.column_stack(sums)

    def root_mean_square(self, coefficients: Array) -> float:
        """The weighted root mean square of z b."""
        return float(np.sqrt(coefficients @ self.gram @ coefficients / self.weights.sum()))

    def mean_absolute(self, coefficients: Array) -> float:
        """The weighted mean of |z b|."""
        return float(self.weights @ np.abs(self.z @ coefficients) / self.weights.sum())


@dataclass(frozen=True)
class ThreeSteps:
    """Equations (3) to (5). `mapping` turns a moment's error into the error in `factor_weights`."""

    b_r: Array  # (L,)
    b_v: Array  # (L, K)
    factor_weights: Array  # (K,)
    mapping: Array  # (K, L)


def three_steps(instruments: Instruments, returns: Array, factors: Array) -> ThreeSteps:
    """Two-stage least squares of `returns` (n,) on returns times `factors` (T, K).

    A factor is the same for all bonds in a period, so the moments of the comovements are those of
    the returns times the factor, and the comovements themselves are never formed.
    """
    moments = instruments.moments(returns)
    b_r = instruments.inverse_gram @ moments.sum(axis=0)
    b_v = instruments.inverse_gram @ (moments.T @ factors)
    mapping = scaled_solve(b_v.T @ instruments.gram @ b_v, b_v.T)
    return ThreeSteps(b_r, b_v, mapping @ instruments.gram @ b_r, mapping)


def overidentifying_directions(gram: Array, b_v: Array) -> Array:
    """The L - K combinations of the moments, as rows, that no choice of lambda can change."""
    slopes = gram @ b_v
    left = np.linalg.svd(slopes / np.linalg.norm(slopes, axis=0))[0]
    return left[:, b_v.shape[1] :].T


def weakest_direction(gram: Array, b_v: Array, error_moments: Array) -> tuple[Array, Array]:
    """Kleibergen and Paap's directions for the hypothesis that `b_v` has rank K - 1.

    They are the combination (K,) of comovements that the instruments forecast worst, and the
    L - K + 1 combinations of the moments, as rows, that the other comovements leave free.
    `error_moments` (K, K) are the second step's residual cross products.
    """
    whiten_z, whiten_v = (np.linalg.inv(np.linalg.cholesky(m)) for m in (gram, error_moments))
    left, _, right = np.linalg.svd(whiten_z @ gram @ b_v @ whiten_v.T)
    return right[-1] @ whiten_v, left[:, b_v.shape[1] - 1 :].T @ whiten_z
