"""Cautions about quotes that are stale, short or persistent."""

import numpy as np
import pandas as pd

from econfactor.api import (
    Array,
    Rows,
    as_dates,
    default_lags,
    label_text,
    listing,
)

_FROZEN_DAYS = 14
_FROZEN_DATED_QUOTES = 4
_FROZEN_UNDATED_QUOTES = 10


def frozen_notes(values: Array, rows: Rows, variable: str) -> list[str]:
    """A note on quotes (T, N) that stand still for two weeks, or for ten undated periods."""
    quoted = ~np.isnan(values.T)
    quotes = values.T[quoted]
    if not (quotes[1:] == quotes[:-1]).any():
        return []
    series, time = np.nonzero(quoted)
    times = as_dates(rows.times)
    first = np.flatnonzero(np.r_[True, (quotes[1:] != quotes[:-1]) | (series[1:] != series[:-1])])
    lengths = np.diff(first, append=len(quotes))
    long = lengths >= (_FROZEN_UNDATED_QUOTES if times is None else _FROZEN_DATED_QUOTES)
    first, lengths = first[long], lengths[long]
    start, end = time[first], time[first + lengths - 1]
    runs = np.argsort(-lengths, kind="stable")
    if times is not None and len(runs):
        runs = runs[(times[end[runs]] - times[start[runs]]) >= pd.Timedelta(days=_FROZEN_DAYS)]
    if not len(runs):
        return []
    worst, names = runs[0], rows.entities[pd.unique(series[first[runs]])]
    return [
        f"'{variable}' is frozen for {listing(names)}: the longest run, of "
        f"'{label_text(names[0])}', repeats one value {lengths[worst]:,} times from "
        f"{label_text(rows.times[start[worst]])} to {label_text(rows.times[end[worst]])}. Stale "
        "quotes distort loadings and premiums; set them to missing."
    ]


def ragged_notes(values: Array, entities: pd.Index) -> list[str]:
    """A note on series (T, N) whose first and last quotes leave out much of the sample."""
    quoted = ~np.isnan(values)
    outside = (quoted.argmax(axis=0) + quoted[::-1].argmax(axis=0)) / len(values)
    if not (short := outside > 0.1).any():
        return []
    return [
        f"The quotes of {listing(entities[short])} start late or end early, by up to "
        f"{outside.max():.0%} of the periods. Constants, loadings and variances describe the whole "
        "sample, so theirs are extrapolated; compare a fit on the periods that all series share."
    ]


def persistence_notes(influence: Array) -> list[str]:
    """A note if the scores (T, k) are too persistent for the default lags of Newey-West."""
    lags, size = default_lags(len(influence)) + 1, np.einsum("tk,tk->k", influence, influence)
    if not (known := size > 0).any():
        return []
    products = sum(np.einsum("tk,tk->k", influence[j:], influence[:-j]) for j in range(1, lags + 1))
    correlation = float(np.median(np.asarray(products)[known] / size[known])) / lags
    if correlation < max(0.08, 3 / np.sqrt(lags * len(influence))):
        return []
    return [
        f"The scores are persistent (their first {lags} autocorrelations sum to "
        f"{lags * correlation:.2f}), so intervals from Newey-West's default lags are too narrow, "
        "the loadings' above all. "
        "Prefer ef.inference.EqualWeightedCosine() with few terms, such as 4."
    ]
