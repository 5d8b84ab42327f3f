"""What the models ask of a panel, and the panels that their own steps are fitted to."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd
import xarray as xr

from econfactor.api import Array, DataError, Panel, Sample, listing


def check_curves(panel: Panel) -> None:
    """Raise unless a panel holds decimal rates at maturities in years."""
    if "rate" not in panel or "maturity" not in panel or panel["maturity"].dims != ("entity",):
        raise DataError(
            "This model needs yield curves: the variable 'rate', and a 'maturity' for each "
            "series. Build the panel with Panel.from_curves or read_curves."
        )
    maturities, rates = panel.numbers("maturity"), panel.numbers("rate")
    if not ((maturities > 0) & (maturities <= 100)).all():
        raise DataError(
            f"Maturities must be in years, above 0 and at most 100, but they run from "
            f"{maturities.min():g} to {maturities.max():g}. Were months declared as years?"
        )
    if np.sum(np.abs(rates) > 1) > np.isfinite(rates).sum() / 2:
        raise DataError("Most rates are beyond 100% a year. Was percent declared as decimal?")


def check_maturities(panel: Panel) -> None:
    """Raise if a curve has a maturity twice."""
    keys = pd.DataFrame({n: panel[n].to_numpy() for n in ("curve", "maturity") if n in panel})
    if (repeated := keys.duplicated(keep=False).to_numpy()).any():
        raise DataError(f"The series {listing(panel.entities[repeated])} repeat a maturity.")


def check_estimable(yields: Array, series: pd.Index) -> None:
    """Raise unless a curve's `yields` (dates, series) can show three factors."""
    if len(series) < 4:
        raise DataError(
            f"Three factors need at least four maturities, but the curve has only "
            f"{listing(series)}."
        )
    if len(yields) > 1 and (np.nanmax(yields, 0) == np.nanmin(yields, 0)).all():
        raise DataError("The yields never change, so their dynamics cannot be estimated.")


def on_calendar(
    sample: Sample, values: Array, series: Iterable[Hashable], **attributes: Array
) -> Panel:
    """A panel of `rate` (dates, series), with the dates and the periods of a sample."""
    variables = {name: ("entity", column) for name, column in attributes.items()}
    periods = "time", sample.rows.periods
    coords = {
        "entity": list(series),
        "time": sample.times.rename("time"),
        "calendar_period": periods,
    }
    dataset = xr.Dataset(variables, coords, {"frequency": sample.rows.frequency})
    return Panel(dataset.assign(rate=(("entity", "time"), values.T)))
