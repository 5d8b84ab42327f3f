"""The algebra of time-series and two-pass tests on a table of returns (T, N)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from econfactor.api import Array, orthonormal_basis

# Residuals smaller than this share of the returns are rounding error.
_NIL = 1e-7


@dataclass(frozen=True, eq=False)
class TimeSeriesFit:
    """Equation (1) of Nozawa (2013) for every asset."""

    returns: Array  # (T, N)
    factors: Array  # (T, K)

    @cached_property
    def projector(self) -> Array:
        """X (X'X)^-1, (T, K + 1): each period's weight in the alpha and in the betas."""
        q, r = np.linalg.qr(np.column_stack([np.ones(len(self.factors)), self.factors]))
        return np.linalg.solve(r, q.T).T

    @cached_property
    def coefficients(self) -> Array:
        """(K + 1, N): the alphas, then the betas."""
        return self.projector.T @ self.returns

    @cached_property
    def _lengths(self) -> Array:
        return np.linalg.norm(self.returns, axis=0)

    @cached_property
    def residuals(self) -> Array:
        """(T, N), and exactly zero for an asset that is a portfolio of the factors."""
        residuals = self.returns - self.coefficients[0] - self.factors @ self.coefficients[1:]
        return residuals * (np.linalg.norm(residuals, axis=0) > _NIL * self._lengths)

    @property
    def influence(self) -> Array:
        """Each period's share (T, (K + 1) N) of the error in the flattened coefficients."""
        shares = self.projector[:, :, None] * self.residuals[:, None, :]
        return shares.reshape(len(shares), -1)

    @property
    def df_resid(self) -> int:
        return len(self.factors) - self.factors.shape[1] - 1

    @property
    def rsquared(self) -> Array:
        return 1 - self.residuals.var(axis=0) / self.returns.var(axis=0)

    @cached_property
    def testable(self) -> Array:
        """Portfolios (N, m) whose residuals are orthonormal and span all the residuals.

        m falls short of N where the factors, or some assets, are combinations of the assets.
        """
        _, singular, right = np.linalg.svd(self.residuals / self._lengths, full_matrices=False)
        kept = singular > _NIL
        return (right[kept] / singular[kept, None] / self._lengths).T

    @property
    def has_too_many_assets(self) -> bool:
        """Whether it is for lack of periods that some portfolios have no residual."""
        return self.returns.shape[1] > self.testable.shape[1] >= self.df_resid

    @property
    def has_riskless_alpha(self) -> bool:
        """Whether some portfolio without a residual has an alpha."""
        basis = np.linalg.qr(self.testable * self._lengths[:, None])[0]
        alphas = self.coefficients[0] / self._lengths * np.sqrt(len(self.returns))
        return bool(np.linalg.norm(alphas - basis @ (basis.T @ alphas)) > 100 * _NIL)

    @property
    def is_autocorrelated(self) -> bool:
        """Whether the residuals' mean first autocorrelation is positive beyond doubt."""
        whitened = self.residuals @ self.testable
        mean = np.sum(whitened[1:] * whitened[:-1]) / whitened.shape[1]
        return bool(mean > 3 / np.sqrt(whitened.size))

    def pricing_errors(self) -> dict[str, float]:
        """The size of the alphas, and the mean fit."""
        alphas = self.coefficients[0]
        return {
            "rmse_alpha": float(np.sqrt(np.mean(alphas**2))),
            "mae_alpha": float(np.mean(np.abs(alphas))),
            "mean_rsquared": float(self.rsquared.mean()),
        }

    def cosine_draws(self, n_terms: int) -> Array:
        """Up to `n_terms` lines, each distributed like the error in the `testable` alphas.

        They project the alphas' scores on cosines that are made orthonormal, and orthogonal to
        the regressors. So they are independent for i.i.d. normal errors, however short the sample.
        """
        n_periods, weights = len(self.factors), self.projector[:, 0]
        angles = np.pi * (np.arange(n_periods) + 0.5) / n_periods
        orders = np.arange(1, min(n_terms, self.df_resid) + 1)
        waves = TimeSeriesFit(weights[:, None] * np.cos(np.outer(angles, orders)), self.factors)
        basis = orthonormal_basis(waves.residuals)
        return np.linalg.norm(weights) * basis.T @ self.residuals @ self.testable

    def grs(self) -> tuple[float, int, int]:
        """Gibbons, Ross and Shanken's F statistic, and its degrees of freedom."""
        alphas, weights = self.coefficients[0] @ self.testable, self.projector[:, 0]
        m = len(alphas)
        df = self.df_resid - m + 1
        return float(alphas @ alphas / (weights @ weights) * df / m), m, df


def cosine_test_size(n_assets: int, n_terms: int, n_periods: int, rho: float) -> float:
    """About how often the 5% test on `n_terms` cosines rejects a true model with AR(1) errors.

    The alphas' variance is the errors' spectrum at zero, but the cosines measure its mean over
    their own frequencies, which is lower. The statistic is too large by the ratio of the two.
    """
    frequencies = np.pi * np.arange(1, n_terms + 1) / n_periods
    ratio = np.mean((1 - rho) ** 2 / (1 + rho**2 - 2 * rho * np.cos(frequencies)))
    df = n_assets, n_terms - n_assets + 1
    return float(special.fdtrc(*df, ratio * special.fdtri(*df, 0.95)))


@dataclass(frozen=True)
class TwoPass:
    """Premia from regressing mean returns on betas, the zero-beta rate first if there is one."""

    premia: Array
    fama_macbeth: Array  # the covariance that takes the betas as known
    shanken: Array  # the one that allows for their errors, if returns are independent over time
    influence: Array  # (T, premia): for covariances that assume neither


def two_pass(fit: TimeSeriesFit, intercept: bool) -> TwoPass:
    """The second pass, by ordinary least squares."""
    n_periods, n_factors = fit.factors.shape
    betas, means = fit.coefficients[1:].T, fit.returns.mean(axis=0)
    x = np.column_stack([np.ones(len(betas)), betas]) if intercept else betas
    solver = np.linalg.pinv(x)
    premia = solver @ means
    by_period = (fit.returns - means) @ solver.T
    fama_macbeth = by_period.T @ by_period / (n_periods * (n_periods - 1))

    # T times a period's weight in the betas is the factors' innovation over their covariance.
    innovations = n_periods * fit.projector[:, 1:]
    exposure, noise = innovations @ premia[-n_factors:], fit.residuals @ solver.T
    squared_sharpe = np.mean(exposure**2)
    shanken = fama_macbeth + squared_sharpe * noise.T @ noise / (n_periods * (n_periods - 1))
    mispricing = innovations * (fit.residuals @ (means - x @ premia))[:, None]
    influence = (
        by_period - noise * exposure[:, None] + mispricing @ (solver @ solver.T)[-n_factors:]
    )
    return TwoPass(premia, fama_macbeth, shanken, influence / n_periods)
