"""Tests and criteria for panels and fitted models."""

import typing as _typing
from importlib import import_module as _import_module

_HOMES = {
    "FactorSelection": "_factors",
    "cips": "_cips",
    "cross_dependence": "_dependence",
    "likelihood_ratio": "_likelihood_ratio",
    "panic": "_panic",
    "select_factors": "_factors",
    "slope_homogeneity": "_homogeneity",
    "wald": "_wald",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> _typing.Any:
    if name not in _HOMES:
        raise AttributeError(f"ef.diagnostics has no '{name}'")
    return getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
