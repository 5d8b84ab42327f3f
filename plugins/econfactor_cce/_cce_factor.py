"""Castagnetti and Rossi's estimator: CCE, principal components, then random coefficients."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from econfactor.api import (
    Array,
    Components,
    Design,
    EntityFits,
    Estimate,
    FactorCriteria,
    Inference,
    Model,
    Panel,
    Result,
    SpecificationError,
    check_choice,
    check_count,
    factor_criteria,
    factor_signs,
    listing,
    principal_components,
)
from econfactor_cce import _averages, simulate
from econfactor_cce._base import HeterogeneousModel, averaged, extended
from econfactor_cce._cautions import period_mean_notes, spike_notes
from econfactor_cce._controls import Controls, net_of_slopes
from econfactor_cce._inference import COMMON_INFLUENCE, CommonFactorAdjusted, common_influence
from econfactor_cce._results import CCEFactorResult

_SHRINKAGE = 0.01
_AVERAGERS: dict[str, _averages.Averager] = {
    "swamy": _averages.swamy,
    "mean-group": _averages.mean_group,
}


class CCEFactor(HeterogeneousModel):
    """Random coefficients on regressors, observed and latent factors (Castagnetti and Rossi).

    Args:
        formula: The outcome and regressors. Those that vary over time alone are observed factors.
        n_factors: The number of latent factors, or a criterion such as "IC2", "BIC3" or "ER".
        max_factors: The most that a criterion considers. By default at most 8.
        estimator: "swamy" or "mean-group", for the last step.
        lags: Lags of the period means in the first step, for a model with a lagged outcome.
        correction: "none", or "jackknife" against the bias from a lagged outcome.
        inference: By default CommonFactorAdjusted(); Classical() gives the paper's errors.
    """

    result_class: ClassVar[type[Result]] = CCEFactorResult

    def __init__(
        self,
        formula: str,
        *,
        n_factors: int | str = "IC2",
        max_factors: int | None = None,
        estimator: str = "swamy",
        lags: int = 0,
        correction: str = "none",
        inference: Inference | None = None,
    ) -> None:
        super().__init__(formula, correction=correction, inference=inference)
        self.n_factors = n_factors
        self.max_factors = max_factors
        self.estimator = estimator
        self.lags = lags

    def default_inference(self) -> Inference:
        return CommonFactorAdjusted()

    def estimate(self, design: Design) -> Estimate:
        check_choice("estimator", self.estimator, _AVERAGERS)
        controls = Controls(~design.is_common, check_count("lags", self.lags))
        design, rest = self._remove_slopes(design, controls)
        table, observed = design.rows.wide(rest), controls.observed(design)
        criteria, count = self._count_factors(table, observed)
        components, notes = _components(table, count, observed)
        found, factors = self._regress_on_factors(design, components.factors)
        estimate = averaged(found, list(found.design.terms), _AVERAGERS[self.estimator], count)

        estimate = extended(
            _with_factors(estimate, found, factors, controls),
            arrays={"eigenvalues": ("component", criteria.eigenvalues)},
            coords={"component": np.arange(len(criteria.eigenvalues)) + 1},
            statistics={"estimator": self.estimator},
            details={"criteria": criteria.to_frame(), "factor_choices": criteria.choices},
            notes=[
                *self._count_notes(criteria, count),
                *notes,
                *spike_notes(factors, found.design.rows),
                *period_mean_notes(design),
            ],
        )
        if components.converged:
            return estimate
        reason = (
            f"The principal components were still moving after {components.iterations:,} steps: "
            "the panel has too many gaps or outliers for them. Ask for fewer factors, or leave out "
            "short entities and outliers."
        )
        return replace(estimate, converged=False, stop_reason=reason)

    def _remove_slopes(self, design: Design, controls: Controls) -> tuple[Design, Array]:
        """Step 1: y_i - X_i b_i at the CCE slopes, on the entities that have such slopes."""
        if not controls.own.any():
            design = self._regress(design).design
            return design, design.y
        found = self._regress(design, controls.own, controls)
        slopes = found.fits.coef
        if found.halves is not None:
            # Biased slopes would leave part of the lagged outcome in the factors. Their mean bias
            # is removed, since an entity's own jackknife is mostly noise.
            slopes = slopes + slopes.mean(axis=0) - found.halves.coef.mean(axis=0)
        return found.design, net_of_slopes(found.design, controls.own, slopes)

    def _count_factors(self, table: Array, observed: Array) -> tuple[FactorCriteria, int]:
        """Steps 2 and 3: the criteria on M_D (y_i - X_i b_i), and the number that is kept."""
        criteria = factor_criteria(table, self.max_factors, known=observed)
        if isinstance(self.n_factors, str):
            return criteria, criteria.choice(self.n_factors)
        most = criteria.max_factors
        if (count := check_count("n_factors", self.n_factors)) <= most:
            return criteria, count
        if self.max_factors is not None:
            raise SpecificationError(f"n_factors={count} is more than max_factors={most}.")
        return factor_criteria(table, count, known=observed), count

    def _regress_on_factors(self, design: Design, factors: Array) -> tuple[EntityFits, Array]:
        """Step 4, and the factors on its periods, signed by the loadings that it estimates."""
        names = [f"F{j + 1}" for j in range(factors.shape[1])]
        if taken := [name for name in names if name in design.terms]:
            raise SpecificationError(f"{listing(taken)} is the name of a latent factor. Rename it.")
        for _ in range(2):
            x = np.vstack([design.x.T, factors.T[:, design.rows.time]]).T
            found = self._regress(replace(design, x=x, terms=(*design.terms, *names)))
            signs = factor_signs(found.fits.coef[:, len(design.terms) :])
            if (signs > 0).all():
                break
            factors = factors * signs
        return found, factors[design.rows.times.isin(found.design.rows.times)]

    def _count_notes(self, criteria: FactorCriteria, count: int) -> list[str]:
        if not isinstance(self.n_factors, str):
            return []
        if count == 0:
            return [f"{self.n_factors} finds no latent factor, so none is in the regression."]
        if count == criteria.max_factors:
            return [
                f"{self.n_factors} chose max_factors={count}, the most it could, which suggests "
                'that it is unreliable here. See `factor_choices`, or try n_factors="ER".'
            ]
        return []

    @classmethod
    def example(cls) -> tuple[Model, Panel]:
        return cls("y ~ d + x1 + x2"), simulate.static_panel(0)[0]


def _components(table: Array, count: int, observed: Array) -> tuple[Components, list[str]]:
    """Step 3: least squares on the observed cells or, where that runs away, a shrunken fit."""
    components = principal_components(table, count, known=observed, max_iterations=300)
    if components.converged:
        return components, []
    note = (
        "The gaps leave the least-squares factors unsettled, so each missing cell counts as a zero "
        f"residual with weight {_SHRINKAGE}."
    )
    shrunk = principal_components(
        table, count, known=observed, shrinkage=_SHRINKAGE, tolerance=1e-6
    )
    return shrunk, [note]


def _with_factors(
    estimate: Estimate, found: EntityFits, factors: Array, controls: Controls
) -> Estimate:
    """Adds the factors, and what their chance correlation with D does to the estimates."""
    design, k = found.design, len(controls.own)
    rows, loadings = design.rows, found.fits.coef[:, k:]
    observed = controls.observed(design.without_terms(design.terms[k:]))
    influence = np.zeros((len(factors), len(design.terms)))
    influence[:, np.flatnonzero(~controls.own)] = common_influence(
        observed, factors @ estimate.params[k:]
    )
    assert estimate.scores is not None
    scores = replace(estimate.scores, extras={COMMON_INFLUENCE: influence})
    arrays = {
        "factors": (("time", "factor"), factors),
        "loadings": (("entity", "factor"), loadings),
        "structural_residuals": ("obs", found.fits.residuals + rows.long(loadings @ factors.T)),
    }
    return extended(replace(estimate, scores=scores), arrays=arrays)
