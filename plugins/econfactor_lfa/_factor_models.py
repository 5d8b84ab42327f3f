"""Three estimators of x_it = a_i + b_i'Z_t + e_it, with the same result fields."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from econfactor.api import (
    Array,
    DataError,
    Dropped,
    Estimate,
    Inference,
    Model,
    NeweyWest,
    Panel,
    PanelLike,
    Result,
    Rows,
    Scores,
    SpecificationError,
    Table,
    as_panel,
    check_count,
    factor_criteria,
    label_text,
    listing,
)
from econfactor_lfa import _quotes, simulate
from econfactor_lfa._components import components_method
from econfactor_lfa._fitting import FactorFit, fit_factors
from econfactor_lfa._likelihood import likelihood_method
from econfactor_lfa._quote_notes import frozen_notes, persistence_notes, ragged_notes
from econfactor_lfa._solution import Method, log_likelihood
from econfactor_lfa._triples import LONGITUDINAL

STOP_REASON = (
    "The estimates were still moving. Use fewer factors, or series that share more periods."
)


class FactorResult(Result):
    """Adds the table of constants and idiosyncratic variances to the summary."""

    def summary_facts(self) -> dict[str, Any]:
        return {"Variable": self.settings["variable"], **super().summary_facts()}

    def summary_tables(self) -> list[Table]:
        noise, common = self.array("idiosyncratic_variance"), np.sum(self.array("loadings") ** 2, 1)
        columns = {
            "constant": self.array("constants"),
            "idiosyncratic variance": noise,
            "share explained": common / (common + noise),
        }
        values = np.column_stack([*columns.values()])
        series = pd.DataFrame(values, self.rows.entities.rename("entity"), [*columns])
        return [
            self.coefficient_table("Loadings"),
            Table(series, "Series", formats={"share explained": ".2%"}),
        ]


class FactorModel(Model):
    """Cleans the sample and labels the fit, so that a subclass only names its `Method`."""

    result_class = FactorResult
    variable: str

    @abstractmethod
    def _method(self, values: Array) -> tuple[Method, list[str]]:
        """The estimator for quotes (T, N), with notes on how it was chosen."""

    def _report(
        self, fit: FactorFit, values: Array, entities: pd.Index
    ) -> tuple[dict[str, Any], list[str]]:
        """Statistics and notes of this estimator alone."""
        return {}, []

    def default_inference(self) -> Inference:
        return NeweyWest()

    @classmethod
    def example(cls) -> tuple[Model, Panel]:
        return cls(), simulate.one_factor(0, n_entities=6, n_periods=250)[0]

    def fit(self, panel: PanelLike) -> Result:
        panel = as_panel(panel)
        quotes = _quotes.quotes_of(panel, "variable", self.variable)
        rows, values, dropped = _sample(panel.rows, quotes, self.variable, 1)
        method, notes = self._method(values)
        if method.n_factors > 1:
            rows, values, dropped = _sample(panel.rows, quotes, self.variable, method.n_factors)
        fit = fit_factors(method, values[None])
        statistics, more_notes = self._report(fit, values, rows.entities)
        influence = fit.influence[0].mT.reshape(len(values), -1)
        notes += more_notes + frozen_notes(values, rows, self.variable)
        notes += ragged_notes(values, rows.entities)
        notes += _trend_notes(fit.factors[0]) or persistence_notes(influence)
        loadings, converged = fit.solution.loadings[0], bool(fit.solution.converged[0])
        common = np.sum(loadings**2)
        estimate = Estimate(
            loadings.T.ravel(),
            loading_terms(rows.entities, method.n_factors),
            rows,
            Scores(influence, rows, level="time"),
            arrays=_arrays(fit, values, rows),
            statistics={
                "share_explained": float(common / (common + fit.solution.variances.sum())),
                **statistics,
            },
            dropped=dropped,
            notes=notes,
            converged=converged,
            stop_reason="" if converged else STOP_REASON,
        )
        return self.make_result(estimate, panel)


class LongitudinalFactorAnalysis(FactorModel):
    """One common factor, by averaging the closed-form likelihood of every three series.

    Wagenvoort and Zwart's (2010) estimator. A triple that would give a negative variance is solved
    on the boundary, and the result's `boundary_share` says how many were.

    Args:
        variable: The variable to analyse, or an expression such as "diff(rate)".
        inference: How to compute the loadings' standard errors; by default Newey-West.
    """

    def __init__(self, variable: str = "rate", *, inference: Inference | None = None) -> None:
        self.variable = variable
        self.inference = inference

    def _method(self, values: Array) -> tuple[Method, list[str]]:
        return LONGITUDINAL, []

    def _report(
        self, fit: FactorFit, values: Array, entities: pd.Index
    ) -> tuple[dict[str, Any], list[str]]:
        share, notes = float(fit.solution.boundary_share[0]), _heywood_notes(fit, entities)
        if share > 0.1:
            notes.append(
                f"{share:.0%} of the triples lie on the boundary, where one of the three series "
                "is taken as the factor. Either a series has almost no noise or one factor is "
                "too few; compare FactorAnalysis with more."
            )
        return {"boundary_share": share}, notes


class _SeveralFactors(FactorModel):
    _with_factors: Callable[[int], Method]

    def __init__(
        self,
        variable: str = "rate",
        *,
        n_factors: int | str = 1,
        max_factors: int | None = None,
        inference: Inference | None = None,
    ) -> None:
        self.variable = variable
        self.n_factors = n_factors
        self.max_factors = max_factors
        self.inference = inference

    def _method(self, values: Array) -> tuple[Method, list[str]]:
        if isinstance(self.n_factors, str):
            count, notes = _chosen_count(self.n_factors, self.max_factors, values)
        else:
            count, notes = check_count("n_factors", self.n_factors, 1), []
        method = self._with_factors(count)
        if values.shape[1] < method.fewest_series:
            raise SpecificationError(
                f"{type(self).__name__} needs at least {method.fewest_series} series to identify "
                f"{count} factors, but has {values.shape[1]}. Lower n_factors."
            )
        return method, notes


class PrincipalComponents(_SeveralFactors):
    """Common factors as the principal components of the series' covariance matrix.

    The series are centred but not rescaled, so a volatile one weighs more.

    Args:
        variable: The variable to analyse, or an expression such as "diff(rate)".
        n_factors: The number of factors, or a criterion such as "IC2".
        max_factors: The most that a criterion may choose. By default it scales with the panel.
        inference: How to compute the loadings' standard errors; by default Newey-West.
    """

    _with_factors = staticmethod(components_method)


class FactorAnalysis(_SeveralFactors):
    """Common factors by Gaussian maximum likelihood, with a noise variance for each series.

    The result's `heywood` marks the series whose variance is estimated as zero.

    Args:
        variable: The variable to analyse, or an expression such as "diff(rate)".
        n_factors: The number of factors, or a criterion such as "IC2".
        max_factors: The most that a criterion may choose. By default it scales with the panel.
        inference: How to compute the loadings' standard errors; by default Newey-West.
    """

    _with_factors = staticmethod(likelihood_method)

    def _report(
        self, fit: FactorFit, values: Array, entities: pd.Index
    ) -> tuple[dict[str, Any], list[str]]:
        n_zero, notes = int(np.sum(fit.solution.variances == 0)), _heywood_notes(fit, entities)
        loglik = float(log_likelihood((values - fit.constants)[None], fit.solution)[0])
        if n_zero > fit.solution.loadings.shape[-1]:
            loglik = np.inf
            notes.append("These series are exactly collinear, so the likelihood is unbounded.")
        return {"loglik": loglik, "heywood_cases": n_zero}, notes


def loading_terms(entities: pd.Index, n_factors: int = 1) -> list[str]:
    suffixes = [f",F{j + 1}" for j in range(n_factors)] if n_factors > 1 else [""]
    return [f"loading[{label_text(entity)}{suffix}]" for suffix in suffixes for entity in entities]


def _sample(
    rows: Rows, quotes: Array, variable: str, n_factors: int
) -> tuple[Rows, Array, list[Dropped]]:
    """The usable rows, their quotes as (T, N), and the record of the others."""
    keep, fewest = ~np.isnan(quotes), _quotes.fewest_quotes(n_factors)
    dropped = [] if keep.all() else [Dropped.of_rows(rows, ~keep, f"'{variable}' is missing")]
    rules = [
        ("entity", rows.entities, fewest, f"fewer than {fewest} quotes"),
        ("time", rows.times, n_factors, "fewer quotes than factors"),
    ]
    n_kept = -1
    while n_kept != (n_kept := keep.sum()):  # Leaving out a period can leave a series short.
        for kind, labels, needed, reason in rules:
            codes = getattr(rows, kind)
            counts = np.bincount(codes[keep], minlength=len(labels))
            if (short := (counts > 0) & (counts < needed)).any():
                dropped.append(Dropped(kind, reason, labels[short], counts[short]))
                keep &= ~short[codes]
    rows = rows if keep.all() else rows.select(keep)
    if len(rows.entities) < 3:
        raise DataError(
            f"Factor analysis needs at least three series with {fewest} or more quotes of "
            f"'{variable}', but the panel has {len(rows.entities)}."
        )
    values = rows.wide(quotes[keep]).T
    _quotes.check_varying(values, rows.entities, f"'{variable}'")
    _quotes.check_overlap(values, rows.entities)
    return rows, values, dropped


def _chosen_count(criterion: str, max_factors: int | None, values: Array) -> tuple[int, list[str]]:
    found = factor_criteria(values.T, max_factors, known=np.ones((len(values), 1)))
    count = found.choice(criterion)
    if count == 0:
        return 1, [f"{criterion} finds no common factor; one was estimated all the same."]
    if count == found.max_factors:
        return count, [f"{criterion} chose max_factors={count}, so there may be more factors."]
    return count, []


def _arrays(fit: FactorFit, values: Array, rows: Rows) -> dict[str, Any]:
    loadings, variances = fit.solution.loadings[0], fit.solution.variances[0]
    fitted = rows.long(fit.constants[0, :, None] + loadings @ fit.factors[0].T)
    return {
        "constants": ("entity", fit.constants[0]),
        "loadings": (("entity", "factor"), loadings),
        "idiosyncratic_variance": ("entity", variances),
        "heywood": ("entity", variances == 0),
        "factors": (("time", "factor"), fit.factors[0]),
        "factor_variance": (("time", "factor"), fit.factor_variance[0]),
        "fitted": ("obs", fitted),
        "residuals": ("obs", rows.long(values.T) - fitted),
    }


def _heywood_notes(fit: FactorFit, entities: pd.Index) -> list[str]:
    if not (zero := fit.solution.variances[0] == 0).any():
        return []
    return [
        f"Heywood case: the idiosyncratic variance of {listing(entities[zero])} is zero, so the "
        "factors reproduce it exactly and their estimation variance is understated."
    ]


def _trend_notes(factors: Array) -> list[str]:
    """A note if a factor wanders so slowly that the sample holds few independent swings of it."""
    swings = np.nansum(np.diff(factors, axis=0) ** 2, axis=0) / np.nanvar(factors, axis=0)
    if swings.min() > min(60, len(factors) / 4):
        return []
    return [
        "A factor is close to a random walk, so the size of the loadings reflects its variance in "
        "this sample, and their intervals are too narrow. Compare ratios of loadings, as "
        "CommonRiskFreeRate does, or analyse changes with diff()."
    ]
