"""Gaussian kernel regression within each period (Nozawa 2013, appendix C)."""

import numpy as np
import pandas as pd

from econfactor.api import Array, group_means, group_sums

# Bandwidths to try, as shares of the distance between a period's trimming percentiles.
CANDIDATES = np.geomspace(0.02, 2, 17)
_NODES_PER_BANDWIDTH = 6
_REACH = 6  # Bandwidths beyond which the kernel counts for nothing.


def period_quantiles(x: Array, time: Array, shares: list[float]) -> Array:
    """(len(shares), T)."""
    return pd.Series(x).groupby(time).quantile(np.array(shares)).unstack().to_numpy().T


def cross_validation(u: Array, y: Array, time: Array, bandwidth: float) -> Array:
    """Each period's sum of squared leave-one-out errors over the rows with `u` in [0, 1].

    Rows are shared between the two nearest nodes of a fine mesh, so the cost is linear in their
    number, not quadratic. A bandwidth that leaves some row without a neighbour scores infinity.
    """
    n_periods, step = int(time.max()) + 1, bandwidth / _NODES_PER_BANDWIDTH
    n_nodes = int((1 + 2 * _REACH * bandwidth) / step + 0.5) + 3
    near = np.abs(u - 0.5) <= 0.5 + _REACH * bandwidth
    u, y, time = u[near], y[near], time[near]
    place = (u + _REACH * bandwidth) / step + 0.5
    node = place.astype(np.intp)
    upper = place - node
    lower, cell = 1 - upper, time * n_nodes + node
    inner = (u >= 0) & (u <= 1)
    lower_in, upper_in, first = lower[inner], upper[inner], _REACH * _NODES_PER_BANDWIDTH
    targets = np.arange(first, n_nodes - first)  # The nodes next to the inner rows.
    cell_in = time[inner] * len(targets) + node[inner] - first
    decay = np.exp(-0.5 * np.minimum((np.arange(n_nodes) / _NODES_PER_BANDWIDTH) ** 2, 200))
    kernel = decay[np.abs(np.subtract.outer(np.arange(n_nodes), targets))]
    own = 1 - 2 * lower_in * upper_in * (1 - decay[1])

    def over_others(values: Array) -> Array:
        mesh = np.bincount(cell, lower * values, n_periods * n_nodes)
        mesh[1:] += np.bincount(cell, upper * values, n_periods * n_nodes)[:-1]
        sums = (mesh.reshape(n_periods, -1) @ kernel).ravel()
        return lower_in * sums[cell_in] + upper_in * sums[cell_in + 1] - own * values[inner]

    mass = over_others(np.ones(len(y)))
    errors = np.where(mass > 1e-6, y[inner] - over_others(y) / np.maximum(mass, 1e-6), np.inf)
    return group_sums(errors**2, time[inner], n_periods)


def choose_bandwidths(x: Array, y: Array, time: Array, low: Array, high: Array) -> Array:
    """For each period, the candidate that forecasts best between `low` and `high`."""
    u = (x - low[time]) / (high - low)[time]
    scores = [cross_validation(u, y, time, bandwidth) for bandwidth in CANDIDATES[::-1]]
    return CANDIDATES[::-1][np.argmin(scores, axis=0)] * (high - low)


def average_line(x: Array, y: Array, time: Array, grid: Array) -> Array:
    """The mean over the periods of their least-squares lines, at `grid`."""
    x_means, y_means = group_means(x, time), group_means(y, time)
    centred = x - x_means[time]
    slopes = group_sums(centred * y, time) / group_sums(centred**2, time)
    return np.mean(y_means - slopes * x_means) + slopes.mean() * grid


def smooth(x: Array, y: Array, counts: Array, bandwidths: Array, grid: Array) -> Array:
    """The Nadaraya-Watson estimates (T, G), for rows in order of period."""
    starts, scale = np.cumsum(counts) - counts, np.repeat(np.sqrt(0.5) / bandwidths, counts)
    curves = np.empty((len(counts), len(grid)))
    for j, point in enumerate(grid):
        distance = ((x - point) * scale) ** 2
        # Measured from the nearest row, the weights cannot all underflow.
        excess = distance - np.repeat(np.minimum.reduceat(distance, starts), counts)
        weights = np.exp(-np.minimum(excess, 200))
        curves[:, j] = np.add.reduceat(weights * y, starts) / np.add.reduceat(weights, starts)
    return curves
