"""The result of a Nelson-Siegel model: curves, term premia and fitted errors."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from econfactor.api import (
    Array,
    DataError,
    Figure,
    Forecast,
    SpecificationError,
    StateSpaceResult,
    Table,
    label_text,
    listing,
    stacked_axes,
    suggestion,
    time_axis,
)
from econfactor_afns import _formulas, _two_step
from econfactor_afns._dynamics import read_matrices
from econfactor_afns._formulas import FACTORS


class CurveResult(StateSpaceResult):
    """A fitted yield curve. Maturities are in years, and rates decimal, continuously compounded.

    The curves come over (time, maturity), by default for every date and the sample's maturities,
    which may also be given by label, as in "5Y".
    `time` takes a date, a list or a slice, and `smoothed` uses the whole sample's information.
    """

    @property
    def factor_unit(self) -> tuple[float, str]:
        return 100.0, "percent"

    @property
    def maturities(self) -> pd.Series:
        """The maturity of each series."""
        return pd.Series(self.attributes["maturity"], self.rows.entities, float, "maturity")

    @property
    def _factor_names(self) -> list[str]:
        return [str(name) for name in self.estimate.coords["factor"]]

    @property
    def kappa(self) -> pd.DataFrame:
        """The mean-reversion matrix: how each row's drift depends on each column's factor."""
        names = self._factor_names
        return pd.DataFrame(read_matrices(self.params, names)[0], names, names)

    def fitted_errors(self) -> pd.DataFrame:
        """The mean and RMSE of actual less fitted values, and the noise, in basis points."""
        errors, series = 1e4 * self.array("residuals"), self.rows.entity
        counts = np.where(self.rows.counts > 0, self.rows.counts, np.nan)
        table = {
            "mean": np.bincount(series, errors, len(counts)) / counts,
            "rmse": np.sqrt(np.bincount(series, errors**2, len(counts)) / counts),
            "noise": 1e4 * self.array("noise"),
        }
        return pd.DataFrame(table, self.rows.entities.rename("series"))

    def forecast(self, horizon: int) -> Forecast:
        """Each series 1 to `horizon` periods after the last date, with intervals."""
        if self.settings.get("method") != "two-step":
            return super().forecast(horizon)
        observed = replace(self, estimate=_two_step.as_observed(self.estimate))
        return StateSpaceResult.forecast(observed, horizon)

    def _grid(self, maturities: ArrayLike | None) -> Array:
        if maturities is None:
            return np.unique(self.maturities)
        quoted = {str(label).split(" ")[-1]: years for label, years in self.maturities.items()}
        given = np.atleast_1d(np.asarray(maturities, object))
        grid = np.array([quoted.get(x, x) if isinstance(x, str) else x for x in given])
        if grid.dtype.kind not in "iuf" or grid.ndim > 1 or not np.all((grid >= 0) & (grid < 1e3)):
            raise SpecificationError(
                f"Give maturities as numbers of years, or among {listing(quoted)}, not "
                f"{maturities!r}."
            )
        return grid.astype(float)

    def _one_maturity(self, maturity: float | str | None) -> float:
        """In years; by default the longest."""
        return float(self._grid(maturity).max())

    def _one_date(self, time: Any) -> Any:
        """The label of a date; by default the last."""
        if time is None:
            return self.rows.times[-1]
        times = self.rows.times
        places = self._on_dates(xr.DataArray(np.arange(len(times)), [("time", times)]), time)
        if places.size != 1:
            raise DataError(f"Name one date, but {time!r} matches {places.size} of the sample's.")
        return times[places.item()]

    def _on_dates(self, values: xr.DataArray, time: Any) -> xr.DataArray:
        try:
            return values if time is None else values.sel(time=time)
        except (KeyError, TypeError, ValueError):
            span = " to ".join(label_text(date) for date in self.rows.times[[0, -1]])
            raise DataError(f"{time!r} is not among the sample's dates, {span}.") from None

    def _shock_covariance(self) -> Array:
        """What the adjustment term depends on: nothing, unless the model is free of arbitrage."""
        sigma = read_matrices(self.params, FACTORS)[2]
        return sigma @ sigma.T * getattr(self.model, "_is_arbitrage_free", True)

    def _affine(
        self, grid: Array, intercept: Array, loadings: Array, time: Any, smoothed: bool
    ) -> xr.DataArray:
        """intercept + loadings @ factors; loadings on three factors are on the risk-free ones."""
        factors = self["smoothed_factors" if smoothed else "factors"]
        if loadings.shape[1] == len(FACTORS):
            factors = factors.sel(factor=list(FACTORS))
        values = intercept + factors.to_numpy() @ loadings.T
        curves = xr.DataArray(values, {"time": factors.indexes["time"], "maturity": grid})
        return self._on_dates(curves, time)

    def zero_curve(
        self, maturities: ArrayLike | None = None, *, time: Any = None, smoothed: bool = False
    ) -> xr.DataArray:
        """Zero-coupon yields."""
        grid, decay = self._grid(maturities), self.params["lambda"]
        intercept = -_formulas.yield_adjustment(decay, self._shock_covariance(), grid)
        loadings = _formulas.yield_loadings(decay, grid)
        return self._affine(grid, intercept, loadings, time, smoothed).rename("yield")

    def forward_curve(
        self, maturities: ArrayLike | None = None, *, time: Any = None, smoothed: bool = False
    ) -> xr.DataArray:
        """Instantaneous forward rates."""
        grid, decay = self._grid(maturities), self.params["lambda"]
        intercept = -_formulas.forward_adjustment(decay, self._shock_covariance(), grid)
        loadings = _formulas.forward_loadings(decay, grid)
        return self._affine(grid, intercept, loadings, time, smoothed).rename("forward")

    def decompose(
        self, maturities: ArrayLike | None = None, *, time: Any = None, smoothed: bool = False
    ) -> xr.Dataset:
        """Each fitted `yield` as the `expected_short_rate` over its life plus a `term_premium`.

        The short rate is level plus slope. The premium includes the effect of convexity.
        """
        grid, names = self._grid(maturities), self._factor_names
        kappa, theta, _ = read_matrices(self.params, names)
        short_rate = np.isin(names, ("level", "slope")).astype(float)
        loadings = short_rate @ _formulas.mean_persistence(kappa, grid)
        expected = self._affine(grid, (short_rate - loadings) @ theta, loadings, time, smoothed)
        fitted = self.zero_curve(grid, time=time, smoothed=smoothed)
        return xr.Dataset(
            {"yield": fitted, "expected_short_rate": expected, "term_premium": fitted - expected}
        )

    def summary_tables(self) -> list[Table]:
        errors = self.fitted_errors().round(2).rename(columns={"rmse": "RMSE"}) + 0.0
        table = Table(errors, "Fitted errors, basis points", formats=".2f")
        return [*super().summary_tables(), table]

    def draw_fit(self, figure: Figure, entities: Sequence[Hashable] | None = None) -> None:
        """Observed and fitted values through time, by default for three series."""
        labels = self.rows.entities
        if entities is None:
            entities = list(labels[np.unique(np.linspace(0, len(labels) - 1, 3).astype(int))])
        panels = stacked_axes(figure, len(entities))
        dates = time_axis(panels[-1], self.rows.times)
        for axes, entity in zip(panels, entities, strict=True):
            if entity not in labels:
                raise DataError(f"There is no series '{entity}'. {suggestion(entity, labels)}")
            for name, color, width in (("observed", "0.7", 2.5), ("fitted", "C0", 1)):
                values = 100 * self[name].sel(entity=entity)
                axes.plot(dates, values, color=color, linewidth=width, label=name)
            axes.set_ylabel(f"{label_text(entity)} (percent)")
        panels[0].set_title("Observed and fitted")
        panels[0].legend(frameon=False, ncols=2)

    def draw_curve(self, figure: Figure, time: Any = None) -> None:
        """The zero and forward curves on one date, by default the last, with its quotes."""
        time = self._one_date(time)
        axes, grid = figure.subplots(), np.linspace(0, self.maturities.max(), 121)
        axes.plot(grid, 100 * self.zero_curve(grid, time=time).T, label="zero-coupon yield")
        axes.plot(grid, 100 * self.forward_curve(grid, time=time).T, "--", label="forward rate")
        quotes = 100 * self["observed"].sel(time=time)
        axes.plot(self.maturities, quotes, "o", color="0.2", markersize=4, label="quotes")
        axes.set(xlabel="maturity (years)", ylabel="percent", title=f"Curve on {label_text(time)}")
        axes.legend(frameon=False)

    def draw_premium(self, figure: Figure, maturity: float | str | None = None) -> None:
        """One yield, by default the longest, split into expectations and term premium."""
        maturity = self._one_maturity(maturity)
        axes, parts = figure.subplots(), self.decompose(maturity)
        dates = time_axis(axes, self.rows.times)
        for name, values in parts.items():
            axes.plot(dates, 100 * values, linewidth=1, label=str(name).replace("_", " "))
        axes.axhline(0, color="0.7", linewidth=0.8, zorder=0)
        axes.set(ylabel="percent", title=f"The {maturity:g}-year yield and its parts")
        axes.legend(frameon=False, ncols=3)

    def draw_loadings(self, figure: Figure) -> None:
        """The yields' loadings on level, slope and curvature, by maturity."""
        axes, grid = figure.subplots(), np.linspace(0, self.maturities.max(), 121)
        decay = self.params["lambda"]
        axes.plot(grid, _formulas.yield_loadings(decay, grid), label=FACTORS)
        axes.set(xlabel="maturity (years)", ylabel="loading")
        axes.set_title(f"Loadings at lambda = {decay:.3f}")
        axes.legend(frameon=False)
