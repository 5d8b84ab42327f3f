"""The return-forecasting regressions (Nozawa 2013, equation 3 and table 6)."""

from functools import cached_property

import numpy as np
import pandas as pd

from econfactor.api import (
    DriscollKraay,
    Estimate,
    Inference,
    Model,
    Panel,
    PanelLike,
    Table,
    Test,
    as_panel,
)
from econfactor_pricing import simulate
from econfactor_pricing._instrumented import InstrumentedResult, InstrumentRegression
from econfactor_pricing._instruments import moment_scores, standardise
from econfactor_pricing._sample import lagged_sample
from econfactor_pricing._three_steps import Instruments


class ForecastingResult(InstrumentedResult):
    """`params` are the expected returns per standard deviation of each term."""

    @cached_property
    def _regressions(self) -> dict[str, InstrumentRegression]:
        return {"return": self._regression(self._returns, self.estimate.params)}

    def derived_tests(self) -> dict[str, Test]:
        return {"forecastability": self._regressions["return"].test}

    def univariate(self) -> Table:
        """One regression for each term, on the same rows as the joint one."""
        names, joint = self.estimate.terms, self._instruments
        constant, lines = np.flatnonzero(~self._is_slope).tolist(), {}
        for j in np.flatnonzero(self._is_slope).tolist():
            alone = Instruments(joint.z[:, [j, *constant]], joint.weights, joint.time)
            b = alone.inverse_gram @ alone.moments(self._returns).sum(axis=0)
            errors, extras = self._returns - alone.z @ b, self._scores.extras
            scores = moment_scores(alone, self.rows, errors, alone.inverse_gram, extras=extras)
            covariance = self._covariance_of(scores, "the regressions on the instruments")
            error = covariance.std_errors[0]
            pvalue = float(covariance.pvalues(b[0] / error))
            lines[names[j]] = (b[0], error, b[0] / error, pvalue, alone.root_mean_square(b))
        columns = ["estimate", "std. error", "t", "p-value", "RMS expected return"]
        return Table(
            pd.DataFrame(
                np.reshape([*lines.values()], (-1, 5)), pd.Index([*lines], name="term"), columns
            ),
            "One term at a time",
            formats={"t": ".2f", "p-value": ".4f"},
            notes=self._own_notes(self._regressions["return"].covariance),
        )

    def summary_tables(self) -> list[Table]:
        joint = self.coefficient_table("All terms together, each per standard deviation")
        several = np.count_nonzero(self._is_slope) > 1
        return [joint, self.univariate()] if several else [joint]


class ForecastingRegression(Model):
    """Pooled regression of returns on earlier characteristics, jointly and one at a time.

    Args:
        formula: The excess return and the characteristics, as in "ret ~ spread + log(size)".
        weights: The market value. A row counts as its share of the period's total. By default
            all rows count alike.
        characteristic_lag: How many periods before the return the characteristics and the
            weights are read.
        effects: "time" demeans the terms in each period; "none" keeps the intercept instead.
        weighted_means: Whether the period means are weighted. The paper's are not, so a term
            that is correlated with the weights also picks up the market's return.
        inference: By default, Driscoll-Kraay. `Classical()` has the paper's 12 lags.
    """

    result_class = ForecastingResult

    def __init__(
        self,
        formula: str,
        *,
        weights: str | None = None,
        characteristic_lag: int = 1,
        effects: str = "time",
        weighted_means: bool = False,
        inference: Inference | None = None,
    ) -> None:
        self.formula = formula
        self.weights = weights
        self.characteristic_lag = characteristic_lag
        self.effects = effects
        self.weighted_means = weighted_means
        self.inference = inference

    def default_inference(self) -> Inference:
        return DriscollKraay()

    def fit(self, panel: PanelLike) -> ForecastingResult:
        panel = as_panel(panel)
        sample = lagged_sample(self.formula, panel, self.characteristic_lag, self.weights)
        made = standardise(sample, self.effects, self.weighted_means)
        instruments, returns, rows = made.instruments, sample.design.y, sample.design.rows
        b_r = instruments.inverse_gram @ instruments.moments(returns).sum(axis=0)
        fitted = instruments.z @ b_r
        residuals = returns - fitted
        estimate = Estimate(
            b_r,
            made.terms,
            rows,
            moment_scores(instruments, rows, residuals, instruments.inverse_gram),
            arrays={"fitted": ("obs", fitted), "residuals": ("obs", residuals), **made.arrays},
            coords=made.coords,
            statistics={"rms_expected_return": instruments.root_mean_square(b_r)},
            details=made.details,
            dropped=sample.design.dropped,
            notes=made.notes,
        )
        return self.make_result(estimate, panel)

    @classmethod
    def example(cls) -> tuple[Model, Panel]:
        panel, _ = simulate.characteristics(0, n_bonds=60, n_periods=240)
        return cls("ret ~ spread + duration + size", weights="value"), panel
