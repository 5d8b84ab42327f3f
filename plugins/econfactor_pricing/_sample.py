"""Returns beside the characteristics and weights of an earlier period."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from econfactor.api import (
    INTERCEPT,
    Array,
    DataError,
    Design,
    Dropped,
    Panel,
    Rows,
    SpecificationError,
    check_count,
    listing,
)
from econfactor_pricing import _timing

_UNLAGGED = (
    "With characteristic_lag=0 nothing is lagged for you. Characteristics and weights must have "
    "been known before the return on their row."
)


@dataclass(frozen=True, eq=False)
class Sample:
    """In `design`, `y` is the return and `x` holds the earlier period's terms."""

    design: Design
    weights: Array  # (n,) shares of each period's total, or ones
    factors: Array  # (T, K)
    source: Array  # (n,) the panel's row that each line of `x` comes from
    characteristics: list[str]  # the variables that the terms are made of
    notes: list[str]


def lagged_sample(
    formula: str, panel: Panel, lag: int, weights: str | None = None, factors: Sequence[str] = ()
) -> Sample:
    """The rows that have a return, the factors, and `lag` periods earlier all the rest."""
    lag = check_count("characteristic_lag", lag)
    outcome, right = _timing.split_formula(formula)
    sizes = None if weights is None else _timing.read_weights(panel, weights)
    _check_timing(outcome, [right, weights or ""], panel, lag)
    # A bond's first row has characteristics but no return, so the terms are built on their own.
    known = Design.build(f"I(0) ~ {right}", panel)
    source = _timing.earlier_rows(panel.rows, lag)
    y = panel.numbers(outcome)
    by_row = [panel.numbers(name) for name in factors]

    earlier = f" {lag} period{'s' * (lag != 1)} earlier" if lag else ""
    gaps = {f"'{outcome}' is missing": np.isnan(y), f"the entity has no row{earlier}": source < 0}
    gaps |= {f"'{n}' is missing": np.isnan(v) for n, v in zip(factors, by_row, strict=True)}
    gaps |= {reason + earlier: lost[source] for reason, lost in _incomplete(known)}
    if sizes is not None:
        sizes = sizes[source]
        gaps[f"the weight '{weights}' is missing or zero{earlier}"] = ~(sizes > 0)
    keep, rows, dropped = _complete(panel.rows, gaps.items())

    source = source[keep]
    lines = source if known.in_sample.all() else (np.cumsum(known.in_sample) - 1)[source]
    x = known.x.T.take(lines, axis=1).T
    design = Design(y[keep], x, outcome, known.terms, rows, panel, keep, dropped)
    common = [by_period(v[keep], rows, name) for name, v in zip(factors, by_row, strict=True)]
    return Sample(
        design,
        np.ones(len(rows)) if sizes is None else _shares(sizes[keep], rows.time),
        np.array(common).reshape(len(common), len(rows.times)).T,
        source,
        _timing.variables_in(right, panel),
        [] if lag else [_UNLAGGED],
    )


def by_period(values: Array, rows: Rows, name: str) -> Array:
    """A factor's one value in each period."""
    series = np.empty(len(rows.times))
    series[rows.time] = values
    if (differs := np.flatnonzero(series[rows.time] != values)).size:
        raise SpecificationError(
            f"The factor '{name}' must be the same for every entity in a period, but it is not: "
            f"see {rows.describe(differs[0])}."
        )
    return series


def _shares(sizes: Array, time: Array) -> Array:
    return sizes / np.bincount(time, sizes)[time]


def _check_timing(outcome: str, predictors: list[str], panel: Panel, lag: int) -> None:
    for text in predictors:
        _timing.refuse_leads(text)
        if lag and _timing.has_lag(text):
            raise SpecificationError(
                f"'{text}' calls lag(), but characteristic_lag={lag} lags it already. Remove "
                "lag(), or set characteristic_lag=0 and lag everything yourself."
            )
        current = [] if lag else _timing.variables_in(text, panel, lagged=False)
        if seen := [name for name in _timing.variables_in(outcome, panel) if name in current]:
            raise SpecificationError(
                f"With characteristic_lag=0, '{text}' sees {listing(seen)}, which is part of the "
                "return that it predicts. Put it in lag()."
            )


def _incomplete(known: Design) -> Iterable[tuple[str, Array]]:
    """The reasons for which the panel's rows lack a term, each with a mask of those rows."""
    records = [record for record in known.dropped if record.kind == "row"]
    for record in records:
        lost = ~known.in_sample
        if len(records) > 1:
            rows, lost = known.panel.rows, np.zeros(len(lost), dtype=bool)
            width = np.int64(len(rows.times))
            keys = rows.entities.get_indexer(record.labels) * width
            keys += rows.times.get_indexer(record.times)
            lost[np.searchsorted(rows.entity * width + rows.time, keys)] = True
        yield record.reason, lost


def _complete(
    rows: Rows, gaps: Iterable[tuple[str, Array]]
) -> tuple[Array, Rows, tuple[Dropped, ...]]:
    """Which rows have no gap, those rows, and the record of the others."""
    keep, dropped = np.ones(len(rows), dtype=bool), []
    for reason, gap in gaps:
        if (lost := gap & keep).any():
            dropped.append(Dropped.of_rows(rows, lost, reason))
            keep &= ~lost
    if not keep.any():
        reasons = "; ".join(record.describe() for record in dropped)
        raise DataError(f"The sample is empty after leaving out {reasons}.")
    kept = rows.select(keep)
    if len(kept.entities) < len(rows.entities):
        gone = np.bincount(rows.entity, keep, len(rows.entities)) == 0
        dropped.append(Dropped("entity", "no usable row is left", rows.entities[gone]))
    return keep, kept, tuple(dropped)


def without_intercept(design: Design) -> Design:
    """The design less its constant, which must leave a characteristic."""
    if set(design.terms) <= {INTERCEPT}:
        raise SpecificationError("The formula names no characteristic, as 'ret ~ spread' does.")
    return design.without_terms([INTERCEPT])
