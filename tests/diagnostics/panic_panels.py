"""Simulated panels after Bai and Ng (2004)."""

import numpy as np
import xarray as xr


def autoregression(shocks, root):
    if root == 1:
        return shocks.cumsum(axis=-1)
    series = shocks.copy()
    for t in range(1, shocks.shape[-1]):
        series[..., t] += root * series[..., t - 1]
    return series


def factor_panel(seed, n=40, t=100, *, factor_roots=(1,), own_root=1, trend="c"):
    """Factors with N(1, 1) loadings, idiosyncratic parts, and each entity's deterministic terms."""
    rng = np.random.default_rng(seed)
    values = autoregression(rng.standard_normal((n, t)), own_root) + rng.normal(0, 5, (n, 1))
    for root in factor_roots:
        values += np.outer(rng.normal(1, 1, n), autoregression(rng.standard_normal(t), root))
    if trend == "ct":
        values += np.outer(rng.standard_normal(n), np.arange(t))
    return xr.DataArray(values, dims=("entity", "time"))
