"""A solution as the labelled arrays of a result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from econfactor.api import Array, Estimate, Scores
from econfactor_interactive._dimension import Choice
from econfactor_interactive._projection import Projection
from econfactor_interactive._regression import Solution, sum_of_squares
from econfactor_interactive._sample import SweptSample

Arrays = dict[str, tuple[Any, Array]]


@dataclass(frozen=True, eq=False)
class Fit:
    """Slopes, corrected or not, with their factors, residuals and scores."""

    solution: Solution
    residuals: Array
    scores: Scores
    by_correction: dict[str, Array]  # slopes to compare, these last
    notes: Sequence[str] = ()
    stop_reason: str = ""


def build_estimate(sample: SweptSample, fit: Fit, signs: Array, choice: Choice | None) -> Estimate:
    design, solution, rows = sample.design, fit.solution, sample.design.rows
    arrays = _additive_effects(sample, solution, fit.residuals)
    structural = rows.long(solution.common)
    structural += fit.residuals
    arrays |= {
        "fitted": ("obs", design.y - fit.residuals),
        "residuals": ("obs", fit.residuals),
        "structural_residuals": ("obs", structural),
        "factors": (("time", "factor"), solution.factors * signs),
        "loadings": (("entity", "factor"), solution.loadings * signs),
        "params_by_correction": (("correction", "term"), np.array([*fit.by_correction.values()])),
    }
    coords: dict[str, Any] = {"correction": list(fit.by_correction)}
    ssr = float(fit.residuals @ fit.residuals)
    details = {"ssr": ssr, "df_resid": fit.scores.df_resid, "iterations": solution.iterations}
    if sample.groups is not None:
        coords["group"] = sample.groups.labels
    if choice is not None:
        details["criterion_path"] = choice.path
    return Estimate(
        solution.slopes,
        design.terms,
        rows,
        fit.scores,
        arrays=arrays,
        coords=coords,
        statistics=_statistics(sample, ssr),
        details=details,
        dropped=design.dropped,
        notes=[*(choice.notes if choice else ()), *fit.notes],
        converged=not fit.stop_reason,
        stop_reason=fit.stop_reason,
    )


def _statistics(sample: SweptSample, ssr: float) -> dict[str, Any]:
    y, has_effects = sample.design.y, sample.effects != "none"
    total = len(y) * y.var() if sample.design.has_intercept or has_effects else y @ y
    statistics = {"effects": sample.effects, "rsquared": 1 - ssr / float(total)}
    if has_effects:
        statistics["within_rsquared"] = 1 - ssr / sum_of_squares(sample.regression.y)
    return statistics


def _additive_effects(sample: SweptSample, solution: Solution, residuals: Array) -> Arrays:
    """Equations (24) and (26). Next to period effects, entity effects sum to zero in each group."""
    if sample.effects == "none":
        return {}
    design, groups, rows = sample.design, sample.groups, sample.design.rows
    rest = design.y - design.x @ solution.slopes
    rest -= residuals
    rest -= rows.long(solution.common)
    additive, squares = sample.table(rest), sample.table(residuals**2)
    arrays: Arrays = {}
    if groups is not None:
        by_group = groups.means(additive)
        by_period = additive.mean(axis=0)
        by_entity = additive.mean(axis=1) - by_group.mean(axis=1)[groups.codes]
        errors = np.sqrt(groups.means(squares) / groups.sizes[:, None])
        arrays["group_effects"] = ("group", "time"), by_group - by_period
        arrays["group_std_errors"] = ("group", "time"), errors
        arrays["group_codes"] = "entity", groups.codes
    else:
        by_entity, by_period = _two_way_parts(sample, additive)
    if sample.has_entity_effects:
        arrays["entity_effects"] = "entity", by_entity
    if sample.has_period_effects:
        arrays["period_effects"] = "time", by_period
        arrays["period_std_errors"] = "time", np.sqrt(squares.sum(axis=0)) / np.bincount(rows.time)
    return arrays


def _two_way_parts(sample: SweptSample, additive: Array) -> tuple[Array, Array]:
    """The entity and period effects whose sums are the cells of `additive`."""
    n_entities, n_periods = additive.shape
    by_period = np.ones((n_entities, int(sample.has_period_effects)))
    by_entity = np.ones((n_periods, int(sample.has_entity_effects)))
    parts = Projection(by_period, by_entity, sample.regression.observed).split(additive)[1:]
    entity, period = (part.sum(axis=1) for part in parts)
    level = entity.mean() if sample.has_period_effects else 0
    return entity - level, period + level
