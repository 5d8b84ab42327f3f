"""The corrections of PanelCointegration, each as a fit with its scores."""

from dataclasses import replace

import numpy as np

from econfactor.api import Array, Scores, SpecificationError
from econfactor_interactive._estimate import Fit
from econfactor_interactive._inference import regression_scores, residuals_of, stop_reason
from econfactor_interactive._kernel_corrections import (
    bias_corrected_slopes,
    fully_modified,
    moments,
)
from econfactor_interactive._leads_lags import fit_leads_and_lags
from econfactor_interactive._regression import Solution
from econfactor_interactive._sample import SweptSample
from econfactor_interactive._solver import solve_at

UNCORRECTED = (
    "Without a correction the intervals hold only if the regressors are strictly exogenous. "
    "correction='leads-lags' does not need that."
)
_LONG_RUN = "long-run variances by entity"


def kernel_fit(sample: SweptSample, static: Solution, weights: Array, correction: str) -> Fit:
    """The bias-corrected ("bc") or the fully modified ("fm") estimator."""
    regression, rows = sample.regression, sample.design.rows
    if correction == "bc":
        solution = solve_at(regression, bias_corrected_slopes(regression, static, weights), static)
    else:
        solution = fully_modified(regression, static, weights)
    reason = stop_reason(sample, static)
    if not (reason or solution.converged):
        reason = "The fully modified slopes did not settle. Use correction='leads-lags' or 'bc'."
    final = moments(regression, solution, weights)
    values = rows.long(final.scores)
    values -= values.mean(axis=0)
    scores = Scores(
        values,
        rows,
        jacobian=final.gram,
        classical=final.covariance,
        classical_name=_LONG_RUN,
        df_resid=sample.df_resid(solution.n_factors),
    )
    slopes = {"none": static.slopes, correction: solution.slopes}
    notes, n_series = [], len(regression.x) + solution.n_factors
    # About the share of each entity's long-run variance that g explains by chance.
    if n_series * (2 * weights.sum() - 1) > 0.15 * len(rows.times):
        notes.append(
            f"{len(rows.times)} periods are too few for each entity's long-run covariances at this "
            f"bandwidth, so the standard errors of correction='{correction}' are too small. Lower "
            "`bandwidth`, or use correction='leads-lags'."
        )
    return Fit(solution, residuals_of(sample, solution), scores, slopes, notes, reason)


def dynamic_fit(sample: SweptSample, static: Solution, weights: Array, order: int) -> Fit:
    """Slopes from the regression with leads and lags; factors for every period at those slopes."""
    regression, rows, d = sample.regression, sample.design.rows, static.n_factors
    k, lost = len(static.slopes), 2 * order + 1
    n_entities, n_periods = (size - d for size in sample.free_shape)
    if n_periods <= lost or n_entities * (n_periods - lost) <= k * (lost + 1):
        raise SpecificationError(
            f"leads_lags={order} takes {lost} of the {len(rows.times)} periods, and leaves too "
            f"few for {d} factors and {k * (lost + 1)} slopes. Lower it, or use fewer factors."
        )
    slopes = {"none": static.slopes, "bc": bias_corrected_slopes(regression, static, weights)}
    dynamic = fit_leads_and_lags(regression, static, order)
    spent = len(dynamic.solution.slopes) - k
    scores = replace(
        regression_scores(sample, d, dynamic.z, rows.long(dynamic.residuals), spent),
        classical=dynamic.covariance(weights),
        classical_name=_LONG_RUN,
    )
    notes = [
        f"The slopes come from a regression with {order} leads and lags of the regressors' "
        f"changes, which leaves out the first {order + 1} and last {order} periods. Factors and "
        "effects cover every period."
    ]
    if dynamic.n_redundant:
        notes.append(f"{dynamic.n_redundant} of the leads and lags are redundant, and left out.")
    reason = stop_reason(sample, static)
    if not (reason or dynamic.solution.converged):
        reason = "The regression with leads and lags has no clear minimum. Lower `leads_lags`."
    slopes["leads-lags"] = np.array(dynamic.solution.slopes[:k])
    del dynamic  # Its tables are as large as the data.
    solution = solve_at(regression, slopes["leads-lags"], static)
    return Fit(solution, residuals_of(sample, solution), scores, slopes, notes, reason)
