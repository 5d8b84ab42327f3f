"""The forecast to beat: no change."""

import numpy as np

from econfactor import datasets
from econfactor.api import (
    DataError,
    Dropped,
    Estimate,
    Forecast,
    Model,
    Panel,
    PanelLike,
    Result,
    SpecificationError,
    as_panel,
    check_count,
    group_means,
    label_text,
    listing,
)


class RandomWalkResult(Result):
    """`params` are the standard deviations of one period's change."""

    def forecast(self, horizon: int) -> Forecast:
        """Each series' last value, for 1 to `horizon` periods after the sample."""
        rows, values = self.rows, self.array("observed")
        last = np.cumsum(rows.counts) - 1
        staleness = rows.periods[-1] - rows.periods[rows.time[last]]
        ahead = np.arange(1, check_count("horizon", horizon, 1) + 1)[:, None] + staleness
        return Forecast(
            np.tile(values[last], (horizon, 1)),
            self.estimate.params * np.sqrt(ahead),
            rows=rows,
            variable=self.variable,
            history=rows.wide(values),
        )

    def apply(self, panel: PanelLike) -> Result:
        """The random walk on new data. Its forecasts depend on no parameter, so it is refitted."""
        return RandomWalk(self.variable).fit(panel)


class RandomWalk(Model):
    """Forecasts that each series stays at its last observed value.

    Args:
        variable: What to forecast; by default `rate`, or the panel's only variable.
    """

    result_class = RandomWalkResult

    def __init__(self, variable: str | None = None) -> None:
        self.variable = variable

    def fit(self, panel: PanelLike) -> RandomWalkResult:
        panel = as_panel(panel)
        variable = self.variable or _only_variable(panel)
        values = panel.numbers(variable)
        known = np.isfinite(values)
        rows, values = panel.rows.select(known), values[known]
        follows = np.r_[False, rows.entity[1:] == rows.entity[:-1]][: len(rows)]
        if not follows.any():
            raise DataError(f"No series has two values of '{variable}'.")
        fitted = np.where(follows, np.roll(values, 1), np.nan)
        elapsed = np.diff(rows.periods[rows.time], prepend=0)[follows]
        squares = (values - fitted)[follows] ** 2 / elapsed
        variance = group_means(squares, rows.entity[follows], len(rows.entities))
        missing = Dropped.of_rows(panel.rows, ~known, f"'{variable}' is missing")
        estimate = Estimate(
            np.where(rows.counts > 1, np.sqrt(variance), np.nan),
            [f"sigma[{label_text(entity)}]" for entity in rows.entities],
            rows,
            arrays={
                "observed": ("obs", values),
                "fitted": ("obs", fitted),
                "residuals": ("obs", values - fitted),
            },
            statistics={"variable": variable},
            dropped=[] if known.all() else [missing],
        )
        return self.make_result(estimate, panel)

    @classmethod
    def example(cls) -> tuple[Model, Panel]:
        panel = datasets.munnell()
        return cls("unemp"), panel.sel(entity=panel.entities[:6])


def _only_variable(panel: Panel) -> str:
    names = ["rate"] if "rate" in panel else [n for n in panel.variables if panel[n].ndim == 2]
    if len(names) != 1:
        raise SpecificationError(
            f"Name the variable to forecast, one of {listing(panel.variables)}."
        )
    return names[0]
