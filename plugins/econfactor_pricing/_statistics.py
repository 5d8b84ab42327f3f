"""LaggedSample statistics of portfolio returns (Nozawa 2013, table 1)."""

import numpy as np
import pandas as pd

from econfactor.api import (
    Array,
    DataError,
    EqualWeightedCosine,
    Inference,
    Panel,
    PanelLike,
    Rows,
    SpecificationError,
    Table,
    as_panel,
)
from econfactor_pricing._derived import period_scores
from econfactor_pricing._sorts import high_minus_low, whole_portfolios


def timeline(rows: Rows) -> Rows:
    """The periods of `rows`, for series that belong to no entity."""
    return Rows.complete(pd.Index(["all"]), rows.times, rows.periods, rows.frequency)


def mean_errors(series: pd.DataFrame, rows: Rows, inference: Inference | None) -> tuple[Array, str]:
    """Standard errors of the means of columns that may have gaps, and a note on them."""
    inference = EqualWeightedCosine() if inference is None else inference
    if len(series) < 3:
        raise DataError(f"{len(series)} periods are too few for a standard error.")
    scores = period_scores(((series - series.mean()) / series.count()).fillna(0).to_numpy(), rows)
    why = inference.objection(scores) if isinstance(inference, Inference) else "it is no inference"
    if why:
        raise SpecificationError(f"{inference!r} does not apply to a mean over time: {why}.")
    covariance = inference.covariance(inference.prepare(scores, None))
    errors = np.where(series.count() > 1, covariance.std_errors, np.nan)
    return errors, f"Standard errors: {covariance.name}."


def return_name(portfolios: Panel, returns: str | None) -> str:
    """The variable asked for, or the one that the sort averaged."""
    return returns or portfolios.attrs.get("returns", "ret")


def return_table(portfolios: Panel, name: str) -> pd.DataFrame:
    """A variable or an expression, as time by portfolio."""
    table = portfolios.rows.wide(portfolios.numbers(name)).T
    return pd.DataFrame(table, portfolios.times, portfolios.entities)


def portfolio_statistics(
    portfolios: PanelLike, returns: str | None = None, *, inference: Inference | None = None
) -> Table:
    """Mean returns with their errors, autocorrelations, and what the sort described.

    A star marks an autocorrelation beyond 1.96 / sqrt(T). The default `inference` is the
    equal-weighted cosine estimator; `Classical()` has the paper's 12 Newey-West lags.
    """
    portfolios = as_panel(portfolios)
    series, rows = return_table(portfolios, return_name(portfolios, returns)), portfolios.rows
    notes = _notes(portfolios, series)
    # From the returns as they are now, which the user may have rescaled since the sort.
    whole, shape = whole_portfolios(portfolios), tuple(portfolios.attrs.get("n_bins", ()))
    if shape and len(whole) == np.prod(shape):
        gaps = high_minus_low(series[whole].to_numpy().T, shape)
        series = series.assign(
            **dict(zip(("high - low", "high - low, second"), gaps, strict=False))
        )
    errors, note = mean_errors(series, timeline(rows), inference)
    frame = pd.DataFrame({"mean": series.mean(), "std. error": errors})
    frame["t"] = frame["mean"] / frame["std. error"]
    frame["std. dev."] = series.std()
    centred = (series - series.mean()).set_axis(rows.periods)
    for lag in (1, 2):
        products = centred * centred.reindex(rows.periods - lag).to_numpy()
        frame[f"AR{lag}"] = products.sum() / (centred**2).sum()
    for name in [*portfolios.attrs.get("described", []), "n_bonds", "total_weight"]:
        if name in portfolios:
            frame[name] = return_table(portfolios, name).mean()
    bound = 1.96 / np.sqrt(len(series))

    def starred(value: float) -> str:
        return f"{value:.2f}{'*' if abs(value) > bound else ' '}"

    return Table(
        frame.rename_axis("portfolio"),
        portfolios.attrs.get("description", "Portfolios"),
        formats={
            "t": ".2f",
            "AR1": starred,
            "AR2": starred,
            "n_bonds": ",.0f",
            "total_weight": ",.0f",
        },
        notes=[f"{note} A star marks an autocorrelation significant at 5%.", *notes],
    )


def _notes(portfolios: Panel, series: pd.DataFrame) -> list[str]:
    dropped = portfolios.attrs.get("dropped", {})
    notes = [f"Left out {count:,} returns: {reason}." for reason, count in dropped.items()]
    if empty := int(series.isna().sum().sum()):
        notes.append(
            f"A portfolio has no return in {empty:,} portfolio-periods, as happens with few bonds "
            "or many equal signals."
        )
    return notes
