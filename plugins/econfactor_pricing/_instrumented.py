"""What the forecasting regressions and the characteristic test share: pooled regressions on z."""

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
    DataError,
    Figure,
    Rows,
    Scores,
    SpecificationError,
    Table,
    Test,
    check_choice,
    group_means,
    group_sums,
    listing,
)
from econfactor_pricing._derived import PAPER_LAGS, DerivedResult, period_scores
from econfactor_pricing._points import Characteristics
from econfactor_pricing._profile_plot import bin_averages, draw_profile
from econfactor_pricing._sample import Sample, without_intercept
from econfactor_pricing._three_steps import Instruments


@dataclass(frozen=True, eq=False)
class Standardised:
    """Instruments, and the parts of an `Estimate` that say how they were made."""

    instruments: Instruments
    terms: tuple[str, ...]
    arrays: dict[str, Any]
    coords: dict[str, Any]
    details: dict[str, Any]
    notes: list[str]


def standardise(sample: Sample, effects: str, weighted_means: bool) -> Standardised:
    """The terms less their period means, if `effects` is "time", and at unit variance."""
    check_choice("effects", effects, ("time", "none"))
    demeaned, rows = effects == "time", sample.design.rows
    design = without_intercept(sample.design) if demeaned else sample.design
    z, terms, time = design.x, design.terms, rows.time.astype(np.intp)
    if len(rows.times) <= max(len(terms), 2):
        raise DataError(f"{len(rows.times)} periods are too few for {len(terms)} instruments.")
    if not np.ptp(design.y):
        raise DataError(f"The outcome '{design.outcome}' is constant.")
    means, scales = np.zeros((len(rows.times), len(terms))), np.ones(len(terms))
    if demeaned:
        means = _period_means(z, time, sample.weights if weighted_means else None)
    for j, column in enumerate(z.T):  # In place: the sample is this fit's own copy.
        if terms[j] != INTERCEPT:
            size = np.sqrt(column @ column / len(column))
            column -= means[:, j].take(time)
            scales[j] = np.sqrt(column @ column / len(column)) if demeaned else column.std()
            _check_varies(terms[j], scales[j], size, demeaned)
            column /= scales[j]
    replace(design, x=z).check_rank(" once the period means are removed" * demeaned)

    known = Characteristics.of(sample)
    arrays = {
        "characteristics": (("obs", "characteristic"), known.values),
        "instrument_means": (("time", "instrument"), means),
        "instrument_scales": ("instrument", scales),
    }
    coords = {"instrument": list(terms), "characteristic": known.names}
    details = {"outcome": design.outcome, "characteristic_levels": known.levels}
    instruments = Instruments(z, sample.weights, time)
    notes = sample.notes + (_leak_notes(instruments, terms) if demeaned else [])
    return Standardised(instruments, terms, arrays, coords, details, notes)


def _period_means(z: Array, time: Array, weights: Array | None) -> Array:
    if weights is None:
        return group_means(z, time)
    return (
        Instruments(z, weights, time).moments(np.ones(len(z))) / group_sums(weights, time)[:, None]
    )


def _leak_notes(instruments: Instruments, terms: Sequence[str]) -> list[str]:
    """A caution where demeaning with equal weights has left a term a weighted mean."""
    means = instruments.weights @ instruments.z / instruments.weights.sum()
    leaking = [term for term, mean in zip(terms, means, strict=True) if abs(mean) > 0.25]
    caution = (
        f"The weights are correlated with {listing(leaking)}, so with the paper's equal-weighted "
        "period means the coefficients also reflect the market's return. For purely "
        "cross-sectional ones, set weighted_means=True."
    )
    return [caution] if leaking else []


def _check_varies(term: str, spread: float, size: float, demeaned: bool) -> None:
    if spread > 1e-9 * size:
        return
    if demeaned:
        raise SpecificationError(
            f"'{term}' does not vary across entities, so the period effects absorb it. Remove "
            "it, or set effects='none'."
        )
    raise SpecificationError(f"'{term}' is constant. Remove it.")


def moment_scores(
    instruments: Instruments,
    rows: Rows,
    errors: Array,
    mapping: Array,
    *,
    lags: int = PAPER_LAGS,
    extras: Mapping[str, Array] | None = None,
) -> Scores:
    """Scores of estimates whose error is `mapping` times the weighted sum of z * `errors`."""
    n_rows, n_periods = len(rows), len(rows.times)
    Scores.check_df(n_rows, len(mapping))
    by_row = {"instruments": instruments.z, "weights": instruments.weights, "errors": errors}
    return period_scores(
        instruments.moments(errors) @ mapping.T,
        rows,
        lags=lags,
        small_sample=n_periods / (n_periods - 1) * (n_rows - 1) / (n_rows - len(mapping)),
        extras={**(extras or {}), **by_row, "mapping": mapping},
    )


@dataclass(frozen=True, eq=False)
class Regression:
    """Coefficients on the instruments, with their covariance and joint test."""

    coefficients: Array
    covariance: Covariance
    test: Test

    def errors_at(self, z: Array) -> Array:
        """The standard errors of z b."""
        return np.sqrt(np.maximum(np.vecdot(z @ self.covariance.matrix, z), 0))


class InstrumentedResult(DerivedResult):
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

    @property
    def _instrument_names(self) -> pd.Index:
        return pd.Index(self.estimate.coords["instrument"], name="instrument")

    def _moment_scores(self, errors: Array, mapping: Array, lags: int = PAPER_LAGS) -> Scores:
        extras = self._scores.extras
        return moment_scores(
            self._instruments, self.rows, errors, mapping, lags=lags, extras=extras
        )

    def _regression(self, outcome: Array, coefficients: Array) -> Regression:
        instruments = self._instruments
        errors = outcome - instruments.z @ coefficients
        scores = slope_scores = self._moment_scores(errors, instruments.inverse_gram)
        slopes = self._instrument_names != INTERCEPT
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
        return Regression(coefficients, covariance, test)

    def _regressions(self) -> Mapping[str, Regression]:
        """By the name of their outcome, the return first."""
        raise NotImplementedError

    def _instruments_at(self, points: pd.DataFrame) -> Array:
        means, scales = self.array("instrument_means"), self.array("instrument_scales")
        z, time = self._instruments.z, self.rows.time
        examples = self._characteristics.examples(z)
        terms = self._characteristics.terms_at(
            points, self.settings["formula"], examples, z[examples] * scales + means[time[examples]]
        )
        return (terms - np.average(means, axis=0, weights=np.bincount(time))) / scales

    def _expectations(self, z: Array, index: pd.Index) -> Table:
        regressions = self._regressions()
        values = pd.DataFrame({k: z @ fit.coefficients for k, fit in regressions.items()}, index)
        errors = pd.DataFrame({k: fit.errors_at(z) for k, fit in regressions.items()}, index)
        notes = ["Standard errors are in parentheses."]
        if self.settings["effects"] == "time":
            notes.append("With period effects, values are relative to the average bond.")
        notes += next(iter(regressions.values())).covariance.notes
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
        fit, instruments = next(iter(self._regressions().values())), self._instruments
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
