"""Every registered estimator, by name: `ef.models.CCE`."""

import typing as _typing

from econfactor import _registry


def __getattr__(name: str) -> _typing.Any:
    return _registry.namespace_attribute("estimators", "models", name)


def __dir__() -> list[str]:
    return __getattr__("__all__")
