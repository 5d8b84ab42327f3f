"""Pooled, fixed-effects and Fama-MacBeth regressions, estimated by linearmodels."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from econfactor import datasets
from econfactor.api import (
    Array,
    DataError,
    Design,
    Estimate,
    Inference,
    Model,
    NeweyWest,
    Panel,
    PanelModel,
    Scores,
    SpecificationError,
    count_effects,
    grouped_least_squares,
)

_PRODUCTION = "log(gsp) ~ log(pcap) + log(pc) + log(emp) + unemp"


class PooledOLS(PanelModel):
    """Least squares on all rows, with one set of coefficients."""

    def estimate(self, design: Design) -> Estimate:
        return _regression(design, "none")

    @classmethod
    def example(cls) -> tuple[Model, Panel]:
        return cls(_PRODUCTION), datasets.munnell()


class FixedEffects(PanelModel):
    """Least squares with additive effects, which take the place of the intercept.

    Args:
        formula: The outcome and regressors, as in "y ~ x1 + x2".
        effects: "none", "entity", "time" or "twoways".
        inference: By default, clustered by entity.
    """

    def __init__(
        self, formula: str, *, effects: str = "entity", inference: Inference | None = None
    ) -> None:
        super().__init__(formula, inference=inference)
        self.effects = effects

    def design(self, panel: Panel) -> Design:
        design = Design.build(self.formula, panel)
        if self.effects == "none":  # Otherwise the rank is checked once the effects are swept out.
            design.check_rank()
        return design

    def estimate(self, design: Design) -> Estimate:
        return _regression(design, self.effects)

    @classmethod
    def example(cls) -> tuple[Model, Panel]:
        return cls(_PRODUCTION, effects="twoways"), datasets.munnell()


class FamaMacBeth(PanelModel):
    """The average of one cross-sectional regression for each period."""

    def default_inference(self) -> Inference:
        return NeweyWest()

    def estimate(self, design: Design) -> Estimate:
        design = _estimable_periods(design)
        fit, scale = _linearmodels_fit("FamaMacBeth", design)
        by_period = fit.all_params.sort_index().to_numpy() / scale
        params, rows = by_period.mean(axis=0), design.rows
        fitted = design.x @ params
        return Estimate(
            params,
            design.terms,
            rows,
            Scores.of_mean(by_period, rows, "time"),
            arrays={
                "fitted": ("obs", fitted),
                "residuals": ("obs", design.y - fitted),
                "structural_residuals": ("obs", design.y - fitted),
                "period_params": (("time", "term"), by_period),
            },
            statistics={"mean_rsquared": float(fit.avg_rsquared)},
            dropped=design.dropped,
        )

    @classmethod
    def example(cls) -> tuple[Model, Panel]:
        panel = datasets.french().sel(time=slice("2007", None))
        return cls("excess ~ lag(excess) + lag(excess, 12)"), panel


def _regression(design: Design, effects: str) -> Estimate:
    # The scores need the regressors net of the effects, which linearmodels does not hand out.
    within, rows = design.within(effects), design.rows
    counts = count_effects(rows.entity, rows.time, effects)
    Scores.check_df(len(rows), len(within.terms) + sum(counts.values()))
    fit, scale = _linearmodels_fit("PooledOLS", within)
    params = fit.params.to_numpy() / scale
    residuals = within.y - within.x @ params
    ssr = float(residuals @ residuals)
    total = design.y - design.y.mean() if design.has_intercept or counts else design.y
    statistics: dict[str, Any] = {"rsquared": 1 - ssr / float(total @ total)}
    if counts:
        within_rsquared = 1 - ssr / float(within.y @ within.y)
        statistics = {"effects": effects, **statistics, "within_rsquared": within_rsquared}
    return Estimate(
        params,
        within.terms,
        rows,
        Scores.of_regression(within.x, residuals, rows, effects=counts),
        arrays={
            "fitted": ("obs", design.y - residuals),
            "residuals": ("obs", residuals),
            "structural_residuals": ("obs", residuals),
        },
        statistics=statistics,
        details={"ssr": ssr},
    )


def _linearmodels_fit(estimator: str, design: Design) -> tuple[Any, Array]:
    """Its fit on regressors of unit size, as its rank checks depend on scale; and the sizes."""
    import linearmodels

    if not design.terms:
        raise SpecificationError("The formula leaves no coefficient to estimate. Add a regressor.")
    if not np.ptp(design.y):
        raise DataError(f"The outcome '{design.outcome}' is constant.")
    scale = np.sqrt(np.mean(design.x**2, axis=0))
    index = pd.MultiIndex.from_arrays([design.rows.entity, design.rows.time])
    y, x = pd.Series(design.y, index), pd.DataFrame(design.x / scale, index).add_prefix("x")
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # Its warnings concern its own covariance, which is replaced by ours.
        warnings.simplefilter("ignore", linearmodels.shared.exceptions.InferenceUnavailableWarning)
        return getattr(linearmodels, estimator)(y, x, check_rank=False).fit(), scale


def _estimable_periods(design: Design) -> Design:
    """The design without periods whose own regression cannot be run."""
    k = len(design.terms)
    few = np.bincount(design.rows.time) < k
    design = design.drop("time", few, f"fewer entities than the {k} coefficients")
    order = np.argsort(design.rows.time, kind="stable")
    fits = grouped_least_squares(design.y[order], design.x[order], np.bincount(design.rows.time))
    for term, collinear in zip(design.terms, fits.collinear.T, strict=True):
        if collinear.all():
            raise SpecificationError(
                f"'{term}' does not vary across entities apart from the other regressors, so a "
                "cross-sectional regression cannot estimate it. Remove it."
            )
    return design.drop("time", fits.collinear.sum(axis=1) > 0, "the regressors are collinear in it")
