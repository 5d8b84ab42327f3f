"""Putting yields, CDS and costs in one unit, and noticing when they are not."""

from collections.abc import Iterable, Mapping

import numpy as np

from econfactor.api import (
    RATE_UNITS,
    Array,
    DataError,
    SpecificationError,
    check_choice,
    likely_units,
    listing,
)

BASIS_POINTS = {unit: RATE_UNITS["bp"] / count for unit, count in RATE_UNITS.items()}
_REMEDY = (
    "State each variable's unit, as in units={'rate': 'percent', 'cds': 'bp'}, or pass "
    "check_units=False if the data are right."
)


def units_of(units: object, variables: Iterable[str]) -> dict[str, str]:
    """The unit of each variable; empty if they share one that is not stated."""
    names = list(variables)
    if units is None:
        return {}
    if isinstance(units, str):
        units = dict.fromkeys(names, units)
    if not isinstance(units, Mapping):
        raise SpecificationError(f"units must map variables to their units, not {units!r}.")
    if lacking := [name for name in names if name not in units]:
        raise SpecificationError(
            f"units gives no unit for {listing(lacking)}. It names {listing(units) or 'nothing'}."
        )
    for name in names:
        check_choice(f"The unit of '{name}'", units[name], BASIS_POINTS)
    return {name: units[name] for name in names}


def _typical(values: Array) -> float:
    """The median size of the values that are there; zero if none is."""
    sizes = np.abs(values[~np.isnan(values)])
    return float(np.median(sizes)) if len(sizes) else 0.0


def _dispersion(values: Array) -> float:
    """How far issuers typically lie from a period's median: one in default must not decide it."""
    quoted = values[~np.isnan(values).all(axis=1)]
    return _typical(quoted - np.nanmedian(quoted, axis=1, keepdims=True))


def _check_stated_unit(rate: Array, name: str, unit: str) -> None:
    """Raise if yields (T, N) are a hundred times too large or too small for their unit."""
    rate = rate / RATE_UNITS[unit]
    medians = np.nanmedian(rate, axis=0)
    safer = rate[:, medians <= np.median(medians)]  # An issuer in default can yield anything.
    likely = likely_units(safer, unit, ceiling=0.5, may_be_nil=medians.max() >= 20e-4)
    if likely != unit:
        raise DataError(
            f"'{name}' is declared as {unit} but looks like {likely}: the issuers' median yields "
            f"would run from {100 * medians.min():.3g}% to {100 * medians.max():.3g}% a year. "
            f"{_REMEDY}"
        )


def _check_cds(rate: Array, cds: Array, rate_name: str, cds_name: str) -> None:
    """Raise if CDS (T, N) are out of all proportion to the yields, of which they are a part.

    Levels alone would not do: 3 bp read as 3% looks like a yield, and yields can be near zero.
    Differences between issuers are of one size in both markets.
    """
    both = ~np.isnan(rate + cds)
    if not both.any():
        return
    rate, cds = np.where(both, rate, np.nan), np.where(both, cds, np.nan)
    level, spread = _typical(cds), _dispersion(cds)
    reach = _typical(rate) + np.nanstd(rate)
    too_large = level > 6 * reach or (spread > 8 * _dispersion(rate) and level > reach / 4)
    too_small = 0 < level < reach / 100 and spread < _dispersion(rate) / 25
    if too_large or too_small:
        raise DataError(
            f"'{cds_name}' and '{rate_name}' seem to be in different units: as read, they are "
            f"typically {level:.3g} and {_typical(rate):.3g}, and differ between issuers by "
            f"{spread:.2g} and {_dispersion(rate):.2g}. {_REMEDY}"
        )


def _check_costs(rate: Array, costs: Mapping[str, Array], rate_name: str) -> list[str]:
    """Raise if a bid-ask spread is as large as the yields; give a note if one is merely odd."""
    reach, notes = _typical(rate) + np.nanstd(rate), []
    for name, cost in costs.items():
        size = _typical(cost)
        comparison = (
            f"as read, '{name}' is typically {size:.3g} and '{rate_name}' {_typical(rate):.3g}"
        )
        if size > reach / 2:
            raise DataError(f"The costs seem to be in different units: {comparison}. {_REMEDY}")
        if size > reach / 20 or 0 < size < reach / 10_000:
            notes.append(f"Check the units: {comparison}.")
        if (negative := int(np.sum(cost < 0))) > 0:
            notes.append(f"'{name}' has {negative:,} negative values, which no cost should have.")
    return notes


def check_sizes(
    quotes: Mapping[str, Array], names: Mapping[str, str], unit: str | None
) -> list[str]:
    """Raise if converted quotes (T, N), keyed by setting, are plainly not in one unit."""
    rate = quotes["rate"]
    if unit is not None:
        _check_stated_unit(rate, names["rate"], unit)
    if "cds" in quotes:
        _check_cds(rate, quotes["cds"], names["rate"], names["cds"])
    costs = {names[k]: values for k, values in quotes.items() if k.endswith("_cost")}
    return _check_costs(rate, costs, names["rate"]) if costs else []
