"""The tables, tests and plot of TimeSeriesPricing."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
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
    Scores,
    SpecificationError,
    Table,
    Test,
    label_text,
    listing,
    orthonormal_basis,
    suggestion,
)
from econfactor_pricing._alphas import TimeSeriesFit, cosine_test_size, two_pass
from econfactor_pricing._derived import DerivedResult, period_scores, with_note

_MOST_ASSETS = 60
_NULL = "every alpha is zero"
# Usual for the errors of bond portfolios, and too little for a short sample to reveal.
_MILD_AUTOCORRELATION = 0.15
_LARGEST_SIZE = 0.08


class TimeSeriesResult(DerivedResult):
    """`params` are `alpha[asset]`, then `beta[asset,factor]`; `alphas` and `loadings` too."""

    @cached_property
    def _fit(self) -> TimeSeriesFit:
        returns = self.rows.wide(self.array("fitted") + self.array("residuals")).T
        return TimeSeriesFit(returns, self.array("factors"))

    @property
    def _factor_names(self) -> list[str]:
        return [str(name) for name in self.estimate.coords["factor"]]

    def _scores_of(self, influence: Array, df_resid: int | None = None) -> Scores:
        return period_scores(influence, self.rows, df_resid=df_resid, extras=self._scores.extras)

    def derived_tests(self) -> dict[str, Test]:
        if not (self.settings["joint_tests"] and self._fit.testable.size):
            return {}
        grs = Test.f(*self._fit.grs(), name="GRS", null=_NULL + " (i.i.d. normal errors)")
        if self._fit.is_autocorrelated:
            grs = with_note(
                grs,
                "The residuals are autocorrelated, so GRS rejects true models too often. Prefer "
                "the test of the alphas under EqualWeightedCosine().",
            )
        return {"alphas": self._alpha_test(self._fit), "grs": grs}

    def _alpha_test(self, fit: TimeSeriesFit) -> Test:
        influence = fit.projector[:, :1] * (fit.residuals @ fit.testable)
        alphas = fit.coefficients[0] @ fit.testable
        scores = self._scores_of(influence, fit.df_resid)
        test = self._joint_test(alphas, scores, name="Alphas", null=_NULL)
        if isinstance(test.df, tuple):  # Hotelling's F(m, v - m + 1), on v cosines.
            return _exact_cosine_test(fit, int(sum(test.df)) - 1, test.notes)
        return with_note(
            test,
            "The chi-squared test of the alphas rejects true models too often, the more so with "
            "many assets or lags. EqualWeightedCosine() holds its size.",
        )

    def assets(self) -> Table:
        """Each asset's mean return, alpha, betas and R-squared; `errors` has standard errors."""
        columns = ["alpha", *(f"beta[{name}]" for name in self._factor_names)]
        assets, shape = self.rows.entities.rename("asset"), (len(columns), -1)
        means, params = self._fit.returns.mean(axis=0), self.estimate.params.reshape(shape)
        values = np.vstack([means, params, self.array("rsquared")]).T
        return Table(
            pd.DataFrame(values, assets, ["mean", *columns, "R-squared"]),
            "Time-series regressions",
            errors=pd.DataFrame(self._covariance.std_errors.reshape(shape).T, assets, columns),
            notes=["Standard errors are in parentheses."],
        )

    def difference(self, high: Hashable, low: Hashable) -> Table:
        """The mean return, alpha and betas of holding `high` and shorting `low`."""
        assets = self.rows.entities
        for label in (high, low):
            if label not in assets:
                raise DataError(f"There is no asset {label!r}. {suggestion(label, assets)}")
        long, short = self._fit.returns[:, assets.get_indexer(pd.Index([high, low]))].T
        spread = long - short
        fit = TimeSeriesFit(spread[:, None], self._fit.factors)
        influence = np.column_stack([(spread - spread.mean()) / len(spread), fit.influence])
        terms = ["mean", "alpha", *(f"beta[{name}]" for name in self._factor_names)]
        return self._estimates(
            pd.Series([spread.mean(), *fit.coefficients[:, 0]], terms),
            self._scores_of(influence, fit.df_resid),
            f"{label_text(high)} minus {label_text(low)}",
        )

    def _estimates(self, values: pd.Series, scores: Scores, title: str) -> Table:
        covariance = self._covariance_of(scores, "this table")
        frame = pd.DataFrame({"estimate": values, "std. error": covariance.std_errors})
        frame["t"] = values / frame["std. error"]
        frame["p-value"] = covariance.pvalues(frame["t"].to_numpy())
        notes = [f"Covariance: {covariance.name}.", *covariance.notes]
        return Table(frame, title, formats={"t": ".2f", "p-value": ".4f"}, notes=notes)

    def premia(self, *, intercept: bool = False) -> Table:
        """Two-pass premia, with a zero-beta rate if `intercept`.

        `std. error` follows the result's inference, and allows for estimated betas and a false
        model. The errors of Fama and MacBeth, and of Shanken, stand beside it.
        """
        fit, terms = self._fit, [INTERCEPT] * intercept + self._factor_names
        x = np.column_stack([np.ones(len(self.rows.entities)), self.array("loadings")])
        if orthonormal_basis(x[:, -len(terms) :]).shape[1] < len(terms):
            raise SpecificationError(
                f"The betas of these {len(x)} assets cannot tell {listing(terms)} apart."
            )
        passes = two_pass(fit, intercept)
        scores = self._scores_of(passes.influence)
        table = self._estimates(pd.Series(passes.premia, terms), scores, "Two-pass premia")
        more = {
            "Shanken s.e.": np.sqrt(np.diag(passes.shanken)),
            "Fama-MacBeth s.e.": np.sqrt(np.diag(passes.fama_macbeth)),
            "factor mean": pd.Series(fit.factors.mean(axis=0), self._factor_names),
        }
        return replace(table, frame=table.frame.assign(**more))

    def by_group(self) -> Table:
        """Pricing errors and the joint test in each of the model's `groups`, and in all."""
        if "group" not in self.estimate.arrays:
            raise SpecificationError("Fit with groups= set to an attribute, such as 'sort'.")
        codes, lines = self.array("group"), []
        notes: list[str] = []
        chosen = [codes == code for code in range(len(self.group_labels))] + [codes >= 0]
        for members in chosen:
            fit = TimeSeriesFit(self._fit.returns[:, members], self._fit.factors)
            line: dict[str, Any] = {"assets": int(members.sum()), **fit.pricing_errors()}
            if fit.testable.size and not fit.has_too_many_assets:
                test = self._alpha_test(fit)
                line |= {"test": test.statistic, "law": test.distribution, "p-value": test.pvalue}
                notes += test.notes
            lines.append(line)
        labels = pd.Index([*self.group_labels, "all"], name=self.settings["groups"])
        columns = {"rmse_alpha": "RMSE", "mae_alpha": "MAE", "law": "distribution"}
        frame = pd.DataFrame(lines, labels).rename(columns=columns | {"mean_rsquared": "mean R2"})
        formats = {"test": ".2f", "p-value": ".4f", "mean R2": ".2f"}
        return Table(frame, "Alphas by group", formats=formats, notes=list(dict.fromkeys(notes)))

    def summary_tables(self) -> list[Table]:
        table, count = self.assets(), len(self.rows.entities)
        if count > _MOST_ASSETS:
            largest = np.sort(np.argsort(-np.abs(self.array("alphas")))[:10])
            note = f"These are the 10 largest of {count:,} alphas; `assets()` has them all."
            table = replace(table, frame=table.frame.iloc[largest], notes=[*table.notes, note])
        if "group" not in self.estimate.arrays:
            return [table]
        groups, shown = self.by_group(), self._test_notes
        return [table, replace(groups, notes=[n for n in groups.notes if n not in shown])]

    def draw_pricing(self, figure: Figure, level: float = 0.95) -> None:
        """Mean returns against the model's. The bars are the intervals of the alphas."""
        means, alphas = self._fit.returns.mean(axis=0), self.array("alphas")
        margins = (self.conf_int(level)["upper"] - self.params).to_numpy()[: len(means)]
        axes, expected = figure.subplots(), means - alphas
        axes.errorbar(expected, means, margins, fmt="o", markersize=4, ecolor="0.75", linewidth=1)
        axes.axline((means.mean(),) * 2, slope=1, color="0.4", linewidth=0.8)
        labels = [label_text(label) for label in self.rows.entities]
        for j in _spaced(expected, means, labels, np.argsort(-np.abs(alphas))[:12]):
            place = expected[j], means[j]
            axes.annotate(labels[j], place, xytext=(4, 3), textcoords="offset points", fontsize=8)
        axes.set(
            xlabel=f"mean {self.outcome} that the factors predict",
            ylabel=f"mean {self.outcome}",
            title=f"Pricing errors with {level:.0%} intervals",
        )


