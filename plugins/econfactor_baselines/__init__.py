"""Baselines to compare the factor models with."""

from econfactor.api import Model, hookimpl
from econfactor_baselines._random_walk import RandomWalk
from econfactor_baselines._regressions import FamaMacBeth, FixedEffects, PooledOLS

__all__ = ["FamaMacBeth", "FixedEffects", "PooledOLS", "RandomWalk"]


@hookimpl
def econfactor_estimators() -> list[type[Model]]:
    return [PooledOLS, FixedEffects, FamaMacBeth, RandomWalk]
