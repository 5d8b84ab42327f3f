from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from econfactor import api


def yield_curve(
    kappa: float, theta: float, sigma: float, maturity: api.Array
) -> tuple[api.Array, api.Array]:
    """Zero-coupon yields are `intercept + loading * short rate`, under the pricing measure."""
    b = -np.expm1(-kappa * maturity) / kappa
    log_a = (theta - sigma**2 / (2 * kappa**2)) * (b - maturity) - sigma**2 * b**2 / (4 * kappa)
    return -log_a / maturity, b / maturity


class Vasicek(api.StateSpaceModel):
    """Vasicek's (1977) model: one mean-reverting short rate prices every maturity."""

    states = ("short_rate",)

    def parameters(self, sample: api.Sample) -> list[api.Parameter]:
        return [
            api.Parameter("kappa", "positive", "per year"),
            api.Parameter("theta"),
            api.Parameter("theta_pricing"),
            api.Parameter("sigma", "positive"),
            api.Parameter("noise", "std"),
        ]

    def start_values(self, sample: api.Sample) -> dict[str, float]:
        mean = float(np.nanmean(sample.values))
        return {"kappa": 0.2, "theta": mean, "theta_pricing": mean, "sigma": 0.01, "noise": 0.002}

    def system(self, params: Mapping[str, Any], sample: api.Sample) -> api.System:
        kappa, sigma = params["kappa"], params["sigma"]
        intercept, loading = yield_curve(kappa, params["theta_pricing"], sigma, sample["maturity"])
        short_rate = api.Diffusion(kappa, params["theta"], sigma)
        return api.System(short_rate, loadings=loading, intercept=intercept, noise=params["noise"])

    @classmethod
    def example(cls) -> tuple[api.Model, api.Panel]:
        rng, maturity, short = np.random.default_rng(0), np.array([0.25, 1, 3, 10]), [0.04]
        for shock in rng.normal(0, 0.01 / 12**0.5, 239):
            short.append(short[-1] + 0.3 / 12 * (0.04 - short[-1]) + shock)
        intercept, loading = yield_curve(0.3, 0.06, 0.01, maturity)
        rates = intercept + np.outer(short, loading) + rng.normal(0, 0.0005, (240, 4))
        frame = pd.DataFrame(rates, pd.date_range("2000", periods=240, freq="ME"), maturity)
        panel = api.Panel.from_curves(frame, units="decimal", maturity_units="years")
        return cls(), panel.with_attrs(description="monthly Vasicek yields", simulated=True)
