"""The mean-group and common-correlated-effects estimators."""

from dataclasses import replace

import numpy as np

from econfactor import datasets
from econfactor.api import (
    INTERCEPT,
    Array,
    Classical,
    Design,
    Dropped,
    Estimate,
    Inference,
    Model,
    Panel,
    PanelModel,
    Scores,
    SpecificationError,
    group_means,
    grouped_least_squares,
    scaled_solve,
)
from econfactor_cce._entities import entity_regressions

_PRODUCTION = "log(gsp) ~ log(pcap) + log(pc) + log(emp) + unemp"


class MeanGroup(PanelModel):
    """The average of the entities' own least-squares estimates (Pesaran and Smith, 1995)."""

    def default_inference(self) -> Inference:
        return Classical()

    def estimate(self, design: Design) -> Estimate:
        design, fits = entity_regressions(design, np.ones(len(design.terms), dtype=bool))
        return Estimate(
            fits.coef.mean(axis=0),
            design.terms,
            design.rows,
            Scores.of_mean(fits.coef, design.rows, "entity"),
            arrays={
                "fitted": ("obs", design.y - fits.residuals),
                "residuals": ("obs", fits.residuals),
                "entity_params": (("entity", "term"), fits.coef),
            },
            dropped=design.dropped,
        )

    @classmethod
    def example(cls) -> tuple[Model, Panel]:
        return cls(_PRODUCTION), datasets.munnell()


class CCE(PanelModel):
    """Common correlated effects (Pesaran, 2006): period means stand in for the latent factors."""

    def __init__(
        self,
        formula: str,
        *,
        pooled: bool = False,
        trend: bool = False,
        inference: Inference | None = None,
    ) -> None:
        super().__init__(formula, inference=inference)
        self.pooled = pooled
        self.trend = trend

    def default_inference(self) -> Inference:
        return Classical()

    def estimate(self, design: Design) -> Estimate:
        own = ~design.is_common
        if not own.any():
            raise SpecificationError("CCE needs a regressor that varies across entities.")
        design, fits = entity_regressions(design, own, self._controls)
        rows, names = design.rows, np.array(design.terms)
        params, residuals = fits.coef.mean(axis=0), fits.residuals
        scores = Scores.of_mean(fits.coef, rows, "entity")
        if self.pooled:
            gram, n = fits.gram, len(fits.coef)
            total = gram.sum(axis=0)
            influence = scaled_solve(total, np.einsum("ijk,ik->ji", gram, fits.coef - params)).T
            scores = replace(
                scores, values=influence, classical=influence.T @ influence * n / (n - 1)
            )
            params = scaled_solve(total, np.einsum("ijk,ik->j", gram, fits.coef))
            residuals = grouped_least_squares(
                design.y - design.x[:, own] @ params,
                design.x[:, :0],
                rows.counts,
                common=self._controls(design),
                time=rows.time,
            ).residuals
        observed = [term for term in names[~own].tolist() if term != INTERCEPT]
        reason = "an observed common factor, which CCE projects out"
        return Estimate(
            params,
            names[own].tolist(),
            rows,
            scores,
            arrays={
                "fitted": ("obs", design.y - residuals),
                "residuals": ("obs", residuals),
                "entity_params": (("entity", "term"), fits.coef),
            },
            statistics={"estimator": "pooled" if self.pooled else "mean group"},
            dropped=[*design.dropped, *([Dropped("term", reason, observed)] if observed else [])],
        )

    def _controls(self, design: Design) -> Array:
        rows = design.rows
        means = [group_means(design.y, rows.time), group_means(design.x, rows.time)]
        return np.column_stack([*means, *([rows.periods] if self.trend else [])])

    @classmethod
    def example(cls) -> tuple[Model, Panel]:
        return cls(_PRODUCTION), datasets.munnell()
