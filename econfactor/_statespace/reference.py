"""The readable filter, on filterpy: the reference engine and the tracker."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from filterpy.kalman import KalmanFilter

from econfactor._errors import DataError, listing
from econfactor._numerics.arrays import Array
from econfactor._statespace.kalman import States
from econfactor._statespace.system import Matrices


class Tracker(KalmanFilter):
    """A filterpy filter that knows the model's intercepts and skips missing quotes.

    `predict()` moves on one period, and `update(quotes)` takes that period's values.
    """

    def __init__(self, system: Matrices, series: pd.Index, baselines: Array) -> None:
        super().__init__(dim_x=len(system.initial_mean), dim_z=len(series), dim_u=1)
        self.x, self.P = np.array(system.initial_mean), np.array(system.initial_covariance)
        self.F, self.Q = np.array(system.transition[0]), np.array(system.shock[0])
        self.B = np.array(system.drift[0][:, None])
        self.H, self.R = np.array(system.loadings), np.diag(system.variances)
        self.intercept, self.series, self._baselines = np.array(system.intercept), series, baselines

    def predict(self, u: Any = None, B: Any = None, F: Any = None, Q: Any = None) -> None:
        """Move on one period. The states' intercept is `B` times a control of one."""
        super().predict(np.ones(1) if u is None else u, B, F, Q)

    def update(self, z: Any, R: Any = None, H: Any = None) -> None:
        """Take a value for each of `series`, in order or by label, in the panel's units."""
        quotes = self._in_order(z)
        quotes = quotes - np.where(self._baselines < 0, 0, quotes[self._baselines])
        seen = ~np.isnan(quotes)
        if not seen.any():
            super().update(None)
            return
        noise = self.R if R is None else R * np.eye(self.dim_z) if np.ndim(R) == 0 else R
        loadings = self.H if H is None else H
        super().update((quotes - self.intercept)[seen], noise[np.ix_(seen, seen)], loadings[seen])

    def _in_order(self, quotes: Any) -> Array:
        if isinstance(quotes, Mapping | pd.Series):
            quotes = pd.Series(quotes, dtype=float)
            if len(unknown := quotes.index.difference(self.series)):
                raise DataError(f"No series {listing(unknown)} among {listing(self.series)}.")
            quotes = quotes.reindex(self.series)
        values = np.full(self.dim_z, np.nan) if quotes is None else np.ravel(quotes).astype(float)
        if len(values) != self.dim_z or np.isinf(values).any():
            raise DataError(f"Give a finite value or NaN for each of {listing(self.series)}.")
        return values

    @property
    def fitted(self) -> pd.Series:
        """The model's value of each series at the current state."""
        values = self.intercept + self.H @ self.x
        values += np.where(self._baselines < 0, 0, values[self._baselines])
        return pd.Series(values, self.series, name="fitted")


def filter_and_smooth(y: Array, gap: Array, system: Matrices) -> States:
    """The textbook filter, with all of a date's quotes at once, and the RTS smoother."""
    tracker = Tracker(system, pd.RangeIndex(y.shape[1]), np.full(y.shape[1], -1))
    loglik, predicted, filtered = np.zeros(len(y)), [], []
    for t, quotes in enumerate(y):
        if t > 0:
            s = gap[t]
            tracker.predict(B=system.drift[s][:, None], F=system.transition[s], Q=system.shock[s])
        predicted.append((tracker.x, tracker.P))
        tracker.update(quotes)
        filtered.append((tracker.x, tracker.P))
        if not np.isnan(quotes).all():
            distance = tracker.y @ np.linalg.solve(tracker.S, tracker.y)
            loglik[t] = -(np.linalg.slogdet(2 * np.pi * tracker.S)[1] + distance) / 2
    means, covariances = (np.array(part) for part in zip(*filtered, strict=True))
    x, p = means.copy(), covariances.copy()
    for t in range(len(y) - 2, -1, -1):  # filterpy's own smoother ignores the states' intercept.
        x_next, p_next = predicted[t + 1]
        gain = p[t] @ system.transition[gap[t + 1]].T @ np.linalg.pinv(p_next, hermitian=True)
        x[t] += gain @ (x[t + 1] - x_next)
        p[t] += gain @ (p[t + 1] - p_next) @ gain.T
    return States(loglik, means, covariances, x, p)
