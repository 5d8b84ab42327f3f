"""From the entities' own estimates b_i to one estimate: three averages, and their jackknife."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from econfactor.api import Array, DataError, GroupFits, scaled_solve


@dataclass(frozen=True)
class EntityEstimates:
    """Each entity's b_i (N, k), the root R_i (N, k, k) of X'MX, and its error variance (N,)."""

    coef: Array
    root: Array
    variance: Array

    @classmethod
    def of(cls, fits: GroupFits, part: slice = slice(None)) -> "EntityEstimates":
        return cls(fits.coef[part], fits.root[part], fits.ssr[part] / fits.df_resid[part])

    @cached_property
    def covariances(self) -> Array:
        """V_i = s_i^2 (X_i'M X_i)^-1."""
        inverse_root = np.linalg.inv(self.root)
        return self.variance[:, None, None] * (inverse_root @ inverse_root.mT)


@dataclass(frozen=True)
class Average:
    """An estimate, each entity's share (N, k) of its error, and its published covariance."""

    params: Array
    influence: Array
    classical: Array
    classical_name: str


@dataclass(frozen=True)
class SwamyAverage(Average):
    """Also Delta, whether it is the plain dispersion, and each entity's best linear prediction."""

    delta: Array
    fell_back: bool
    predicted: Array


Averager = Callable[[EntityEstimates], Average]


def mean_group(entities: EntityEstimates) -> Average:
    """The plain average (Pesaran and Smith, 1995)."""
    params = entities.coef.mean(axis=0)
    influence = (entities.coef - params) / len(entities.coef)
    return Average(params, influence, _dispersion(influence), "dispersion of the entity estimates")


def pooled(entities: EntityEstimates) -> Average:
    """The average weighted by A_i = X_i'M X_i, with Pesaran's (2006) nonparametric variance."""
    coef, gram = entities.coef, entities.root.mT @ entities.root
    total = gram.sum(axis=0)
    params = scaled_solve(total, np.einsum("ijk,ik->j", gram, coef))
    influence = scaled_solve(total, np.einsum("ijk,ik->ji", gram, coef - coef.mean(axis=0))).T
    name = "weighted dispersion of the entity estimates"
    return Average(params, influence, _dispersion(influence), name)


def swamy(entities: EntityEstimates, delta: Array | None = None) -> SwamyAverage:
    """Swamy's (1970) GLS: weights (Delta + V_i)^-1, where Delta is the spread of the true b_i."""
    # The estimator is the same in any basis. In this one the pooled regressors are orthonormal,
    # so their units and their distance from zero cost no digits.
    stacked = entities.root.reshape(-1, entities.coef.shape[1])
    into = np.asarray(np.linalg.qr(stacked, mode="r"))
    back = np.linalg.inv(into)
    rotated = EntityEstimates(entities.coef @ into.T, entities.root @ back, entities.variance)
    coef, covariances = rotated.coef, rotated.covariances

    if delta is None:
        delta, fell_back = _true_spread(coef, covariances)
    else:
        delta, fell_back = into @ delta @ into.T, False
    try:
        weights = np.linalg.inv(delta + covariances)
        classical = np.linalg.inv(weights.sum(axis=0))
    except np.linalg.LinAlgError:
        raise DataError(
            "Swamy's weights are infinite: an entity is fitted without error, and the entities' "
            "coefficients do not vary in every direction. Use the mean-group estimator."
        ) from None
    params = classical @ np.einsum("ijk,ik->j", weights, coef)
    pulls = np.einsum("ijk,ik->ij", weights, coef - params)
    return SwamyAverage(
        back @ params,
        pulls @ classical @ back.T,
        back @ classical @ back.T,
        "Swamy's GLS",
        back @ delta @ back.T,
        fell_back,
        (params + pulls @ delta) @ back.T,
    )


def _true_spread(coef: Array, covariances: Array) -> tuple[Array, bool]:
    """Delta: the spread of the b_i less their noise or, if that is no covariance, the spread."""
    observed = np.atleast_2d(np.cov(coef.T))
    net = observed - covariances.mean(axis=0)
    return (observed, True) if np.linalg.eigvalsh(net)[0] < 0 else (net, False)


def jackknife(whole: Average, averager: Averager, halves: GroupFits) -> Average:
    """2 b - (b_1 + b_2) / 2, which cancels a bias of order 1/T (Dhaene and Jochmans, 2015).

    Each entity's share of the error is combined in the same way, so that the covariance includes
    the noise that the correction adds.
    """
    if isinstance(whole, SwamyAverage):
        # A half's own Delta often falls back where the whole's does not. That is another
        # estimator with another bias, and the correction would overshoot by all of the original.
        averager = partial(swamy, delta=whole.delta)
    first, second = (averager(EntityEstimates.of(halves, slice(j, None, 2))) for j in (0, 1))
    influence = 2 * whole.influence - (first.influence + second.influence) / 2
    return replace(
        whole,
        params=2 * whole.params - (first.params + second.params) / 2,
        influence=influence,
        classical=_dispersion(influence),
        classical_name="dispersion of the jackknifed estimates",
    )


def _dispersion(influence: Array) -> Array:
    return influence.T @ influence * len(influence) / (len(influence) - 1)