def _exact_cosine_test(fit: TimeSeriesFit, n_terms: int, notes: Sequence[str]) -> Test:
    """With plain cosines the test rejects far too often once the assets are many for the sample."""
    draws = fit.cosine_draws(n_terms)
    count, name = len(draws), f"equal-weighted cosine ({len(draws)} terms)"
    return Test.wald(
        fit.coefficients[0] @ fit.testable,
        Covariance(draws.T @ draws / count, name, count, hotelling=True),
        name="Alphas",
        null=_NULL,
        notes=[*notes, *_size_notes(fit, count)],
        details={"covariance": name},
    )


def _size_notes(fit: TimeSeriesFit, n_terms: int) -> list[str]:
    """A caution where the cosines reach such high frequencies that the test is nearly GRS."""
    n_periods, n_assets = len(fit.returns), fit.testable.shape[1]
    size = cosine_test_size(n_assets, n_terms, n_periods, _MILD_AUTOCORRELATION)
    is_detected = 2 * n_terms > n_periods and fit.is_autocorrelated
    if not (size > _LARGEST_SIZE or is_detected):
        return []
    risk = (
        "The residuals are autocorrelated, so it may reject true models too often."
        if is_detected
        else f"A first autocorrelation of only {_MILD_AUTOCORRELATION} makes it reject about "
        f"{size:.0%} of true models at the 5% level."
    )
    return [
        f"With {fit.returns.shape[1]} assets for {n_periods} periods, the test of the alphas "
        f"allows for only part of any serial correlation. {risk} Use fewer assets or a longer "
        "sample."
    ]


def _spaced(x: Array, y: Array, labels: list[str], order: Array) -> list[int]:
    """The points, taken in `order`, whose labels would not print over an earlier one."""
    width, height = 0.012 * max(map(len, labels)) * np.ptp(x), 0.04 * np.ptp(y)
    chosen: list[int] = []
    for j in order:
        if all(abs(x[j] - x[i]) > width or abs(y[j] - y[i]) > height for i in chosen):
            chosen.append(j)
    return chosen
