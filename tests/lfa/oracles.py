"""Slow, literal versions of the estimators, to hold the fast ones against."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import optimize

from econfactor import Panel

UNITS = {"rate": "percent", "cds": "bp", "bond_cost": "bp", "cds_cost": "bp"}
MARKET = {"cds": "cds", "bond_cost": "bond_cost", "cds_cost": "cds_cost", "units": UNITS}
CORE = ["DE", "FR", "NL", "BE"]


def panel_of(values):
    """Quotes (T, N) as the variable `rate`."""
    return Panel.from_wide({"rate": pd.DataFrame(values)})


def wide(panel, name="rate"):
    return panel[name].to_pandas().T.copy()


def _implied(ratios, x):
    """Loadings and variances from two ratios of loadings, by equations (9), (12) and (17)."""
    b = np.r_[1, ratios]
    s_ij, s_ik, s_jk = (
        np.var(x[:, i] - b[i] / b[j] * x[:, j]) for i, j in ((0, 1), (0, 2), (1, 2))
    )
    s_i = (s_ij + s_ik - s_jk / b[1] ** 2) / 2
    variances = np.array([s_i, (s_ij - s_i) * b[1] ** 2, (s_ik - s_i) * b[2] ** 2])
    precision = np.sum(b**2 / variances)
    square = np.var(x @ (b / variances) / precision) - 1 / precision
    return b * np.sqrt(abs(square)), variances


def _minus_log_likelihood(ratios, x):
    """Equation (21), the closed form of the integral in (13)."""
    b, variances = _implied(ratios, x)
    if (variances <= 0).any():
        return 1e6 - variances.min()
    precision = np.sum(b**2 / variances)
    squares = x**2 @ (1 / variances) - (x @ (b / variances)) ** 2 / precision
    return (np.log(variances).sum() + np.log(precision) + squares.mean()) / 2


def maximise_triple(x):
    x = x - x.mean(axis=0)
    on_total = x.T @ x.sum(axis=1)
    options = {"xatol": 1e-6, "fatol": 1e-10}
    found = optimize.minimize(
        _minus_log_likelihood, on_total[1:] / on_total[0], (x,), "Nelder-Mead", options=options
    )
    return _implied(found.x, x)


def closed_triple(x):
    """The closed form or, failing that, the likeliest of the three boundary points."""
    s = np.cov(x.T, bias=True)
    squares = s[0, 1] * s[0, 2] * s[1, 2] / np.array([s[1, 2], s[0, 2], s[0, 1]]) ** 2
    if (squares > 0).all() and (squares < np.diag(s)).all():
        b = np.sqrt(squares) * np.sign([1, s[0, 1], s[0, 2]])
        return b, np.diag(s) - squares

    def likelihood(b):
        model = np.outer(b, b) + np.diag(np.diag(s) - b**2)
        return -np.linalg.slogdet(model)[1] - np.trace(np.linalg.solve(model, s))

    b = max((s[i] / np.sqrt(s[i, i]) for i in range(3)), key=likelihood)
    return b, np.where(np.isclose(np.diag(s), b**2, 1e-13, 0), 0, np.diag(s) - b**2)


def average_triples(x, solve):
    """Mean loadings and variances over the triples, and the share on the boundary."""
    n = x.shape[1]
    loadings, variances, on_boundary = np.zeros(n), np.zeros(n), []
    for triple in map(list, combinations(range(n), 3)):
        b, s = solve(x[:, triple])
        loadings[triple] += b * np.sign(b[np.argmin(s / b**2)])
        variances[triple] += s
        on_boundary.append((s == 0).any())
    count = (n - 1) * (n - 2) / 2
    return loadings / count, variances / count, np.mean(on_boundary)


def observed_log_likelihood(x, constants, loadings, variances):
    covariance, total = loadings @ loadings.T + np.diag(variances), 0
    pattern = np.isnan(x) @ 2 ** np.arange(x.shape[1])
    for rows in (x[pattern == number] for number in np.unique(pattern)):
        seen = ~np.isnan(rows[0])
        errors = rows[:, seen] - constants[seen]
        part = covariance[np.ix_(seen, seen)]
        total -= np.sum(errors.T * np.linalg.solve(part, errors.T)) / 2
        total -= len(errors) * np.linalg.slogdet(2 * np.pi * part)[1] / 2
    return total
