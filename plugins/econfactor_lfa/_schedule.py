"""Turning the settings for cores and windows into stages, with every way they can be wrong."""

from collections.abc import Hashable
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from econfactor.api import (
    Array,
    DataError,
    Rows,
    SpecificationError,
    check_count,
    label_text,
    listing,
    suggestion,
)
from econfactor_lfa._quotes import check_varying, fewest_quotes
from econfactor_lfa._windows import Stage

_SHORTEST = fewest_quotes(1)


def split_at(times: pd.Index, setting: str, date: Any, *, side: str) -> int:
    """The number of periods before `date` (side "left"), or up to and including it ("right")."""
    if isinstance(date, datetime) and date.tzinfo is None and (zone := getattr(times, "tz", None)):
        date = pd.Timestamp(date).tz_localize(zone)
    try:
        start, stop = times.slice_locs(date, date)
    except (KeyError, TypeError, ValueError):
        start = stop = 0
    count = int(start if side == "left" else stop)
    if not 0 < count < len(times):
        raise SpecificationError(
            f"{setting} must be a date that splits the sample, which runs from "
            f"{label_text(times[0])} to {label_text(times[-1])}, not {date!r}."
        )
    return count


class Schedule:
    """The windows and cores for CDS-adjusted yields `values` (T, N)."""

    def __init__(self, rows: Rows, values: Array, benchmark: Hashable) -> None:
        self.rows, self.values = rows, values
        self.benchmark = self._place("benchmark", benchmark)

    def _place(self, setting: str, issuer: Any) -> int:
        entities = self.rows.entities.tolist()
        if not isinstance(issuer, Hashable) or issuer not in entities:
            raise SpecificationError(
                f"{setting} names '{label_text(issuer)}', which is not an issuer with yields in "
                f"the panel. {suggestion(issuer, entities)}"
            )
        return entities.index(issuer)

    def _core(self, setting: str, issuers: Any, span: slice) -> Array:
        """The members (N,) of a core that serves the periods in `span`."""
        entities, values = self.rows.entities, self.values[span]
        members = np.full(len(entities), issuers is None)
        if issuers is not None:
            if not pd.api.types.is_list_like(issuers):
                raise SpecificationError(f"{setting} must be a list of issuers, not {issuers!r}.")
            members[[self._place(setting, issuer) for issuer in issuers]] = True
        if not members[self.benchmark]:
            raise SpecificationError(
                f"The benchmark {listing(entities[[self.benchmark]])} must be in the {setting}, "
                f"which is {listing(entities[members]) or 'empty'}."
            )
        if members.sum() < 3:
            raise SpecificationError(
                f"The {setting} needs at least three series, but has {listing(entities[members])}."
            )
        check_varying(values[:, members], entities[members], f"In the {setting}, yield less CDS")
        return members

    def stages(self, core: Any, window: Any, initial_end: Any, initial_core: Any) -> list[Stage]:
        """An initial period, if any, and then either rolling windows or the rest as one."""
        n_periods, n_initial, stages = len(self.rows.times), 0, []
        if n_periods < _SHORTEST:
            raise DataError(f"The sample needs at least {_SHORTEST} periods, not {n_periods}.")
        if initial_end is not None:
            n_initial = split_at(self.rows.times, "initial_end", initial_end, side="right")
            fixed = n_initial if window is not None else min(n_initial, n_periods - n_initial)
            if fixed < _SHORTEST:
                raise SpecificationError(
                    f"initial_end leaves {fixed} period{'s' * (fixed != 1)} on one side, but a fit "
                    f"needs at least {_SHORTEST}."
                )
            setting, early = (
                ("core", core) if initial_core is None else ("initial_core", initial_core)
            )
            members = self._core(setting, early, slice(n_initial))
            stages.append(Stage(np.array([n_initial]), n_initial, n_initial, members, False))
        elif initial_core is not None:
            raise SpecificationError(
                "initial_core needs initial_end, the last date that it serves."
            )
        members = self._core(
            "core", core, slice(n_initial, None) if window is None else slice(None)
        )
        if window is None:
            rest = n_periods - n_initial
            return [*stages, Stage(np.array([n_periods]), rest, rest, members, True)]
        length = self._window(window, n_initial)
        if not stages:
            stages.append(Stage(np.array([length]), length, length, members, True))
        ends = np.arange(stages[0].length, n_periods) + 1
        return [*stages, Stage(ends, length, 1, members, True)]

    def _window(self, window: Any, n_initial: int) -> int:
        length, n_periods = check_count("window", window, _SHORTEST), len(self.rows.times)
        if length > n_periods:
            raise SpecificationError(
                f"The window of {length:,} periods is longer than the sample of {n_periods:,}."
            )
        if 0 < n_initial < length - 1:
            raise SpecificationError(
                f"The first window of {length:,} periods needs {length - 1:,} up to initial_end, "
                f"but there are {n_initial:,}. Move initial_end on, or shorten the window."
            )
        return length
