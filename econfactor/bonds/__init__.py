"""Bond arithmetic on whole columns."""

from econfactor.bonds._curves import ZeroCurves
from econfactor.bonds._fixed_coupon import FixedCouponBonds
from econfactor.bonds._svensson import svensson_yields

__all__ = ["FixedCouponBonds", "ZeroCurves", "svensson_yields"]
