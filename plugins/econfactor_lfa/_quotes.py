"""Reading quotes from a panel, and what is worth saying about them."""

import numpy as np
import pandas as pd

from econfactor.api import (
    Array,
    DataError,
    Panel,
    Rows,
    SpecificationError,
    as_dates,
    default_lags,
    label_text,
    listing,
)

_FROZEN_DAYS = 14
_FROZEN_DATED_QUOTES = 4
_FROZEN_UNDATED_QUOTES = 10


def quotes_of(panel: Panel, setting: str, variable: object) -> Array:
    """A variable or expression with one value for each row."""
    if not isinstance(variable, str):
        raise SpecificationError(f"{setting} must be the name of a variable, not {variable!r}.")
    return panel.numbers(variable).astype(float, copy=False)


def varies(values: Array) -> Array:
    """Whether each series of `values` (..., T, N) moves by more than rounding error."""
    high, low = np.fmax.reduce(values, axis=-2), np.fmin.reduce(values, axis=-2)
    return high - low > 1e-12 * np.maximum(np.abs(high), np.abs(low))


def fewest_quotes(n_factors: int) -> int:
    """What a series needs for a constant, its loadings and a variance, with one to spare."""
    return n_factors + 3


def check_varying(values: Array, entities: pd.Index, what: str) -> None:
    """Raise if a series of `values` (T, N) with quotes enough to be used never moves."""
    is_used = np.sum(~np.isnan(values), axis=0) >= fewest_quotes(1)
    if (constant := is_used & ~varies(values)).any():
        raise DataError(
            f"{what} is constant for {listing(entities[constant])}, so it says nothing about a "
            "factor. Leave it out."
        )


def linked(quoted: Array) -> Array:
    """Which series (..., N) are tied to the most quoted one by a chain of shared periods."""
    counts = quoted.astype(float)
    shares = counts.mT @ counts >= 2
    reached = np.arange(quoted.shape[-1]) == counts.sum(axis=-2).argmax(axis=-1)[..., None]
    while ((wider := reached | (shares & reached[..., None, :]).any(axis=-1)) != reached).any():
        reached = wider
    return reached


def check_overlap(values: Array, entities: pd.Index) -> None:
    quoted = ~np.isnan(values)
    if quoted.all():
        return
    in_company = quoted[quoted.sum(axis=1) >= 3].sum(axis=0) >= 2
    if (apart := ~(linked(quoted) & in_company)).any():
        raise DataError(
            f"The quotes of {listing(entities[apart])} do not overlap in time with two of the "
            "other series, so loadings cannot be compared. Select series that share periods."
        )


def frozen_notes(values: Array, rows: Rows, variable: str) -> list[str]:
    """A note on quotes (T, N) that stand still for two weeks, or for ten undated periods."""
    series, time = np.nonzero(~np.isnan(values.T))
    quotes = values[time, series]
    if not (quotes[1:] == quotes[:-1]).any():
        return []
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
        f"The scores are persistent (mean autocorrelation {correlation:.2f} over {lags} lags), so "
        "intervals from Newey-West's default lags are too narrow, the loadings' above all. "
        "Prefer ef.inference.EqualWeightedCosine() with few terms, such as 4."
    ]
