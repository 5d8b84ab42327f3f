"""Sorting bonds into portfolios (Nozawa 2013, section 4.1)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from econfactor.api import (
    Array,
    DataError,
    Panel,
    PanelLike,
    Rows,
    SpecificationError,
    as_panel,
    check_count,
    label_text,
    listing,
)
from econfactor_pricing._formation import Breakpoints, Grid, formation_times
from econfactor_pricing._timing import (
    earlier_rows,
    read_weights,
    refuse_leads,
    taken,
    trailing_mean,
)

HIGH_MINUS_LOW = ("high_minus_low", "second_high_minus_low")
_OWN_NAMES = ("n_bonds", "total_weight", "rank", "second_rank", "split", *HIGH_MINUS_LOW)


def sort_portfolios(
    panel: PanelLike,
    by: str | Sequence[str],
    *,
    returns: str = "ret",
    weights: str | None = None,
    bins: Any = 10,
    cutoffs: Any = None,
    split_top: int | None = None,
    conditional: bool = False,
    rebalance: str = "monthly",
    formation_month: int = 7,
    window: int = 1,
    skip: int = 0,
    min_periods: int = 1,
    describe: Sequence[str] = (),
) -> Panel:
    """Portfolios of bonds sorted on one or two signals, each held from the next period on.

    The paper's sort is `rebalance="yearly", window=6, skip=1, split_top=3` with value weights.

    Args:
        panel: The bonds. A row's return is earned over the period that ends at that row.
        by: The signal, a variable or an expression, or two of them for a double sort.
        returns: The return to average; the portfolios' variable has the same name.
        weights: The market value, read one period before each return. By default, equal weights.
        bins: A count, or quantiles such as [0.3, 0.7]. In a double sort, one for both signals or
            a mapping from signal to either. A bond on a breakpoint goes to the lower bin.
        cutoffs: Breakpoints in the signal's own units, in place of `bins`; also by signal.
        split_top: Also gives the top bin in so many parts, labelled "10a", "10b", ...
        conditional: Whether the second signal is sorted within each bin of the first.
        rebalance: "monthly", "quarterly", "yearly", or "period" for every period of the panel.
            Numbered periods count as months.
        formation_month: A month at whose end portfolios are formed.
        window: How many periods the signal is averaged over.
        skip: How many periods before formation that window ends.
        min_periods: How many values the window must hold.
        describe: Variables to average in each portfolio as the returns are, while it is held.

    Returns:
        A Panel of portfolios "1", "2", ... (or "1x1", "1x2", ...) with their return, `n_bonds`,
        `total_weight`, the described variables, and the attributes `rank` and `split`. Over time
        alone it has `high_minus_low` and the input's own such variables. `attrs["dropped"]`
        counts the returns left out, by reason.
    """
    panel = as_panel(panel)
    names, rows = _names(by), panel.rows
    grid = _grid(names, bins, cutoffs, split_top, conditional)
    window, skip = check_count("window", window, 1), check_count("skip", skip)
    if check_count("min_periods", min_periods, 1) > window:
        raise SpecificationError(f"min_periods is {min_periods}, but window only {window}.")
    signals = [trailing_mean(panel.numbers(n), rows, window, skip, min_periods) for n in names]
    values = {name: panel.numbers(name) for name in [returns, *_names(describe)]}
    if clashes := [name for name in values if name in _OWN_NAMES]:
        raise SpecificationError(f"The portfolios use the name {listing(clashes)}. Rename it.")
    sizes = np.ones(len(rows))
    if weights is not None:
        sizes = taken(read_weights(panel, weights), earlier_rows(rows, 1))

    formed = formation_times(rows, rebalance, formation_month)
    cell, part, is_thin = _form(grid, signals, rows, formed)
    age = np.where(formed < 0, 0, rows.periods - rows.periods[formed])
    source = earlier_rows(rows, age[rows.time])
    held, dropped = _held(
        ~np.isnan(values[returns]),
        {
            "no portfolios had been formed": (formed < 0)[rows.time],
            "there were fewer bonds than bins at formation": is_thin[formed][rows.time],
            "the bond had no signal at formation": (source < 0) | (cell[source] < 0),
            f"the weight '{weights}' is missing or zero": ~(sizes > 0),
        },
    )
    # A bond of the top portfolio counts again in its part.
    in_part = held & (part[source] >= 0)
    members = np.r_[np.flatnonzero(held), np.flatnonzero(in_part)]
    portfolio = np.r_[cell[source[held]], part[source[in_part]]]
    tables = _averages(
        {name: column[members] for name, column in values.items()},
        sizes[members],
        portfolio * len(rows.times) + rows.time[members],
        (grid.size + grid.parts, len(rows.times)),
    )
    if weights is None:
        del tables["total_weight"]
    attrs: dict[str, Any] = {"returns": returns, "sorted_by": names, "described": list(values)[1:]}
    attrs["n_bins"] = list(grid.shape)
    attrs["description"] = f"Portfolios sorted on {' and '.join(names)}"
    return _assemble(tables, grid, panel, attrs | {"dropped": dropped})


def _names(given: Any) -> list[str]:
    names = list(given) if pd.api.types.is_list_like(given) else [given]
    if not all(isinstance(name, str) for name in names):
        raise SpecificationError("Give variables by name; `panel.assign` adds new ones.")
    return names


def _grid(names: list[str], bins: Any, cutoffs: Any, parts: int | None, conditional: bool) -> Grid:
    if len(names) not in (1, 2):
        raise SpecificationError(f"Sort by one signal or two, not {len(names)}.")
    for name in names:
        refuse_leads(name)
    for setting in (bins, cutoffs):
        if isinstance(setting, Mapping) and (unknown := [n for n in setting if n not in names]):
            raise SpecificationError(f"{listing(unknown)} has breakpoints but is not a signal.")
    if parts is not None and (check_count("split_top", parts, 2) > 26 or len(names) == 2):
        raise SpecificationError("split_top is for a single sort, and is at most 26.")
    if conditional and len(names) == 1:
        raise SpecificationError("conditional is for a double sort: give two signals.")
    breakpoints = [
        Breakpoints.parse(*(s.get(name) if isinstance(s, Mapping) else s for s in (bins, cutoffs)))
        for name in names
    ]
    return Grid(breakpoints, parts or 0, conditional)


def _form(
    grid: Grid, signals: list[Array], rows: Rows, formed: Array
) -> tuple[Array, Array, Array]:
    """Each row's portfolio and part, where it is sorted (else -1), and the too thin dates."""
    sortable = np.isin(np.arange(len(formed)), formed)[rows.time] & ~np.isnan(signals).any(axis=0)
    counts = np.bincount(rows.time[sortable], minlength=len(formed))
    sortable &= (counts >= grid.fewest_bonds)[rows.time]
    cell, part = np.full((2, len(rows)), -1)
    cell[sortable], part[sortable] = grid.place([s[sortable] for s in signals], rows.time[sortable])
    return cell, part, (counts > 0) & (counts < grid.fewest_bonds)


