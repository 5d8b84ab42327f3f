"""The mean-group, random-coefficient and common-correlated-effects estimators."""

from itertools import compress

import numpy as np

from econfactor import datasets
from econfactor.api import (
    INTERCEPT,
    Design,
    Dropped,
    Estimate,
    Inference,
    Model,
    Panel,
    SpecificationError,
    check_choice,
    check_count,
    orthonormal_basis,
)
from econfactor_cce import _averages
from econfactor_cce._base import HeterogeneousModel, averaged, extended
from econfactor_cce._cautions import period_mean_notes
from econfactor_cce._controls import Controls, net_of_slopes, project_off

_PRODUCTION = "log(gsp) ~ log(pcap) + log(pc) + log(emp) + unemp"


class MeanGroup(HeterogeneousModel):
    """The average of the entities' own least-squares estimates (Pesaran and Smith).

    Args:
        formula: The outcome and regressors, as in "y ~ x1 + x2".
        correction: "none", or "jackknife" against the bias from a lagged outcome.
        inference: By default, from the dispersion of the entities' estimates.
    """

    def estimate(self, design: Design) -> Estimate:
        return averaged(self._regress(design), list(design.terms), _averages.mean_group)

    @classmethod
    def example(cls) -> tuple[Model, Panel]:
        return cls(_PRODUCTION), datasets.munnell()


class RandomCoefficients(HeterogeneousModel):
    """Swamy's random coefficients: the entities' estimates, weighted by their precision.

    Args:
        formula: The outcome and regressors, as in "y ~ x1 + x2".
        correction: "none", or "jackknife" against the bias from a lagged outcome.
        inference: By default, Swamy's GLS covariance.
    """

    def estimate(self, design: Design) -> Estimate:
        return averaged(self._regress(design), list(design.terms), _averages.swamy)

    @classmethod
    def example(cls) -> tuple[Model, Panel]:
        return cls(_PRODUCTION), datasets.munnell()


class CCE(HeterogeneousModel):
    """Common correlated effects (Pesaran): period means stand in for the latent factors.

    Args:
        formula: The outcome and regressors. Those that vary over time alone are projected out.
        pooled: Weight the entities by the variation in their regressors, instead of equally.
        trend: Give each entity a linear trend.
        lags: Lags of the period means, for a model with a lagged outcome.
        correction: "none", or "jackknife" against the bias from a lagged outcome.
        inference: By default, from the dispersion of the entities' estimates.
    """

    def __init__(
        self,
        formula: str,
        *,
        pooled: bool = False,
        trend: bool = False,
        lags: int = 0,
        correction: str = "none",
        inference: Inference | None = None,
    ) -> None:
        super().__init__(formula, correction=correction, inference=inference)
        self.pooled = pooled
        self.trend = trend
        self.lags = lags

    def estimate(self, design: Design) -> Estimate:
        check_choice("pooled", self.pooled, (False, True))
        check_choice("trend", self.trend, (False, True))
        own = ~design.is_common
        if not own.any():
            raise SpecificationError("CCE needs a regressor that varies across entities.")
        controls = Controls(own, check_count("lags", self.lags), self.trend)
        found = self._regress(design, own, controls)
        design, slopes = found.design, found.fits.coef
        assert found.controls is not None
        averager = _averages.pooled if self.pooled else _averages.mean_group
        estimate = averaged(found, list(compress(design.terms, own)), averager)

        rest = net_of_slopes(
            design, own, np.broadcast_to(estimate.params, slopes.shape) if self.pooled else slopes
        )
        observed = controls.observed(design)
        arrays = {"structural_residuals": ("obs", project_off(rest, design, observed))}
        if self.pooled:
            residuals = project_off(rest, design, found.controls)
            arrays |= {"residuals": ("obs", residuals), "fitted": ("obs", design.y - residuals)}
            # Shared slopes cost an entity next to none of its degrees of freedom.
            arrays["entity_df"] = (
                "entity",
                found.fits.df_resid + own.sum() * (1 - 1 / len(slopes)),
            )
        n_common, n_observed = (orthonormal_basis(h).shape[1] for h in (found.controls, observed))
        projected = [term for term in compress(design.terms, ~own) if term != INTERCEPT]
        reason = "an observed common factor, which CCE projects out and CCEFactor estimates"
        statistics = {"estimator": "pooled" if self.pooled else "mean group"}
        return extended(
            estimate,
            arrays=arrays,
            statistics=statistics | ({"lags_of_the_means": self.lags} if self.lags else {}),
            details={"n_common": n_common, "n_averages": n_common - n_observed},
            dropped=[Dropped("term", reason, projected)] if projected else [],
            notes=period_mean_notes(design),
        )

    @classmethod
    def example(cls) -> tuple[Model, Panel]:
        return cls(_PRODUCTION), datasets.munnell()
