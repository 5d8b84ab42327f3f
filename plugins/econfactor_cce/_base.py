"""What the four estimators share: entity regressions, averaged and perhaps jackknifed."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from econfactor.api import (
    INTERCEPT,
    Array,
    Classical,
    DataError,
    Design,
    EntityFits,
    Estimate,
    Inference,
    Panel,
    PanelModel,
    Result,
    Scores,
    check_choice,
    entity_regressions,
    homogeneity_tests,
)
from econfactor_cce._averages import Averager, EntityEstimates, SwamyAverage, jackknife
from econfactor_cce._cautions import dynamic_notes, sample_notes
from econfactor_cce._results import HeterogeneousResult

_FALLBACK = (
    "Swamy's estimate of the coefficients' covariance is not positive definite, so the plain "
    "dispersion of the entity estimates stands in for it, which widens the intervals."
)


class HeterogeneousModel(PanelModel):
    """An average of one regression for each entity."""

    result_class: ClassVar[type[Result]] = HeterogeneousResult

    def __init__(
        self, formula: str, *, correction: str = "none", inference: Inference | None = None
    ) -> None:
        super().__init__(formula, inference=inference)
        self.correction = correction

    def design(self, panel: Panel) -> Design:
        check_choice("correction", self.correction, ("none", "jackknife"))
        design = super().design(panel)
        if not np.ptp(design.y):
            raise DataError(f"The outcome '{design.outcome}' is constant.")
        return design

    def default_inference(self) -> Inference:
        return Classical()

    def _regress(
        self,
        design: Design,
        own: Array | None = None,
        controls: Callable[[Design], Array] | None = None,
    ) -> EntityFits:
        found = entity_regressions(design, own, controls, halves=self.correction == "jackknife")
        # Two entities, less their mean, mirror each other, and so give the same slopes.
        needed, usable = 2 if controls is None else 3, found.design.rows.shape[0]
        if usable < needed:
            left_out = "".join(f" Left out {record.describe()}." for record in found.design.dropped)
            name = type(self).__name__
            raise DataError(f"{name} needs at least {needed} entities, but has {usable}.{left_out}")
        return found


def averaged(
    found: EntityFits, terms: list[str], averager: Averager, n_loadings: int = 0
) -> Estimate:
    """The average of the regressions on `terms`, the last `n_loadings` of which are factors."""
    design, fits = found.design, found.fits
    entities = EntityEstimates.of(fits)
    average = averager(entities)
    arrays: dict[str, Any] = {
        "fitted": ("obs", design.y - fits.residuals),
        "residuals": ("obs", fits.residuals),
        "structural_residuals": ("obs", fits.residuals),
        "entity_params": (("entity", "term"), fits.coef),
        "entity_std_errors": (
            ("entity", "term"),
            np.einsum("ijj->ij", entities.covariances) ** 0.5,
        ),
        "entity_df": ("entity", fits.df_resid),
    }
    coords, statistics = {}, {}
    notes = dynamic_notes(design, found.halves is not None, isinstance(average, SwamyAverage))
    if isinstance(average, SwamyAverage):
        arrays["predicted_params"] = (("entity", "term"), average.predicted)
        arrays["coefficient_cov"] = (("term", "other_term"), average.delta)
        coords["other_term"] = terms
        notes += [_FALLBACK] if average.fell_back else []
    if found.halves is not None:
        arrays["uncorrected_params"] = ("term", average.params)
        statistics["correction"] = "half-panel jackknife"
        average = jackknife(average, averager, found.halves)

    slopes = np.array([term != INTERCEPT for term in terms])
    slopes[len(terms) - n_loadings :] = False
    scores = Scores(
        average.influence,
        design.rows,
        level="entity",
        classical=average.classical,
        classical_name=average.classical_name,
        df_resid=len(fits.coef) - 1,
    )
    return Estimate(
        average.params,
        terms,
        design.rows,
        scores,
        arrays=arrays,
        coords=coords,
        statistics=statistics,
        details={"n_common": int(design.is_common.sum())},
        tests=homogeneity_tests(found, slopes),
        dropped=design.dropped,
        notes=[*notes, *sample_notes(found, average.influence, terms)],
    )


def extended(estimate: Estimate, **more: Any) -> Estimate:
    """The estimate with further entries in its mappings and sequences."""
    merged = {
        name: {**getattr(estimate, name), **extra}
        if isinstance(extra, dict)
        else [*getattr(estimate, name), *extra]
        for name, extra in more.items()
    }
    return replace(estimate, **merged)  # type: ignore[arg-type]
