"""Models written as a user would, and independent ways to get their likelihood."""

import numpy as np
import pandas as pd
from scipy import stats

import econfactor as ef
from econfactor.api import Autoregression, Diffusion, Parameter, StateSpaceModel, System


class LocalLevel(StateSpaceModel):
    """A random walk observed with noise."""

    states = ("level",)

    def parameters(self, sample):
        return [Parameter("noise", "std"), Parameter("shock", "std")]

    def start_values(self, sample):
        size = np.nanstd(np.diff(sample.values, axis=0))
        return {"noise": size / 2, "shock": size / 2}

    def system(self, params, sample):
        walk = Autoregression(1.0, 0.0, params["shock"], initial=(0.0, 1e7))
        return System(walk, loadings=1.0, noise=params["noise"])

    @classmethod
    def example(cls):
        rng = np.random.default_rng(0)
        series = rng.normal(size=150).cumsum() + 2 * rng.normal(size=150)
        panel = ef.Panel.from_arrays({"y": series[None]})
        return cls(), panel.with_attrs(description="A simulated random walk", simulated=True)


class Vasicek(StateSpaceModel):
    """One short rate, with a constant price of risk."""

    states = ("short rate",)

    def parameters(self, sample):
        return [
            Parameter("kappa", "positive", "per year"),
            Parameter("theta"),
            Parameter("sigma", "positive"),
            Parameter("long_yield"),
            Parameter("noise", "std"),
        ]

    def start_values(self, sample):
        mean = np.nanmean(sample.values)
        return {"kappa": 0.5, "theta": mean, "sigma": 0.02, "long_yield": mean, "noise": 0.002}

    def system(self, params, sample):
        kappa, sigma, tau = params["kappa"], params["sigma"], sample["maturity"]
        slope = -np.expm1(-kappa * tau) / (kappa * tau)
        intercept = params["long_yield"] * (1 - slope) + sigma**2 * tau * slope**2 / (4 * kappa)
        dynamics = Diffusion(kappa, params["theta"], sigma)
        return System(dynamics, loadings=slope, intercept=intercept, noise=params["noise"])


class Unrestricted(StateSpaceModel):
    """Every entry of every matrix is a parameter, so that no derivative goes untested."""

    states = ("a", "b")
    is_discrete = False

    def parameters(self, sample):
        n = len(sample.entities)
        sizes = {"matrix": 4, "vector": 2, "sigma": 4, "loadings": 2 * n, "intercept": n}
        noise = Parameter("noise", "std", labels=sample.entities)
        return [*(Parameter(name, labels=range(size)) for name, size in sizes.items()), noise]

    def start_values(self, sample):
        raise AssertionError("only evaluated")

    def system(self, params, sample):
        kind = Autoregression if self.is_discrete else Diffusion
        matrix, sigma = params["matrix"].reshape(2, 2), params["sigma"].reshape(2, 2)
        return System(
            kind(matrix, params["vector"], sigma),
            loadings=params["loadings"].reshape(-1, 2),
            intercept=params["intercept"],
            noise=params["noise"],
        )


class UnrestrictedDiscrete(Unrestricted):
    is_discrete = True


def random_case(seed, n_dates=25):
    """A model, data with holes and uneven dates, and parameters of which one noise is zero."""
    rng, is_discrete = np.random.default_rng(seed), seed % 2
    offsets = np.cumsum(rng.choice([1, 1, 1, 2, 5], n_dates))
    days = 7 * offsets if is_discrete else np.cumsum(rng.integers(20, 200, n_dates))
    dates = pd.DatetimeIndex(np.datetime64("2001-01-05") + np.asarray(days, "timedelta64[D]"))
    frame = pd.DataFrame(rng.normal(size=(n_dates, 4)), dates, list("wxyz"))
    frame = frame.mask((rng.random(frame.shape) < 0.2) & (np.arange(n_dates) > 0)[:, None])
    frame.iloc[7] = np.nan
    params = {
        "matrix": (0.6 * np.eye(2) + rng.uniform(-0.15, 0.15, (2, 2))).ravel(),
        "vector": rng.normal(size=2),
        "sigma": (np.eye(2) + rng.uniform(-0.3, 0.3, (2, 2))).ravel(),
        "loadings": rng.normal(size=8),
        "intercept": rng.normal(size=4),
        "noise": rng.permutation([0, 0.3, 0.6, 1.0]),
    }
    panel = ef.Panel.from_wide({"y": frame}, frequency="weekly" if is_discrete else "irregular")
    return (UnrestrictedDiscrete if is_discrete else Unrestricted)(), panel, frame, params


def joint_gaussian(values, mean, covariance, propagate, loadings, intercept, noise):
    """The log likelihood and smoothed states of stationary states, with no recursion at all.

    `propagate(s, t)` is the matrix that carries a deviation from date s to the later date t.
    """
    (dates, _), m = values.shape, len(mean)
    states = np.block(
        [
            [
                propagate(s, t) @ covariance if t >= s else (propagate(t, s) @ covariance).T
                for s in range(dates)
            ]
            for t in range(dates)
        ]
    )
    seen = ~np.isnan(values.ravel())
    design = np.kron(np.eye(dates), loadings)[seen]
    joint = design @ states @ design.T + np.diag(np.tile(noise**2, dates)[seen])
    errors = (values - intercept - loadings @ mean).ravel()[seen]
    gain = np.linalg.solve(joint, design @ states).T
    remaining = (states - gain @ design @ states).reshape(dates, m, dates, m)
    return (
        stats.multivariate_normal(cov=joint).logpdf(errors),
        mean + (gain @ errors).reshape(dates, m),
        np.einsum("titj->tij", remaining),
    )