def _held(has_return: Array, gaps: Mapping[str, Array]) -> tuple[Array, dict[str, int]]:
    """The returns that enter a portfolio, and the count of the others by reason."""
    held, dropped = has_return, {}
    for reason, gap in gaps.items():
        if count := np.count_nonzero(held & gap):
            held, dropped[reason] = held & ~gap, int(count)
    if not held.any():
        reasons = "".join(f" For {count:,}, {reason}." for reason, count in dropped.items())
        raise DataError(f"No return falls in any portfolio.{reasons}")
    return held, dropped


def _averages(
    values: Mapping[str, Array], weights: Array, cells: Array, shape: tuple[int, int]
) -> dict[str, Array]:
    """Tables (portfolio, time) of weighted means over the bonds that have a value."""

    def sums(terms: Array | None) -> Array:
        return np.bincount(cells, terms, shape[0] * shape[1]).reshape(shape)

    tables = {}
    for name, column in values.items():
        total = sums(weights * ~np.isnan(column))
        tables[name] = sums(weights * np.nan_to_num(column)) / np.where(total > 0, total, np.nan)
    return tables | {"n_bonds": sums(None), "total_weight": sums(weights)}


def high_minus_low(returns: Array, shape: tuple[int, ...]) -> list[Array]:
    """For each signal, the top bins' mean return less the bottom's, from (portfolio, time)."""
    by_cell = returns.reshape(*shape, -1)
    gaps = (by_cell.take(-1, axis) - by_cell.take(0, axis) for axis in range(len(shape)))
    return [np.atleast_2d(gap).mean(axis=0) for gap in gaps]


