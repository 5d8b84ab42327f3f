"""The expected return as an unrestricted function of one characteristic."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from econfactor.api import (
    Array,
    DataError,
    Design,
    EqualWeightedCosine,
    Estimate,
    Figure,
    Inference,
    Model,
    Panel,
    PanelLike,
    Result,
    SpecificationError,
    as_panel,
    check_choice,
    check_count,
    group_means,
    listing,
)
from econfactor_pricing import simulate
from econfactor_pricing._derived import period_scores
from econfactor_pricing._sample import lagged_sample, without_intercept
from econfactor_pricing._smoothing import average_line, choose_bandwidths, period_quantiles, smooth

_FEWEST_BONDS = 10
_SMOOTHING = (
    "The bands are for the smoothed curve, which is flatter than the true one, most of all at its "
    "ends. For a test, use a small fixed `bandwidth` or ForecastingRegression."
)


class KernelResult(Result):
    """`params` are the expected returns at `grid`; `curves` and `bandwidths` are by period."""

    def draw_curve(self, figure: Figure, level: float = 0.95) -> None:
        """The average curve with its pointwise band, and the periods' average straight line."""
        axes, grid, band = figure.subplots(), self.array("grid"), self.conf_int(level)
        label = f"{level:.0%} interval"
        axes.fill_between(grid, band["lower"], band["upper"], alpha=0.15, lw=0, label=label)
        axes.plot(grid, self.params, "o-", color="C0", markersize=3, label="kernel regression")
        axes.plot(grid, self.array("linear_fit"), "--", color="C1", label="linear regression")
        axes.set(xlabel=self.characteristic, ylabel=f"expected {self.outcome}")
        axes.legend(frameon=False)


class KernelRegression(Model):
    """Gaussian kernel regression of returns on a characteristic, averaged over the periods.

    Args:
        formula: The excess return and one term, as in "ret ~ log(size)".
        grid: The values at which to estimate, or how many of the sample's percentiles to take,
            evenly spaced within the trimming.
        bandwidth: In the term's units. By default each period has its own, chosen by
            leave-one-out cross-validation.
        trim: The share in each tail whose errors the cross-validation ignores.
        characteristic_lag: How many periods before the return the characteristic is read.
        effects: "time" demeans the term in each period, as a trending one needs; or "none".
        inference: By default, the equal-weighted cosine estimator. `Classical()` has the paper's
            12 Newey-West lags.
    """

    result_class = KernelResult

    def __init__(
        self,
        formula: str,
        *,
        grid: int | Sequence[float] = 19,
        bandwidth: float | None = None,
        trim: float = 0.05,
        characteristic_lag: int = 1,
        effects: str = "none",
        inference: Inference | None = None,
    ) -> None:
        self.formula = formula
        self.grid = grid
        self.bandwidth = bandwidth
        self.trim = trim
        self.characteristic_lag = characteristic_lag
        self.effects = effects
        self.inference = inference

    def default_inference(self) -> Inference:
        return EqualWeightedCosine()

    def fit(self, panel: PanelLike) -> KernelResult:
        self._check_settings()
        panel = as_panel(panel)
        sample = lagged_sample(self.formula, panel, self.characteristic_lag)
        design, low, high = self._usable(without_intercept(sample.design))
        rows, (name,) = design.rows, design.terms
        order = np.argsort(rows.time, kind="stable")
        x, y, time = design.x[order, 0], design.y[order], rows.time[order].astype(np.intp)
        if self.bandwidth is None:
            bandwidths = choose_bandwidths(x, y, time, low, high)
        else:
            bandwidths = np.full(len(rows.times), float(self.bandwidth))
        grid = self._points(x)
        curves = smooth(x, y, np.bincount(time), bandwidths, grid)
        params = curves.mean(axis=0)
        notes = [_SMOOTHING, *_support_notes(x, time, grid), *sample.notes]
        estimate = Estimate(
            params,
            [f"{name}={text}" for text in _distinct_texts(grid)],
            rows,
            period_scores((curves - params) / len(curves), rows),
            arrays={
                "grid": ("term", grid),
                "linear_fit": ("term", average_line(x, y, time, grid)),
                "curves": (("time", "term"), curves),
                "bandwidths": ("time", bandwidths),
            },
            statistics={"median_bandwidth": float(np.median(bandwidths))},
            details={"outcome": design.outcome, "characteristic": name},
            dropped=design.dropped,
            notes=notes,
        )
        return self.make_result(estimate, panel)

    def refit(self, previous: Result, panel: Panel) -> Result:
        """At the same points, since other data have other percentiles."""
        return self.clone(grid=previous.array("grid")).fit(panel)

    def _check_settings(self) -> None:
        check_choice("effects", self.effects, ("none", "time"))
        if not (isinstance(self.trim, Real) and 0 <= self.trim <= 0.4):
            raise SpecificationError(f"trim must lie between 0 and 0.4, not {self.trim!r}.")
        width = self.bandwidth
        if width is not None and not (isinstance(width, Real) and 0 < width < np.inf):
            raise SpecificationError(f"bandwidth must be a positive number or None, not {width!r}.")

    def _usable(self, design: Design) -> tuple[Design, Array, Array]:
        """The periods that can be smoothed, and their two trimming percentiles."""
        if len(design.terms) > 1:
            raise SpecificationError(f"Give one numeric term, not {listing(design.terms)}.")
        time = design.rows.time
        if self.effects == "time":
            design = replace(design, x=design.x - group_means(design.x, time)[time])
        low, high = period_quantiles(design.x[:, 0], time, [self.trim, 1 - self.trim])
        thin = (np.bincount(time) < _FEWEST_BONDS) | (low == high)
        reason = f"fewer than {_FEWEST_BONDS} entities, or '{design.terms[0]}' hardly varies"
        design = design.drop("time", thin, reason)
        if len(design.rows.times) < 3:
            raise DataError(f"An average needs 3 periods, but {len(design.rows.times)} are usable.")
        return design, low[~thin], high[~thin]

    def _points(self, x: Array) -> Array:
        if np.ndim(self.grid) == 0:
            shares = np.linspace(self.trim, 1 - self.trim, check_count("grid", self.grid, 2))
            return np.unique(np.quantile(x, shares))
        grid = np.asarray(self.grid)
        if grid.dtype.kind not in "if" or not grid.size or not np.isfinite(grid).all():
            raise SpecificationError(f"grid must be a count or finite values, not {self.grid!r}.")
        return np.unique(grid).astype(float)

    @classmethod
    def example(cls) -> tuple[Model, Panel]:
        panel, _ = simulate.characteristics(0, n_bonds=60, n_periods=96)
        return cls("ret ~ spread", grid=9), panel


def _distinct_texts(values: Array) -> list[str]:
    attempts = ([f"{value:.{digits}g}" for value in values] for digits in range(4, 18))
    return next(texts for texts in attempts if len(set(texts)) == len(texts))


def _support_notes(x: Array, time: Array, grid: Array) -> list[str]:
    starts = np.flatnonzero(np.diff(time, prepend=-1))
    low, high = (extreme.reduceat(x, starts)[:, None] for extreme in (np.minimum, np.maximum))
    outside = ((grid < low) | (grid > high)).mean(axis=0).max()
    caution = (
        f"A point of the grid lies outside the range of the data in {outside:.0%} of the periods, "
        "where the nearest entities stand in for it. effects='time' removes a moving level."
    )
    return [caution] if outside > 0.1 else []
