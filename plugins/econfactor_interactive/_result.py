"""The result of both models."""

from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from econfactor.api import (
    Array,
    Figure,
    Result,
    SpecificationError,
    Table,
    check_choice,
    critical_value,
    group_sums,
    label_text,
    listing,
)
from econfactor_interactive import _plots

_CORRECTION_LABELS = {"none": "uncorrected", "bc": "bc (EupBC)"}


class InteractiveResult(Result):
    """Slopes, factors and additive effects, and how much of the outcome each explains."""

    def components(self) -> xr.DataArray:
        """Each factor times its loadings, over (factor, entity, time). They sum to LF'."""
        product = self["loadings"] * self["factors"]
        return product.transpose("factor", "entity", "time").rename("components")

    def bands(self, effects: str = "group", level: float = 0.95) -> xr.Dataset:
        """The "group" or "period" effects: `estimate`, `lower` and `upper`, period by period."""
        check_choice("effects", effects, ("group", "period"))
        if not self._has(f"{effects}_effects"):
            needs = "`groups`" if effects == "group" else "effects='time' or 'twoways'"
            raise SpecificationError(f"This fit has no {effects} effects: they need {needs}.")
        estimate = self[f"{effects}_effects"]
        margin = float(critical_value(level)) * self[f"{effects}_std_errors"]
        bounds = {"lower": estimate - margin, "upper": estimate + margin}
        return xr.Dataset({"estimate": estimate, **bounds})

    def variance_shares(self) -> pd.DataFrame:
        """Each part's share of the outcome's variation about its mean, overall and by group.

        A share is the part's covariance with the outcome over the outcome's variance. The shares
        of a row sum to one, and a part that moves against the outcome has a negative share.
        """
        rows, residuals = self.rows, self.array("residuals")
        outcome = self.array("fitted") + residuals
        parts = {
            **self._effects_by_row(),
            "factors": self.array("structural_residuals") - residuals,
            "residual": residuals,
        }
        parts = {"regressors": outcome - sum(parts.values()), **parts}
        outcome -= outcome.mean()
        starts = np.cumsum(rows.counts) - rows.counts
        by_entity = np.column_stack(
            [np.add.reduceat((part - part.mean()) * outcome, starts) for part in parts.values()]
        )
        sums = by_entity.sum(axis=0, keepdims=True)
        labels: list[Any] = ["overall"]
        if self._has("group_codes"):
            sums = np.vstack([sums, group_sums(by_entity, self.array("group_codes"))])
            labels.extend(self.estimate.coords["group"])
        return pd.DataFrame(sums / sums.sum(axis=1, keepdims=True), labels, list(parts))

    def _has(self, array: str) -> bool:
        return array in self.estimate.arrays

    def _effects_by_row(self) -> dict[str, Array]:
        rows, effects = self.rows, {}
        if self._has("entity_effects"):
            effects["entities"] = self.array("entity_effects")[rows.entity]
        if self._has("period_effects"):
            effects["periods"] = self.array("period_effects")[rows.time]
        if self._has("group_effects"):
            effects["groups"] = rows.long(self.array("group_effects")[self.array("group_codes")])
        return effects

    @property
    def notes(self) -> tuple[str, ...]:
        correction, slopes = self.settings["correction"], self.array("params_by_correction")
        is_far = np.abs(slopes[-1] - slopes[0]) > self._covariance.std_errors
        moved = list(compress(self.estimate.terms, is_far))
        if correction not in ("bc", "fm") or not moved:
            return super().notes
        return (
            *super().notes,
            f"correction='{correction}' moves the slope on {listing(moved)} by more than one "
            "standard error. It removes only part of a bias this large, so the interval is "
            "unreliable. Use correction='leads-lags'.",
        )

    def summary_facts(self) -> dict[str, Any]:
        facts, settings = super().summary_facts(), self.settings
        if "criterion_path" in self.estimate.details:
            most = len(self.criterion_path) - 1
            facts["Factors"] = f"{self.n_factors} (by {settings['n_factors']}, from 0 to {most})"
        if self._has("group_codes"):
            labels = self.estimate.coords["group"]
            facts["Effects"] += f", and by {settings['groups']} ({len(labels)} groups)"
        correction = settings["correction"]
        if correction in ("bc", "fm"):
            correction += f" ({settings['kernel']} kernel, bandwidth {settings['bandwidth']})"
        return {**facts, "Correction": correction}

    def summary_tables(self) -> list[Table]:
        tables, slopes = super().summary_tables(), self.array("params_by_correction")
        if len(slopes) > 1:
            names = [
                _CORRECTION_LABELS.get(c, c) for c in map(str, self.estimate.coords["correction"])
            ]
            frame = pd.DataFrame(slopes.T, self._terms, pd.Index(names, name="correction"))
            tables.append(Table(frame, "Slopes by correction"))
        return [*tables, Table(self.variance_shares(), "Shares of variation", formats=".1%")]

    @property
    def plot_kinds(self) -> list[str]:
        has = {
            "components": bool(self.n_factors),
            "criterion": "criterion_path" in self.estimate.details,
            "group_effects": self._has("group_effects"),
            "period_effects": self._has("period_effects"),
        }
        return [kind for kind in super().plot_kinds if has.get(kind, True)]

    def _entities_by_group(self) -> dict[str, Array]:
        if not self._has("group_codes"):
            return {"all entities": np.arange(self.rows.shape[0])}
        codes, labels = self.array("group_codes"), self.estimate.coords["group"]
        return {label_text(label): np.flatnonzero(codes == k) for k, label in enumerate(labels)}

    def draw_factors(self, figure: Figure) -> None:
        """Each factor beside box plots of its loadings by group, as in the paper's Figure 3."""
        _plots.factors(figure, self["factors"], self.array("loadings"), self._entities_by_group())

    def draw_group_effects(self, figure: Figure, level: float = 0.95) -> None:
        """The group effects in their bands, as in the paper's Figure 2."""
        _plots.effects(figure, self.bands("group", level), self.outcome, level)

    def draw_period_effects(self, figure: Figure, level: float = 0.95) -> None:
        """The period effects in their band."""
        _plots.effects(figure, self.bands("period", level), self.outcome, level)

    def draw_components(self, figure: Figure) -> None:
        """Each entity's first common component, and the sum of the others: Figures 4 and 5."""
        groups = self._entities_by_group()
        _plots.components(figure, self["factors"], self.array("loadings"), groups, self.outcome)

    def draw_criterion(self, figure: Figure) -> None:
        """The criterion against the number of factors."""
        _plots.criterion(figure, self.criterion_path, self.settings["n_factors"], self.n_factors)
