"""The AFNS models as a statsmodels user would write them, sharing no code with the plugin."""

import warnings

import numpy as np
from scipy import linalg
from statsmodels.tsa.statespace.mlemodel import MLEModel


def nelson_siegel(lam, tau):
    """The loadings, and the three integrals of the paper's section 9.1, by maturity."""
    e, e2 = np.exp(-lam * tau), np.exp(-2 * lam * tau)
    slope = (1 - e) / (lam * tau)
    integrals = [
        tau**2 / 6,
        (0.5 - slope + (1 - e2) / (4 * lam * tau)) / lam**2,
        (0.5 + e - lam * tau * e2 / 4 - 0.75 * e2 + 5 * (1 - e2) / (8 * lam * tau) - 2 * slope)
        / lam**2,
    ]
    return np.column_stack([np.ones_like(slope), slope, slope - e]), np.column_stack(integrals)


class _Peer(MLEModel):
    def __init__(self, values, maturities, mask, dt):
        super().__init__(np.asarray(values), k_states=len(mask), tolerance=0)
        self.ssm.tolerance = 0  # The steady-state shortcut changes the likelihood.
        self.tau, self.mask, self.dt = np.asarray(maturities), np.asarray(mask, bool), dt
        self["selection"] = np.eye(len(mask))

    def set_dynamics(self, free, theta, sigma):
        identity = np.eye(len(theta))
        kappa = np.zeros(identity.shape, free.dtype)
        kappa[self.mask] = free
        transition, decayed = linalg.expm(-kappa * self.dt), linalg.expm(-10 * kappa)
        both = np.kron(kappa, identity) + np.kron(identity, kappa)
        long_run = np.linalg.solve(both, np.diag(sigma**2).ravel()).reshape(identity.shape)
        self["transition"] = transition
        self["state_intercept"] = (theta - transition @ theta)[:, None]
        self["state_cov"] = long_run - transition @ long_run @ transition.T
        self.ssm.initialize_known(theta, long_run - decayed @ long_run @ decayed.T)

    def climb(self, start, scale):
        """One BFGS climb, with the parameters scaled so that it gets there."""
        self.transform_params, self.untransform_params = (lambda x: x * scale), lambda x: x / scale
        with warnings.catch_warnings(action="ignore"):
            return self.fit(start, method="bfgs", maxiter=500, disp=False)


class StatsmodelsAFNS(_Peer):
    """Parameters: lambda, the free entries of kappa, theta, sigma and each maturity's noise."""

    def update(self, params, **options):
        params = super().update(params, **options)
        (lam,), free, theta, sigma, noise = np.split(params, np.cumsum([1, self.mask.sum(), 3, 3]))
        self["design"], integrals = nelson_siegel(lam, self.tau)
        self["obs_intercept"] = -(integrals @ sigma**2)[:, None]
        self["obs_cov"] = np.diag(noise**2)
        self.set_dynamics(free, theta, sigma)


class StatsmodelsCreditAFNS(_Peer):
    """Treasury yields, then each rating's spreads at the same maturities, the benchmark first.

    The parameters are in the order of CreditAFNS's.
    """

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.ssm.filter_univariate = True  # the faster filter with this many series

    def update(self, params, **options):
        params, n = super().update(params, **options), len(self.tau)
        r = self.k_endog // n - 1
        sizes = [2, self.mask.sum(), 5, 5, r - 1, r, r, r - 1, r - 1]
        lams, free, theta, sigma, a0, aL, aS, cL, cS, noise = np.split(params, np.cumsum(sizes))
        (rate, rate_terms), (credit, credit_terms) = (nelson_siegel(lam, self.tau) for lam in lams)
        design = [np.hstack([np.zeros((n, 2)), rate])]
        intercept = [-rate_terms @ sigma[2:] ** 2]
        for j in range(r):
            a = np.array([aL[j], aS[j], aS[j]])
            constant, c = (a0[j - 1], np.array([cL[j - 1], cS[j - 1]])) if j else (0, np.ones(2))
            design.append(np.hstack([credit[:, :2] * c, rate * a]))
            intercept.append(
                constant
                - rate_terms @ (((1 + a) ** 2 - 1) * sigma[2:] ** 2)
                - credit_terms[:, :2] @ (c * sigma[:2]) ** 2
            )
        self["design"], self["obs_intercept"] = np.vstack(design), np.hstack(intercept)[:, None]
        self["obs_cov"] = np.diag(np.r_[noise[:n], np.repeat(noise[-1], n * r)] ** 2)
        self.set_dynamics(free, theta, sigma)
