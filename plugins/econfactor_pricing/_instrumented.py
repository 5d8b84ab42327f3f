"""What the results of the forecasting regressions and of the characteristic test share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from econfactor.api import (
    INTERCEPT,
    Array,
    Covariance,
    Figure,
    Scores,
    SpecificationError,
    Table,
    Test,
    listing,
)
from econfactor_pricing._derived import PAPER_LAGS, DerivedResult
from econfactor_pricing._instruments import moment_scores
from econfactor_pricing._points import Characteristics
from econfactor_pricing._profile_plot import bin_averages, draw_profile
from econfactor_pricing._three_steps import Instruments


@dataclass(frozen=True, eq=False)
class InstrumentRegression:
    """Coefficients on the instruments, with their covariance and joint test."""

    coefficients: Array
    covariance: Covariance
    test: Test

    def errors_at(self, z: Array) -> Array:
        """The standard errors of z b."""
        return np.sqrt(np.maximum(np.vecdot(z @ self.covariance.matrix, z), 0))


class InstrumentedResult(DerivedResult, ABC):
    """A result made of regressions on the instruments, which can be read at any characteristics."""

    @cached_property
    def _instruments(self) -> Instruments:
        extras = self._scores.extras
        return Instruments(extras["instruments"], extras["weights"], self.rows.time.astype(np.intp))

    @cached_property
    def _returns(self) -> Array:
        return self.array("fitted") + self.array("residuals")

    @cached_property
    def _characteristics(self) -> Characteristics:
        names = [str(name) for name in self.estimate.coords["characteristic"]]
        return Characteristics(names, self.array("characteristics"), self.characteristic_levels)

    @cached_property
    def _is_slope(self) -> Array:
        return np.array([name != INTERCEPT for name in self.estimate.coords["instrument"]])

    @property
    def _instrument_names(self) -> pd.Index:
        return pd.Index(self.estimate.coords["instrument"], name="instrument")

    def _moment_scores(self, errors: Array, mapping: Array, lags: int = PAPER_LAGS) -> Scores:
        extras = self._scores.extras
        return moment_scores(
            self._instruments, self.rows, errors, mapping, lags=lags, extras=extras
        )

    def _regression(self, outcome: Array, coefficients: Array) -> InstrumentRegression:
        instruments = self._instruments
        errors = outcome - instruments.z @ coefficients
        scores = slope_scores = self._moment_scores(errors, instruments.inverse_gram)
        slopes = self._is_slope
        if slopes.any() and not slopes.all():
            slope_scores = self._moment_scores(errors, instruments.inverse_gram[slopes])
        test = self._joint_test(
            coefficients[slopes] if slopes.any() else coefficients,
            slope_scores,
            chi2=False,
            name="Forecastability",
            null="no characteristic forecasts returns",
        )
        covariance = self._covariance_of(scores, "the regressions on the instruments")
        return InstrumentRegression(coefficients, covariance, test)

    @property
    @abstractmethod
    def _regressions(self) -> Mapping[str, InstrumentRegression]:
        """By the name of their outcome, "return" first."""

    def _instruments_at(self, points: pd.DataFrame) -> Array:
        means, scales = self.array("instrument_means"), self.array("instrument_scales")
        z, time = self._instruments.z, self.rows.time
        examples = self._characteristics.examples(z)
        terms = self._characteristics.terms_at(
            points, self.settings["formula"], examples, z[examples] * scales + means[time[examples]]
        )
        return (terms - np.average(means, axis=0, weights=np.bincount(time))) / scales

    def _expectations(self, z: Array, index: pd.Index) -> Table:
        regressions = self._regressions
        values = pd.DataFrame({k: z @ fit.coefficients for k, fit in regressions.items()}, index)
        errors = pd.DataFrame({k: fit.errors_at(z) for k, fit in regressions.items()}, index)
        notes = ["Standard errors are in parentheses."]
        if self.settings["effects"] == "time":
            notes.append("With period effects, values are relative to the average bond.")
        notes += regressions["return"].covariance.notes
        return Table(values, "Expected values", errors=errors, notes=notes)

    def expected(self, at: Mapping[str, Any] | pd.DataFrame) -> Table:
        """Expected values at given characteristics, as in `{"spread": [0.01, 0.02]}`.

        Characteristics that are not given stay at their medians. The table's `frame` holds the
        values and its `errors` their standard errors.
        """
        points = self._characteristics.points(at)
        index = points.set_index(list(at)).index
        return self._expectations(self._instruments_at(points), index)

    def expected_by_percentile(
        self, characteristic: str | None = None, percentiles: Sequence[float] = (1, 5, 50, 95, 99)
    ) -> Table:
        """`expected` at percentiles of one characteristic, and from its 5th to its 95th."""
        name, values = self._characteristics.numeric(characteristic)
        if not all(0 <= percentile <= 100 for percentile in percentiles):
            raise SpecificationError(f"percentiles lie in 0 to 100, unlike {listing(percentiles)}.")
        at = np.percentile(values, [*percentiles, 5, 95])
        z = self._instruments_at(self._characteristics.points({name: at}))
        labels = pd.Index([*(f"{p:g}%" for p in percentiles), "95% - 5%"], name="percentile")
        table = self._expectations(np.vstack([z[:-2], z[-1] - z[-2]]), labels)
        frame = table.to_frame()
        frame.insert(0, name, [*at[:-2], at[-1] - at[-2]], allow_duplicates=True)
        return replace(table, frame=frame)

    def _model_lines(self, z: Array) -> dict[str, Array]:
        """What a pricing model expects at `z`, by the name of each line."""
        return {}

    def draw_expected(
        self, figure: Figure, characteristic: str | None = None, level: float = 0.95
    ) -> None:
        """Expected returns along one characteristic, with the others at their medians."""
        name, values = self._characteristics.numeric(characteristic)
        grid = np.unique(np.quantile(values, np.linspace(0.01, 0.99, 197), method="lower"))
        z = self._instruments_at(self._characteristics.points({name: grid}))
        fit, instruments = self._regressions["return"], self._instruments
        expected, relative = z @ fit.coefficients, self.settings["effects"] == "time"

        # Residuals added to the curve show its shape with the other characteristics held fixed.
        x = self._characteristics.values[:, self._characteristics.names.index(name)]
        errors = self._returns - instruments.z @ fit.coefficients
        errors -= relative * np.average(errors, weights=instruments.weights)
        shown = (x >= grid[0]) & (x <= grid[-1])
        partial = np.interp(x[shown], grid, expected) + errors[shown]
        groups = self.rows.time if relative else np.zeros(self.nobs, dtype=int)
        draw_profile(
            figure,
            grid,
            expected,
            fit.covariance.critical_values(level) * fit.errors_at(z),
            model=self._model_lines(z),
            bins=bin_averages(x[shown], partial, instruments.weights[shown], groups[shown]),
            values=values,
            labels=(name, f"expected {self.outcome}" + " less the average bond's" * relative),
            level=level,
        )

    @property
    def plot_kinds(self) -> list[str]:
        known = self._characteristics
        has_numbers = len(known.levels) < len(known.names)
        return [kind for kind in super().plot_kinds if kind != "expected" or has_numbers]
