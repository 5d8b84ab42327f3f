"""Diebold and Li's two steps: a regression on each date, then the dynamics of its coefficients."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from econfactor.api import (
    Array,
    DataError,
    Estimate,
    Panel,
    Parameter,
    Result,
    Sample,
    Scores,
    StateSpaceModel,
    System,
    listing,
)
from econfactor_afns._dynamics import Dynamics
from econfactor_afns._formulas import FACTORS, yield_loadings
from econfactor_afns._starts import cross_sections, decay_grid, interpolate


def regress(yields: Array, decay: float, maturities: Array) -> tuple[Array, Array]:
    """Each date's factors and residuals."""
    loadings = yield_loadings(decay, maturities)
    factors, _ = cross_sections(yields, loadings)
    return factors, yields - factors @ loadings.T


def best_decay(yields: Array, maturities: Array) -> float:
    """The lambda with the least sum of squared residuals over all dates."""
    from scipy.optimize import minimize_scalar

    def squares(decay: float) -> float:
        return float(np.nansum(regress(yields, decay, maturities)[1] ** 2))

    grid = decay_grid(maturities)
    j = int(np.argmin([squares(decay) for decay in grid]))
    bounds = grid[max(j - 1, 0)], grid[min(j + 1, len(grid) - 1)]
    return float(minimize_scalar(squares, bounds=bounds, options={"xatol": 1e-9}).x)


def first_step(sample: Sample, decay: float | None) -> tuple[dict[str, float], Panel]:
    """Lambda and the noise by name, and the factors as a panel."""
    maturities = sample["maturity"]
    testable = np.isfinite(sample.values[np.isfinite(sample.values).sum(axis=1) > 3]).any(axis=0)
    if not testable.all():
        raise DataError(
            f"No date has four quotes that include {listing(sample.entities[~testable])}, so the "
            "regressions cannot measure their noise. Use method='one-step'."
        )
    decay = best_decay(sample.values, maturities) if decay is None else decay
    factors, residuals = regress(sample.values, decay, maturities)
    noise = np.sqrt(np.nanmean(residuals**2, axis=0))
    terms = ["lambda", *Parameter("noise", labels=sample.entities).terms]
    data = Panel.from_arrays({"factor": factors.T}, entities=FACTORS, times=sample.times).dataset
    panel = Panel(data.drop_vars("calendar_period"), frequency=sample.rows.frequency)
    return dict(zip(terms, [decay, *noise], strict=True)), panel


class SecondStep(StateSpaceModel):
    """The dynamics of factors taken as observed, given their first values.

    On evenly spaced dates this is least squares: an AR(1) for each factor if kappa and sigma are
    diagonal, and a VAR(1) if both are unrestricted.
    """

    states = FACTORS
    vectorized = True

    def __init__(self, dynamics: Dynamics, **settings: Any) -> None:
        super().__init__(**settings)
        self.dynamics = dynamics

    def parameters(self, sample: Sample) -> list[Parameter]:
        return self.dynamics.parameters()

    def start_values(self, sample: Sample) -> dict[str, Any]:
        paths = interpolate(sample.values[:, sample.entities.get_indexer(list(FACTORS))])
        return self.dynamics.start(paths, sample.years, self.fixed_terms(sample))

    def system(self, params: Mapping[str, Any], sample: Sample) -> System:
        dynamics = replace(self.dynamics.diffusion(params), initial=(0.0, 1e-2))
        loadings = sample.entities.to_numpy()[:, None] == np.array(FACTORS)
        return System(dynamics, loadings=loadings, noise=0.0)


def with_regression_factors(estimate: Estimate, sample: Sample) -> Estimate:
    """A filtered estimate with each date's regression in place of the filter, where it has one."""
    old = {name: values for name, (_, values) in estimate.arrays.items()}
    factors, solvers = cross_sections(sample.values, old["loadings"])
    covariances = solvers * old["noise"] ** 2 @ solvers.mT
    new, thin = {}, np.isnan(factors[:, 0])
    for mean, covariance in (
        ("factors", "factor_covariances"),
        ("smoothed_factors", "smoothed_covariances"),
    ):
        new[mean] = np.where(thin[:, None], old[mean], factors)
        new[covariance] = np.where(thin[:, None, None], old[covariance], covariances)
    new["fitted"] = sample.rows.long(old["loadings"] @ new["factors"].T)
    new["residuals"] = old["observed"] - new["fitted"]
    arrays = {n: (dims, new.get(n, values)) for n, (dims, values) in estimate.arrays.items()}
    del arrays["loglik_by_date"]
    note = f"On {thin.sum():,} dates with fewer than three quotes, the factors are filtered."
    return replace(estimate, arrays=arrays, statistics={}, notes=[note] if thin.any() else [])


def with_second_step(estimate: Estimate, second: Result, fixed: list[str]) -> Estimate:
    """An estimate with the second step's scores and convergence."""
    rows, k, scores = estimate.rows, len(estimate.terms), None
    if second.scores is not None:
        terms = [list(estimate.terms).index(term) for term in second.estimate.terms]
        values, classical = np.full((len(rows.times), k), np.nan), np.full((k, k), np.nan)
        values[:, terms] = 0
        values[np.ix_(rows.times.get_indexer(second.rows.times), terms)] = second.scores.values
        classical[np.ix_(terms, terms)] = second.scores.classical
        name = second.scores.classical_name
        scores = Scores(values, rows, level="time", classical=classical, classical_name=name)
    caution = "The standard errors take lambda and the first step's factors as known."
    counts = {"fixed": fixed, "on_bound": second.on_bound, "n_parameters": k - len(fixed)}
    return replace(
        estimate,
        scores=scores,
        details={**estimate.details, **counts},
        notes=[*estimate.notes, *second.estimate.notes, caution],
        converged=second.converged,
        stop_reason=second.stop_reason,
    )
