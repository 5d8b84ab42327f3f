"""Baselines to compare the factor models with."""

from econfactor.api import Model, hookimpl
from econfactor_baselines._regressions import FamaMacBeth, FixedEffects, PooledOLS

__all__ = ["FamaMacBeth", "FixedEffects", "PooledOLS"]


@hookimpl
def econfactor_estimators() -> list[type[Model]]:
    return [PooledOLS, FixedEffects, FamaMacBeth]
