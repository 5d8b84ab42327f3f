"""The AFNS model as a statsmodels user would write it, sharing no code with the plugin."""

import numpy as np
from scipy import linalg
from statsmodels.tsa.statespace.mlemodel import MLEModel


class StatsmodelsAFNS(MLEModel):
    """Parameters: lambda, the free entries of kappa, theta, sigma and each maturity's noise."""

    def __init__(self, yields, maturities, mask, dt):
        super().__init__(np.asarray(yields), k_states=3, tolerance=0)
        self.ssm.tolerance = 0  # The steady-state shortcut changes the likelihood.
        self.tau, self.mask, self.dt = np.asarray(maturities), np.asarray(mask, bool), dt
        self["selection"] = np.eye(3)

    def update(self, params, **options):
        params = super().update(params, **options)
        (lam,), free, theta, sigma, noise = np.split(params, np.cumsum([1, self.mask.sum(), 3, 3]))
        kappa = np.zeros((3, 3), params.dtype)
        kappa[self.mask] = free
        tau, e, e2 = self.tau, np.exp(-lam * self.tau), np.exp(-2 * lam * self.tau)
        slope = (1 - e) / (lam * tau)
        integrals = [  # the paper's section 9.1
            tau**2 / 6,
            (0.5 - slope + (1 - e2) / (4 * lam * tau)) / lam**2,
            (0.5 + e - lam * tau * e2 / 4 - 0.75 * e2 + 5 * (1 - e2) / (8 * lam * tau) - 2 * slope)
            / lam**2,
        ]
        self["design"] = np.column_stack([np.ones_like(slope), slope, slope - e])
        self["obs_intercept"] = -(sigma**2 @ np.array(integrals))[:, None]
        self["obs_cov"] = np.diag(noise**2)
        transition, decayed = linalg.expm(-kappa * self.dt), linalg.expm(-10 * kappa)
        both = np.kron(kappa, np.eye(3)) + np.kron(np.eye(3), kappa)
        long_run = np.linalg.solve(both, np.diag(sigma**2).ravel()).reshape(3, 3)
        self["transition"] = transition
        self["state_intercept"] = (theta - transition @ theta)[:, None]
        self["state_cov"] = long_run - transition @ long_run @ transition.T
        self.ssm.initialize_known(theta, long_run - decayed @ long_run @ decayed.T)
