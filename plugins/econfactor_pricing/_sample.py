"""Returns beside the characteristics and weights of an earlier period."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from econfactor.api import (
    INTERCEPT,
    SAMPLE_MARK,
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
class LaggedSample:
    """In `design`, `y` is the return and `x` holds the earlier period's terms."""

    design: Design
    weights: Array  # (n,) shares of each period's total, or ones
    factors: Array  # (T, K)
    is_source: Array  # which of the panel's rows the lines of `x` come from
    characteristics: list[str]  # the variables that the terms are made of
    notes: list[str]


def lagged_sample(
    formula: str, panel: Panel, lag: int, weights: str | None = None, factors: Sequence[str] = ()
) -> LaggedSample:
    """The rows that have a return, the factors, and `lag` periods earlier all the rest."""
    lag = check_count("characteristic_lag", lag)
    outcome, right = _timing.split_formula(formula)
    sizes = None if weights is None else _timing.read_weights(panel, weights)
    _check_timing(outcome, [right, weights or ""], panel, lag)
    # A comparison's common sample limits the returns, not the rows that their terms come from.
    is_marked = SAMPLE_MARK in panel
    known = _terms(right, panel, np.ones(len(panel), dtype=bool) if is_marked else None)
    source = _timing.earlier_rows(panel.rows, lag)
    y = panel.numbers(outcome)
    common = {name: _read_factor(panel, name) for name in factors}

    earlier = f" {lag} period{'s' * (lag != 1)} earlier" if lag else ""
    gaps = {f"'{outcome}' is missing": np.isnan(y), f"the entity has no row{earlier}": source < 0}
    gaps |= {f"'{name}' is missing": lost for name, (_, lost) in common.items()}
    gaps |= {reason + earlier: lost[source] for reason, lost in _incomplete(known)}
    if sizes is not None:
        gaps[f"the weight '{weights}' is missing or zero{earlier}"] = ~(sizes > 0)[source]
    if is_marked:
        gaps["outside the models' common sample"] = panel.numbers(SAMPLE_MARK) != 1
    keep, rows, dropped = _complete(panel.rows, gaps.items())

    is_source = np.zeros(len(panel), dtype=bool)
    is_source[source[keep]] = True
    if any("[" in term for term in known.terms):
        # A level that no return follows, such as the rating of a default, gets no dummy.
        known = _terms(right, panel, is_source)
    x, lines = np.empty((len(rows), len(known.terms)), order="F"), is_source[known.in_sample]
    for j, column in enumerate(known.x.T):
        x[:, j] = column[lines]
    design = Design(y[keep], x, outcome, known.terms, rows, panel, keep, dropped)
    by_time = np.reshape([common[name][0] for name in factors], (-1, len(panel.times))).T
    return LaggedSample(
        design,
        np.ones(len(rows))
        if sizes is None
        else _shares(sizes[is_source], rows.time.astype(np.intp)),
        by_time[np.isin(panel.rows.periods, rows.periods)],
        is_source,
        _timing.variables_in(right, panel),
        [] if lag else [_UNLAGGED],
    )


def _terms(right: str, panel: Panel, rows: Array | None) -> Design:
    """The terms on their own, since a bond's first row has characteristics but no return."""
    marked = panel if rows is None else panel.assign(**{SAMPLE_MARK: rows})
    return Design.build(f"I(0) ~ {right}", marked)


def _read_factor(panel: Panel, name: str) -> tuple[Array, Array]:
    """A factor by period, and which rows lack it."""
    variable = panel.dataset.variables.get(name)
    # The usual case needs no pass over the rows.
    if (
        variable is not None
        and variable.dims == ("time",)
        and variable.dtype.kind == "f"
        and np.isfinite(variable.values).all()
    ):
        return variable.values, np.zeros(len(panel), dtype=bool)
    values = panel.numbers(name)
    return by_period(values, panel.rows, name), np.isnan(values)


def by_period(values: Array, rows: Rows, name: str) -> Array:
    """A factor's one value in each period."""
    series, known = np.full(len(rows.times), np.nan), ~np.isnan(values)
    series[rows.time[known]] = values[known]
    if (differs := np.flatnonzero(known & (series[rows.time] != values))).size:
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
        gone = ~rows.entities.isin(kept.entities)
        dropped.append(Dropped("entity", "no usable row is left", rows.entities[gone]))
    return keep, kept, tuple(dropped)


def without_intercept(design: Design) -> Design:
    """The design less its constant, which must leave a characteristic."""
    if set(design.terms) <= {INTERCEPT}:
        raise SpecificationError("The formula names no characteristic, as 'ret ~ spread' does.")
    return design.without_terms([INTERCEPT])
