"""Every registered inference class, by name: `ef.inference.Clustered`."""

import typing as _typing

from econfactor import _registry


def __getattr__(name: str) -> _typing.Any:
    return _registry.namespace_attribute("inference", "inference", name)


def __dir__() -> list[str]:
    return __getattr__("__all__")
