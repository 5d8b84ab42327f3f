"""Expected returns along one characteristic (Nozawa 2013, figure 3)."""

from collections.abc import Mapping

import numpy as np

from econfactor.api import Array, Figure, group_sums
from econfactor_pricing._bins import equal_shares, quantile_bins

# Deciles, with the top one in three parts.
_SHARES = np.r_[equal_shares(10), 0.9 + equal_shares(3) / 10]


def bin_averages(x: Array, y: Array, weights: Array, groups: Array) -> tuple[Array, Array]:
    """Weighted means of `x` and `y` in twelve bins of `x`, formed within `groups`."""
    bins = quantile_bins(x, groups, _SHARES)
    total, x_sum, y_sum = (group_sums(weights * values, bins) for values in (1, x, y))
    return x_sum[total > 0] / total[total > 0], y_sum[total > 0] / total[total > 0]


def draw_profile(
    figure: Figure,
    grid: Array,
    expected: Array,
    margin: Array,
    *,
    model: Mapping[str, Array],
    bins: tuple[Array, Array],
    values: Array,
    labels: tuple[str, str],
    level: float,
) -> None:
    """The expected return with its band, the `model`'s lines, and the histogram of `values`."""
    figure.set_size_inches(8, 6)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    band = f"{level:.0%} interval"
    top.fill_between(grid, expected - margin, expected + margin, alpha=0.15, lw=0, label=band)
    top.plot(grid, expected, color="C0", linewidth=2, label="expected return")
    for j, (name, line) in enumerate(model.items()):
        top.plot(grid, line, "--" if j == 0 else ":", color=f"C{j + 1}", label=name)
    top.plot(*bins, "o", color="0.2", markerfacecolor="none", label="averages in bins")
    top.axhline(0, color="0.7", linewidth=0.8, zorder=0)
    top.set_ylabel(labels[1])
    top.legend(frameon=False, ncols=2)
    share = np.full(len(values), 100 / len(values))
    bottom.hist(values, bins=60, range=(grid[0], grid[-1]), weights=share, color="0.55")
    edges = np.r_[grid[0], np.quantile(values, equal_shares(10)), grid[-1]]
    for left, right in zip(edges[1::2], edges[2::2], strict=True):
        bottom.axvspan(left, right, color="0.92", zorder=0)
    bottom.set(xlabel=f"{labels[0]} (alternate deciles shaded)", ylabel="% of rows")
