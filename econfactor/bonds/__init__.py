"""Bond arithmetic on whole columns."""

from econfactor.bonds._svensson import svensson_yields

__all__ = ["svensson_yields"]
