"""Dynamic and arbitrage-free Nelson-Siegel models, after Christensen and Lopez."""

from econfactor.api import Model, hookimpl
from econfactor_afns import simulate
from econfactor_afns._models import AFNS, DynamicNelsonSiegel
from econfactor_afns._result import CurveResult

__all__ = ["AFNS", "CurveResult", "DynamicNelsonSiegel", "simulate"]


@hookimpl
def econfactor_estimators() -> list[type[Model]]:
    return [DynamicNelsonSiegel, AFNS]
