"""The columns that CCE projects off: observed common factors, period means and their lags."""

from dataclasses import dataclass

import numpy as np

from econfactor.api import Array, Design, grouped_least_squares


@dataclass(frozen=True, eq=False)
class Controls:
    """H = (D, period means) of a design whose columns `own` vary across entities."""

    own: Array
    lags: int = 0
    trend: bool = False

    def observed(self, design: Design) -> Array:
        """D (T, n): the intercept and the observed common factors, then any trend."""
        rows = design.rows
        a_row = np.empty(rows.shape[1], dtype=np.intp)
        a_row[rows.time] = np.arange(len(rows))
        trend = [rows.periods - rows.periods[0]] if self.trend else []
        return np.column_stack([design.x[a_row][:, ~self.own], *trend])

    def __call__(self, design: Design) -> Array:
        """H (T, m), with NaN where a lagged mean falls before the sample or in a gap."""
        means, periods = self._means(design), design.rows.periods
        columns = [self.observed(design), means]
        for lag in range(1, self.lags + 1):
            earlier = np.searchsorted(periods, periods - lag)
            columns.append(
                np.where((periods[earlier] == periods - lag)[:, None], means[earlier], np.nan)
            )
        return np.column_stack(columns)

    def _means(self, design: Design) -> Array:
        rows, columns = design.rows, [design.y, *(design.x[:, j] for j in np.flatnonzero(self.own))]
        if rows.is_balanced:
            means = np.array([column.reshape(rows.shape).mean(axis=0) for column in columns]).T
        else:
            sums = np.array([np.bincount(rows.time, column) for column in columns])
            means = (sums / np.bincount(rows.time)).T
        # The means of a variable that is centred by period are rounding error, not a factor.
        sizes = np.array([np.sqrt(column @ column / len(rows)) for column in columns])
        return means * (np.abs(means).max(axis=0) > 1e-12 * sizes)


def net_of_slopes(design: Design, own: Array, slopes: Array) -> Array:
    """y_i - X_i b_i on each row, for `slopes` (N, k) on the columns `own`."""
    rest = design.y.copy()
    for j, column in zip(np.flatnonzero(own), slopes.T, strict=True):
        rest -= design.x[:, j] * np.repeat(column, design.rows.counts)
    return rest


def project_off(values: Array, design: Design, common: Array) -> Array:
    """Each entity's residuals on the columns of `common` (T, m)."""
    rows = design.rows
    return grouped_least_squares(
        values, design.x[:, :0], rows.counts, common=common, time=rows.time
    ).residuals
