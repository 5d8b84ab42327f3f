"""A third-party plugin with one panel estimator and one state-space model."""

from econfactor.api import Model, hookimpl
from econfactor_example.first_difference import FirstDifference
from econfactor_example.vasicek import Vasicek


@hookimpl
def econfactor_estimators() -> list[type[Model]]:
    return [FirstDifference, Vasicek]
