"""Null distributions for PANIC, interpolated from the tables of scripts/panic_tables.py."""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, Self

import numpy as np
from scipy import special

from econfactor._numerics.arrays import Array


@cache
def _tables() -> dict[str, Any]:
    return json.loads((files(__package__) / "_panic_tables.json").read_text())


def table_limits(name: str) -> tuple[int, int]:
    """The smallest size and the highest order that a law is tabulated for."""
    return _tables()[name]["sizes"][0], _tables()[name]["orders"][-1]


@dataclass(frozen=True)
class Law:
    """A statistic's `quantiles` at the probabilities whose normal scores are `probits`."""

    quantiles: Array
    probits: Array

    @classmethod
    def tabulated(cls, name: str, size: int, order: int) -> Self:
        """Linear in the order and in 1/size.

        These are the lags and degrees of freedom of a Dickey-Fuller regression, or the number of
        trends and of periods in an MQ test.
        """
        table = _tables()[name]
        by_order = _line(-1 / size, -1 / np.array(table["sizes"]), np.array(table["quantiles"]))
        quantiles = _line(order, np.array(table["orders"]), by_order)
        return cls(quantiles, np.array(_tables()["probits"]))

    def probit(self, statistics: Array | float) -> Array:
        """The normal score of each lower-tail p-value; past the table, the tails go on straight."""
        scores = np.interp(statistics, self.quantiles, self.probits)
        for end, inner, beyond in ((0, 4, np.minimum), (-1, -5, np.maximum)):
            rise = self.probits[end] - self.probits[inner]
            slope = rise / (self.quantiles[end] - self.quantiles[inner])
            scores = scores + slope * beyond(statistics - self.quantiles[end], 0)
        return np.asarray(scores)

    def pvalue(self, statistics: Array | float) -> Array:
        return special.ndtr(self.probit(statistics))

    def critical_value(self, level: float) -> float:
        return float(np.interp(special.ndtri(level), self.probits, self.quantiles))


def _line(at: float, knots: Array, values: Array) -> Array:
    """Interpolates along the first axis of `values`, and extends the segments at its ends."""
    j = np.clip(np.searchsorted(knots, at), 1, len(knots) - 1)
    share = (at - knots[j - 1]) / (knots[j] - knots[j - 1])
    return (1 - share) * values[j - 1] + share * values[j]
