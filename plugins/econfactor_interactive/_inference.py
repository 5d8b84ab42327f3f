"""Scores of the least-squares slopes, and whether the factors leave the slopes identified."""

from dataclasses import replace

import numpy as np

from econfactor.api import INTERCEPT, Array, Scores, SpecificationError, listing
from econfactor_interactive._estimate import Fit
from econfactor_interactive._projection import Projection
from econfactor_interactive._regression import Regression, Solution, gram, sum_of_squares
from econfactor_interactive._sample import SweptSample
from econfactor_interactive._solver import Solver, has_low_rank

_ABSORBED = 1e-13  # share of a sum of squares
_NEARLY_ABSORBED = 1e-3


def projected_regressors(sample: SweptSample, solution: Solution) -> list[Array]:
    """Z: each regressor projected off the factors and off the loadings."""
    if not solution.n_factors:
        return list(sample.regression.x)
    projection = Projection.at(sample.regression, solution)
    return [projection.split(x)[0] for x in sample.regression.x]


def residuals_of(sample: SweptSample, solution: Solution) -> Array:
    """The residuals, one for each row."""
    rows, table = sample.design.rows, sample.regression.net(solution.slopes)
    table -= solution.common
    return rows.long(table) if rows.is_balanced else sample.swept(rows.long(table))


def regression_scores(
    sample: SweptSample, d: int, z: list[Array], residuals: Array, spent: int = 0
) -> Scores:
    """Scores of a regression on Z. `spent` counts any further parameters."""
    # With factors, the effects are charged for like the loadings: through `df_resid` alone.
    effects = {} if d else sample.effect_counts
    rows, df_resid = sample.design.rows, sample.df_resid(d) - spent
    return Scores.of_regression(
        sample.columns(z), residuals, rows, effects=effects, df_resid=df_resid
    )


def least_squares_fit(sample: SweptSample, solution: Solution) -> Fit:
    """A solution with the scores of least squares."""
    z, residuals = projected_regressors(sample, solution), residuals_of(sample, solution)
    scores = regression_scores(sample, solution.n_factors, z, residuals)
    reason = stop_reason(sample, solution)
    return Fit(solution, residuals, scores, {"none": solution.slopes}, stop_reason=reason)


def check_identified(sample: SweptSample, solution: Solution) -> list[str]:
    """Raise, naming the regressors, if the factors absorb them; return cautions if they might."""
    regression, d, terms = sample.regression, solution.n_factors, np.array(sample.design.terms)
    if not d or (solution.ran_off and runaway_term(sample, solution) == INTERCEPT):
        return []
    scale = np.sqrt(np.diag(regression.gram))
    left = gram(projected_regressors(sample, solution)) / np.outer(scale, scale)
    absorbed, shares = np.diag(left) <= _ABSORBED, np.diag(left)
    low_rank = [
        j
        for j, x in enumerate(regression.x)
        if terms[j] != INTERCEPT and has_low_rank(regression, x, d)
    ]
    for j in low_rank:
        # Its slope can also cancel a factor, which frees that one to fit noise and hides the clash.
        absorbed[j] |= min(shares[j], _share_left_if_omitted(regression, j, d)) <= _NEARLY_ABSORBED
    if not absorbed.any():
        sizes, axes = np.linalg.eigh(left / np.sqrt(np.outer(shares, shares)))
        absorbed = (np.abs(axes[:, 0]) > 1e-3) & (sizes[0] <= _ABSORBED)
    if absorbed.any():
        raise SpecificationError(
            f"The {d} factor{'s absorb' if d > 1 else ' absorbs'} {listing(terms[absorbed])}, "
            "alone or in combination, so a coefficient cannot be told apart from a factor and "
            "its loadings. Remove it, or use fewer factors."
        )
    return [
        f"'{term}' has the form of a factor times loadings. Its slope is identified only if no "
        "latent factor shares its pattern over time, or its pattern across entities."
        for term in terms[low_rank]
    ]


def _share_left_if_omitted(regression: Regression, j: int, d: int) -> float:
    """How much of regressor j escapes the factors of the regression without it."""
    others = replace(regression, x=[x for i, x in enumerate(regression.x) if i != j])
    left = Projection.at(others, Solver(others).rough(d)).split(regression.x[j])[0]
    return sum_of_squares(left) / regression.gram[j, j]


def runaway_term(sample: SweptSample, solution: Solution) -> str:
    """The regressor whose slope has moved the fit furthest from pooled least squares."""
    regression = sample.regression
    moves = np.abs(solution.slopes - regression.pooled_slopes) * np.sqrt(np.diag(regression.gram))
    return sample.design.terms[int(moves.argmax())]


def stop_reason(sample: SweptSample, solution: Solution) -> str:
    """Why a search that did not converge stopped, and what to do."""
    if solution.converged:
        return ""
    if solution.ran_off and (term := runaway_term(sample, solution)) == INTERCEPT:
        return (
            "The intercept runs off to infinity, where it and one factor act as two-way effects. "
            f"Use effects='twoways' with n_factors={solution.n_factors - 1}."
        )
    if solution.ran_off:
        return f"The slope on '{term}' runs off to infinity, as a factor cancels it. Remove it."
    reason = f"The sum of squares was still falling after {solution.iterations} iterations."
    if (observed := sample.regression.observed) is None:
        return reason
    unseen = np.abs(solution.common * (1 - observed)).max(axis=1)
    if unseen.max() > 10 * np.abs(sample.regression.y).max():
        entity = listing([sample.design.rows.entities[unseen.argmax()]])
        reason += f" The fitted values in the missing cells of {entity} are running off."
    return (
        f"{reason} With many missing cells it may have no minimum, above all if there are "
        "outliers: trim those, use fewer factors, or keep the entities with longer histories."
    )
