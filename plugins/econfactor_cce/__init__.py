"""Heterogeneous slopes with latent factors, after Pesaran and after Castagnetti and Rossi."""

from econfactor.api import Model, hookimpl
from econfactor_cce._models import CCE, MeanGroup

__all__ = ["CCE", "MeanGroup"]


@hookimpl
def econfactor_estimators() -> list[type[Model]]:
    return [MeanGroup, CCE]