def _assemble(tables: dict[str, Array], grid: Grid, bonds: Panel, attrs: dict[str, Any]) -> Panel:
    variables: dict[str, Any] = {n: (("entity", "time"), table) for n, table in tables.items()}
    variables |= {name: ("entity", values) for name, values in grid.attributes().items()}
    gaps = high_minus_low(tables[attrs["returns"]][: grid.size], grid.shape)
    variables |= {name: ("time", gap) for name, gap in zip(HIGH_MINUS_LOW, gaps, strict=False)}
    for key, variable in bonds.dataset.data_vars.items():
        if variable.dims == ("time",):
            variables.setdefault(str(key), ("time", variable.values, variable.attrs))
    coords = {"entity": pd.Index(grid.labels()), "time": bonds.times}
    coords["calendar_period"] = ("time", bonds.rows.periods)  # type: ignore[assignment]
    attrs |= {key: bonds.attrs[key] for key in ("frequency", "simulated") if key in bonds.attrs}
    in_use = tables["n_bonds"].any(axis=0)
    return Panel(xr.Dataset(variables, coords, attrs).isel(time=in_use))


def combine_sorts(sorts: Mapping[str, Panel], *, extremes: bool = False) -> Panel:
    """Several sorts as one Panel, for a joint test. The attribute `sort` holds their names.

    `extremes` keeps only the first and the last portfolio of each. Parts of a top bin are left
    out, and variables over time alone come, at each date, from the first sort that has them.
    """
    if not isinstance(sorts, Mapping) or not sorts:
        raise SpecificationError("Give the sorts by name, as in {'size': portfolios}.")
    frames: dict[str, list[pd.DataFrame]] = {}
    common: dict[str, pd.Series] = {}
    groups: dict[str, str] = {}
    for name, portfolios in sorts.items():
        chosen = whole_portfolios(portfolios)
        chosen = chosen[[0, -1]] if extremes else chosen
        labels = [f"{name} {label_text(label)}" for label in chosen]
        groups |= dict.fromkeys(labels, name)
        for key in portfolios.variables:
            if (variable := portfolios[key]).ndim == 2:
                table = variable.T.to_pandas()[chosen].set_axis(labels, axis=1)
                frames.setdefault(key, []).append(table)
            elif variable.dims == ("time",) and key not in HIGH_MINUS_LOW:
                series = variable.to_series()
                common[key] = common.get(key, series).combine_first(series)
    first = next(iter(sorts.values())).attrs
    combined = Panel.from_wide(
        {key: pd.concat(parts, axis=1, sort=True) for key, parts in frames.items()},
        common=pd.DataFrame(common) if common else None,
        attributes=pd.Series(groups, name="sort"),
        frequency=first["frequency"],
    )
    return combined.with_attrs(**{k: first[k] for k in ("returns", "simulated") if k in first})


def whole_portfolios(portfolios: Panel) -> pd.Index:
    """The portfolios, from low to high where they are ranked, without the parts of a top bin."""
    if "rank" not in portfolios or "split" not in portfolios:
        return portfolios.entities
    ranks = [portfolios[name].values for name in ("second_rank", "rank") if name in portfolios]
    order = np.lexsort(ranks)
    return portfolios.entities[order[portfolios["split"].values[order] == 0]]
