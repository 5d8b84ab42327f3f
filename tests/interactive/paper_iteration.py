"""Section 4 of Bada and Kneip (2010) in plain NumPy, as an independent check on the solver."""

import numpy as np


def group_filtered(table, groups):
    """Equation (3)."""
    filtered = table.copy()
    for group in np.unique(groups):
        filtered[groups == group] -= table[groups == group].mean(axis=0)
    return filtered


def inner_iteration(y, x, d, slope, tolerance):
    """Steps 2 to 6, on the smaller Gram matrix as the paper advises. N must be below T."""
    squares = np.vdot(x, x)
    for steps in range(1, 100_000):
        net = y - slope * x
        eigenvalues, vectors = np.linalg.eigh(net @ net.T)
        leading = vectors[:, len(y) - d :]
        previous, slope = slope, np.vdot(x, y - leading @ (leading.T @ net)) / squares
        if abs(slope - previous) <= tolerance:
            return slope, eigenvalues[::-1] / y.size, steps
    raise AssertionError("The paper's iteration did not converge.")


def entirely_updated(y, x, most=8, tolerance=1e-10):
    """The slope, the number of factors and the number of steps, from the within estimate."""
    n, t = y.shape
    b = n * t / (n + t)
    slope, d, variance, total = np.vdot(x, y) / np.vdot(x, x), most, None, 0
    while True:
        slope, eigenvalues, steps = inner_iteration(y, x, d, slope, tolerance)
        total += steps
        mean_squares = np.cumsum(eigenvalues[::-1])[::-1][: most + 1]
        variance = variance or mean_squares[most]
        penalty = variance * t / (4 * np.log(np.log(t))) * np.log(b) / b
        previous, d = d, int(np.argmin(mean_squares + np.arange(most + 1) * penalty))
        if d == previous:
            return slope, d, total
