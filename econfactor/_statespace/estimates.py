"""What a state-space result holds, and the cautions that go with it."""

from dataclasses import replace

import numpy as np

from econfactor._errors import listing
from econfactor._results.estimate import Estimate
from econfactor._statespace.likelihood import Point
from econfactor._statespace.maximum import Maximum, scores_at, uses_hessian
from econfactor._statespace.system import Diffusion

_SQUARE = ("factor", "other_factor")
_ENOUGH_HALF_LIVES = 30  # of the slowest state, for a sample to show its long run
_UNEVEN = "The dates are irregular, but each counts as one period."


def filtered_estimate(point: Point) -> Estimate:
    """The states and the fit at given parameters."""
    sample, space, system, states = point.sample, point.space, point.system, point.states()
    rows, names = sample.rows, point.likelihood._states
    observed = rows.long(sample.values.T)
    fitted = rows.long((system.intercept + states.filtered @ system.loadings.T).T)
    is_diffusion = isinstance(point.dynamics, Diffusion)
    is_uneven = rows.frequency == "irregular" and len(set(np.diff(rows.times))) > 1
    slowest = np.clip(np.abs(np.linalg.eigvals(system.transition[0])).max(), 1e-9, 1)
    half_lives = float(abs(np.log2(slowest)) * sample.periods.sum())
    return Estimate(
        space.vector(point.x),
        space.terms,
        rows,
        arrays={
            "observed": ("obs", observed),
            "fitted": ("obs", fitted),
            "residuals": ("obs", observed - fitted),
            "factors": (("time", "factor"), states.filtered),
            "factor_covariances": (("time", *_SQUARE), states.filtered_covariances),
            "smoothed_factors": (("time", "factor"), states.smoothed),
            "smoothed_covariances": (("time", *_SQUARE), states.smoothed_covariances),
            "loglik_by_date": ("time", states.loglik),
            "intercepts": ("entity", system.intercept),
            "loadings": (("entity", "factor"), system.loadings),
            "noise": ("entity", np.sqrt(system.variances)),
            "transition": (_SQUARE, system.transition[0]),
            "transition_intercept": ("factor", system.drift[0]),
            "transition_covariance": (_SQUARE, system.shock[0]),
        },
        coords={"factor": names, "other_factor": names},
        statistics={"loglik": float(states.loglik.sum())},
        details={
            "variable": sample.variable,
            "attributes": {name: values.tolist() for name, values in sample.attributes.items()},
            "baselines": sample.baselines.tolist(),
            "dt": sample.dt if is_diffusion else None,
            "half_lives": half_lives,
            "is_persistent": half_lives < _ENOUGH_HALF_LIVES,
            "units": dict(zip(space.terms, space.units, strict=True)),
            "fixed": list(space.terms),
            "on_bound": [],
            "n_parameters": 0,
        },
        dropped=sample.dropped,
        notes=[_UNEVEN] if is_uneven and not point.gap.any() else [],
        stop_reason="Every parameter is fixed.",
    )


def fitted_estimate(maximum: Maximum) -> Estimate:
    """The estimate at a maximum of the likelihood."""
    climb, point = maximum.climb, maximum.climb.point
    estimate, space = filtered_estimate(point), point.space
    if maximum.hessian is None:
        return replace(estimate, converged=climb.converged, stop_reason=climb.reason)
    scores = scores_at(maximum)
    loglik, k, terms = estimate.statistics["loglik"], len(space.free), np.array(space.terms)
    on_bound = terms[space.free[~maximum.inside]].tolist()
    estimated = space.free[maximum.inside]
    flat = terms[estimated[np.isnan(scores.values[0, estimated])]].tolist()
    return replace(
        estimate,
        scores=scores,
        statistics={
            "loglik": loglik,
            "aic": 2 * k - 2 * loglik,
            "bic": float(k * np.log(point.sample._n_dates) - 2 * loglik),
        },
        details={
            **estimate.details,
            "fixed": np.delete(terms, space.free).tolist(),
            "on_bound": on_bound,
            "n_parameters": k,
            "iterations": climb.iterations,
            "n_starts": maximum.n_starts,
        },
        notes=[*estimate.notes, *_cautions(maximum, on_bound, flat)],
        converged=climb.converged,
        stop_reason=climb.reason,
    )


def _cautions(maximum: Maximum, on_bound: list[str], flat: list[str]) -> list[str]:
    notes, climb = [], maximum.climb
    if on_bound:
        notes.append(f"On a bound, and so without a standard error: {listing(on_bound)}.")
    if climb.point.roots.n_on_edge:
        notes.append(
            "The likelihood is highest at the edge of the stationary region: the states have a "
            "unit root in effect, and the usual tests on their dynamics do not hold."
        )
    if flat:
        notes.append(f"The data do not identify {listing(flat)}: fix one, or simplify the model.")
    elif climb.converged and not uses_hessian(maximum):
        notes.append(
            "The likelihood is not concave at the estimates, so the sandwich uses the information "
            "matrix in place of the Hessian."
        )
    return notes
