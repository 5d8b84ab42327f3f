"""Small simulated panels that many tests share."""

import numpy as np
import pandas as pd

import econfactor as ef


def long_frame(n=12, t=15, missing=0.0, seed=0):
    """y = 1 + 2 x - z + entity effect + noise, monthly, with `region` and the common `market`."""
    rng = np.random.default_rng(seed)
    bond, month = np.indices((n, t)).reshape(2, -1)
    x, z, noise = rng.normal(size=(3, n * t))
    frame = pd.DataFrame(
        {
            "bond": [f"b{i:02d}" for i in bond],
            "date": pd.date_range("2001-01-31", periods=t, freq="ME")[month],
            "x": x,
            "z": z,
            "y": 1 + 2 * x - z + rng.normal(size=n)[bond] + noise,
            "market": rng.normal(size=t)[month],
            "region": np.array(["north", "south", "east", "west"])[bond % 4],
        }
    )
    return frame[rng.random(n * t) >= missing].reset_index(drop=True)


def panel_of(frame, **options):
    return ef.Panel.from_frame(frame, entity="bond", time="date", **options)


def small_panel(**options):
    return panel_of(long_frame(**options))


def regression_design(rng, n=30, t=8):
    """For `ef.monte_carlo`: y = 2 x + noise."""
    x = rng.normal(size=(n, t))
    return ef.Panel.from_arrays({"x": x, "y": 2 * x + rng.normal(size=(n, t))}), {"x": 2.0}


def random_walks(n=3, t=60, seed=0):
    """Weekly random walks with unit steps, as the variable `level`."""
    steps = np.random.default_rng(seed).normal(size=(t, n))
    dates = pd.date_range("2010-01-01", periods=t, freq="W-FRI")
    return pd.DataFrame(steps.cumsum(axis=0), dates, [f"s{i}" for i in range(n)])
