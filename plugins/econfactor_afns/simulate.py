"""Simulated yield curves from Christensen and Lopez's (2012) preferred Treasury model."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from econfactor.api import Panel, check_choice, check_count
from econfactor_afns._models import AFNS

__all__ = ["treasury_curves"]

_TABLE_6 = {
    "lambda": 0.5313,
    "kappa[level,level]": 0.1343,
    "kappa[slope,level]": 1.308,
    "kappa[slope,slope]": 0.6809,
    "kappa[slope,curvature]": -0.8203,
    "kappa[curvature,curvature]": 0.941629,
    "theta[level]": 0.06288,
    "theta[slope]": -0.01780,
    "theta[curvature]": -0.008832,
    "sigma[level]": 0.004679,
    "sigma[slope]": 0.007526,
    "sigma[curvature]": 0.02852,
}
_MATURITIES = (0.25, 0.5, 1, 2, 3, 5, 7, 10)
_TABLE_7 = (10.91e-4, 0, 6.40e-4, 4.21e-4, 0, 3.56e-4, 2.52e-4, 12.68e-4)  # RMSE in case V
_CALENDARS = {"business": "B", "weekly": "W-FRI", "monthly": "ME", "quarterly": "QE"}


def treasury_curves(
    seed: int | np.random.Generator | None = None,
    *,
    n_dates: int = 605,
    frequency: str = "weekly",
    maturities: Sequence[float] = _MATURITIES,
    noise: float | Sequence[float] | None = None,
    params: Mapping[str, float] | None = None,
) -> tuple[Panel, dict[str, float]]:
    """Curves from the paper's case V (Table 6), and the true parameters by name.

    `noise` is a standard deviation for all `maturities` (years) or for each. By default it follows
    the fitted errors of Table 7, two of which are zero. `params` replaces or adds parameters.
    """
    check_choice("frequency", frequency, _CALENDARS)
    periods = check_count("n_dates", n_dates, 1)
    dates = pd.date_range("1995-01-06", periods=periods, freq=_CALENDARS[frequency])
    blank = Panel.from_curves(
        pd.DataFrame(0.05, dates, list(maturities)),
        units="decimal",
        maturity_units="years",
        check_units=False,
        frequency=frequency,
    )
    if noise is None:
        noise = np.interp(maturities, _MATURITIES, _TABLE_7).tolist()
    noises = np.broadcast_to(noise, len(maturities))[np.argsort(maturities)].tolist()
    labels = blank.entities[np.argsort(blank["maturity"].to_numpy())]
    truth = _TABLE_6 | {f"noise[{s}]": value for s, value in zip(labels, noises, strict=True)}
    truth |= params or {}
    zeros = {term: 0.0 for term in _optional_terms() if term not in truth}
    model = AFNS("full", volatility="lower", fixed=zeros | truth)
    panel = model.fit(blank).simulate(seed=seed)
    description = "Simulated Treasury curves, from Table 6 of Christensen and Lopez (2012)"
    return panel.with_attrs(description=description), truth


def _optional_terms() -> list[str]:
    names = AFNS.states
    kappa = [f"kappa[{row},{column}]" for row in names for column in names]
    return kappa + [f"sigma[{row},{column}]" for i, row in enumerate(names) for column in names[:i]]
