"""Dynamic least squares with factors: leads and lags of dx soak up the regressors' endogeneity."""

from dataclasses import dataclass, replace

import numpy as np

from econfactor.api import Array, scaled_solve
from econfactor_interactive._kernel_corrections import entity_blocks, long_run_covariances
from econfactor_interactive._projection import Projection
from econfactor_interactive._regression import (
    Regression,
    Solution,
    combination,
    gram,
    sum_of_squares,
)
from econfactor_interactive._solver import solve_near


@dataclass(frozen=True, eq=False)
class DynamicFit:
    """The regression with leads and lags. Tables are (N, T), and zero outside its periods."""

    solution: Solution  # the slopes of interest come first
    z: list[Array]  # their regressors, net of the factors, loadings, leads and lags
    residuals: Array
    n_redundant: int  # leads and lags left out because other regressors span them

    def covariance(self, weights: Array) -> Array:
        """The sandwich of equation (29), with the long-run variances of these residuals."""
        middle = 0.0
        for block in entity_blocks(*self.residuals.shape):
            z = np.stack([table[block] for table in self.z], axis=1)
            variance = long_run_covariances(self.residuals[block, None], weights)[1]
            middle = middle + np.sum(variance * (z @ z.mT), axis=0)
        products = gram(self.z)
        return scaled_solve(products, scaled_solve(products, np.asarray(middle)).T)


def fit_leads_and_lags(regression: Regression, static: Solution, order: int) -> DynamicFit:
    """Least squares with `order` leads and lags, starting from the `static` solution."""
    k, n_periods = len(regression.x), regression.y.shape[1]
    window = slice(order + 1, n_periods - order)
    dynamic, n_redundant = _augmented(regression, static.factors, window)
    start = np.r_[static.slopes, np.zeros(len(dynamic.x) - k)]
    solution = solve_near(dynamic, replace(static, slopes=start))

    products = _projected_gram(dynamic, solution)
    partial = np.column_stack([np.eye(k), -scaled_solve(products[k:, k:], products[k:, :k]).T])
    projection, margins = Projection.at(dynamic, solution), ((0, 0), (order + 1, order))
    z = [np.pad(projection.split(combination(row, dynamic.x))[0], margins) for row in partial]
    residuals = dynamic.net(solution.slopes)
    residuals -= solution.common
    return DynamicFit(solution, z, np.pad(residuals, margins), n_redundant)


def _augmented(regression: Regression, factors: Array, window: slice) -> tuple[Regression, int]:
    """The regression on the periods in `window`. Leads and lags are views of one table."""
    # The factors' own changes must come out of dx, or they act as d more factors at each lag.
    basis = np.linalg.qr(np.diff(factors, axis=0))[0]
    y, *x = (table[:, window] for table in (regression.y, *regression.x))
    for table in regression.x:
        changes = np.diff(table)
        changes -= changes @ basis @ basis.T
        if sum_of_squares(changes) > 1e-24 * sum_of_squares(table):
            x += [changes[:, lag : lag + y.shape[1]] for lag in range(2 * window.start - 1)]
    if regression.entity_effects:
        y, *x = (table - table.mean(axis=1, keepdims=True) for table in (y, *x))
    dynamic = replace(regression, y=y, x=x, constant=False)
    kept = _independent(dynamic.gram, len(regression.x))
    if len(kept) == len(x):
        return dynamic, 0
    return replace(dynamic, x=[x[j] for j in kept]), len(x) - len(kept)


def _independent(products: Array, k: int) -> list[int]:
    """The first k columns, and each later one that those before it do not span."""
    kept = list(range(k))
    for j in range(k, len(products)):
        cross = products[kept, j]
        left = products[j, j] - cross @ scaled_solve(products[np.ix_(kept, kept)], cross)
        if left > 1e-9 * products[j, j]:
            kept.append(j)
    return kept


def _projected_gram(regression: Regression, solution: Solution) -> Array:
    """Z'Z, without holding every Z at once."""
    left, right = (np.linalg.qr(side)[0] for side in (solution.loadings, solution.factors))
    on_left = [left.T @ x for x in regression.x]
    on_right = [
        x @ right - left @ (part @ right) for x, part in zip(regression.x, on_left, strict=True)
    ]
    return regression.gram - gram(on_left) - gram(on_right)
