"""Drawings of rates and premiums that stay readable with many issuers."""

import numpy as np
import pandas as pd

from econfactor.api import Figure, label_text, time_axis

_MOST_LINES = 20
_MOST_BARS = 40


def draw_rate(
    figure: Figure, rate: pd.Series, premium: pd.Series, scale: float, unit: str, premium_unit: str
) -> None:
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(5, 2))
    dates, name = time_axis(bottom, rate.index), label_text(premium.name)
    lines = top.plot(dates, rate, color="C0", linewidth=1.2, zorder=3)
    lines += top.plot(dates, rate + premium, color="C1", linewidth=0.9)
    top.legend(lines, ["common risk-free rate", f"yield of {name}"], frameon=False)
    top.set(title="The common risk-free rate and the benchmark", ylabel=unit)
    bottom.axhline(0, color="0.7", linewidth=0.8)
    bottom.plot(dates, scale * premium, color="C1", linewidth=0.9)
    bottom.set_ylabel(f"gap ({premium_unit})")


def draw_paths(figure: Figure, paths: pd.DataFrame, title: str, label: str) -> None:
    """A line for each issuer or, where a legend would not fit, grey lines and their median."""
    axes = figure.subplots()
    dates = time_axis(axes, paths.index)
    lines = axes.plot(dates, paths.to_numpy(), linewidth=0.9)
    if len(lines) <= _MOST_LINES:
        for j, line in enumerate(lines):
            line.set(color=f"C{j}", linestyle="-" if j < 10 else "--")
        names = [label_text(issuer) for issuer in paths.columns]
    else:
        for line in lines:
            line.set(color="0.6", linewidth=0.4, alpha=0.4)
        names = [f"{len(lines):,} issuers", "median"]
        lines = [lines[0], *axes.plot(dates, paths.median(axis=1), color="C0")]
    figure.legend(lines, names, loc="outside right center", frameon=False)
    axes.set(title=title, ylabel=label)


def draw_bars(figure: Figure, values: pd.DataFrame, title: str, label: str) -> None:
    """Issuers in the order of the last column: bars or, where labels would not fit, dots."""
    values = values.sort_values(values.columns[-1])
    axes, places = figure.subplots(), np.arange(len(values))
    labelled, width = len(values) <= _MOST_BARS, 0.8 / values.shape[1]
    for j, (name, column) in enumerate(values.items()):
        if labelled:
            axes.bar(places - 0.4 + width * (j + 0.5), column, width, label=label_text(name))
        else:
            axes.plot(places + 1, column, ".", markersize=4, label=label_text(name))
    if labelled:
        names = [label_text(issuer) for issuer in values.index]
        axes.set_xticks(places, names, rotation=90 if sum(map(len, names)) > 60 else 0)
    axes.axhline(0, color="0.7", linewidth=0.8)
    axes.set(title=title, ylabel=label, xlabel="issuer" if labelled else "issuers, ranked")
    if values.shape[1] > 1:
        axes.legend(frameon=False)
