"""The tests, tables and plots of an average of entity regressions."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from econfactor import diagnostics
from econfactor.api import (
    INTERCEPT,
    DataError,
    Figure,
    Result,
    SpecificationError,
    Table,
    Test,
    label_text,
)
from econfactor_cce._inference import COMMON_INFLUENCE, CommonFactorAdjusted

_DEPENDENT = (
    "The residuals are correlated across entities, which these standard errors ignore: the "
    "intervals can be far too narrow and the slopes biased. CCE and CCEFactor allow for it."
)
_UNADJUSTED = (
    "A covariance that treats the entities as independent is far too small for the intercept and "
    "the observed common factors. The default, CommonFactorAdjusted(), allows for this."
)


class HeterogeneousResult(Result):
    """Also holds each entity's own estimates, in `entity_params` and `entity_std_errors`."""

    def derived_tests(self) -> dict[str, Test]:
        observed = self.estimate.terms[: len(self.estimate.terms) - (self.n_factors or 0)]
        slopes = [term for term in observed if term != INTERCEPT]
        tests = {}
        with suppress(SpecificationError):  # No slopes, or more of them than clusters.
            tests["wald"] = replace(diagnostics.wald(self, slopes), null="all slopes are zero")
        return tests | self._dependence_tests

    @cached_property
    def _dependence_tests(self) -> dict[str, Test]:
        """Computed when first asked for, since their cost is quadratic in the entities."""
        try:
            cd = diagnostics.cross_dependence(self)
        except DataError:  # No two entities overlap.
            return {}
        if cd.details["centred"]:
            return {"cd": cd}
        weighted = Test.normal(cd.details["weighted_cd"], name="Weighted CD", null=cd.null)
        return {"cd": cd, "weighted_cd": weighted}

    @property
    def notes(self) -> tuple[str, ...]:
        if self.n_factors or self.estimate.details.get("n_averages"):
            return super().notes
        cd = self._dependence_tests.get("cd")
        dependent = cd is not None and cd.details["centred"] and cd.pvalue < 0.01
        return (*super().notes, *[_DEPENDENT] * dependent)

    def coefficient_table(self, title: str = "") -> Table:
        table = super().coefficient_table(title)
        if "uncorrected_params" not in self.estimate.arrays:
            return table
        return replace(
            table, frame=table.frame.assign(uncorrected=self.array("uncorrected_params"))
        )

    def draw_entity_params(self, figure: Figure) -> None:
        """A histogram of the entities' own estimates of each coefficient."""
        terms, coef = self.estimate.terms, self.array("entity_params")
        columns = len(terms) if len(terms) <= 3 else 2 if len(terms) == 4 else 3
        lines = -(-len(terms) // columns)
        figure.set_size_inches(8, 1 + 2.2 * lines)
        for j, term in enumerate(terms):
            axes = figure.add_subplot(lines, columns, j + 1)
            # A short entity can lie so far out that all the others would fall in one bar.
            low, high = np.percentile(coef[:, j], [25, 75])
            shown = np.abs(coef[:, j] - (low + high) / 2) <= (4 * (high - low) or np.inf)
            axes.hist(coef[shown, j], bins=int(np.clip(shown.sum() ** 0.5 * 1.5, 5, 40)), alpha=0.7)
            line = axes.axvline(self.estimate.params[j], color="C3")
            axes.locator_params("x", nbins=5)
            axes.locator_params("y", integer=True)
            beyond = "" if shown.all() else f" ({(~shown).sum():,} off the scale)"
            axes.set(xlabel=label_text(term) + beyond, ylabel="" if j % columns else "entities")
        figure.suptitle("Each entity's own coefficients")
        figure.legend([line], ["panel estimate"], loc="outside lower center", frameon=False)


class CCEFactorResult(HeterogeneousResult):
    """Also holds the `criteria` by number of factors, and each one's pick in `factor_choices`."""

    @property
    def notes(self) -> tuple[str, ...]:
        shared = self.scores is not None and self.scores.extras[COMMON_INFLUENCE].any()
        unadjusted = shared and not isinstance(self.inference, CommonFactorAdjusted)
        return (*super().notes, *[_UNADJUSTED] * bool(unadjusted))

    @property
    def plot_kinds(self) -> list[str]:
        return sorted(super().plot_kinds, key=lambda kind: kind != "factors")

    def summary_facts(self) -> dict[str, Any]:
        facts = super().summary_facts()
        if isinstance(rule := self.settings["n_factors"], str):
            facts["Factors"] = f"{self.n_factors} (by {rule}, from 0 to {len(self.criteria) - 1})"
        return facts

    def draw_scree(self, figure: Figure) -> None:
        """Each principal component's share of the variation that the CCE slopes leave."""
        choices, eigenvalues = pd.Series(self.factor_choices), self["eigenvalues"].to_series()
        selection = diagnostics.FactorSelection(choices, self.criteria, eigenvalues)
        selection.draw_scree(figure, self.settings["n_factors"])
