"""Building blocks of the simulations."""

import numpy as np
import pandas as pd

from econfactor.api import Array


def autoregression(shocks: Array, persistence: float) -> Array:
    """An AR(1) along the last axis, with the variance of the shocks."""
    series = np.array(shocks.T, order="C")
    for t in range(1, len(series) if persistence else 0):
        series[t] = persistence * series[t - 1] + np.sqrt(1 - persistence**2) * series[t]
    return series.T


def month_ends(n_periods: int) -> pd.DatetimeIndex:
    """From January 1973, where the paper's sample starts."""
    firsts = np.datetime64("1973-02") + np.arange(n_periods)
    return pd.DatetimeIndex(firsts.astype("datetime64[s]") - np.timedelta64(1, "D"))
