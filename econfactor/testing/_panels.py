"""Panels that hold the same information as another, in another form."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from econfactor.api import Array, Panel


def shuffled(panel: Panel) -> Panel:
    """The entities, and the rows along `obs`, in random order."""
    rng = np.random.default_rng(0)
    dataset, order = panel.with_layout("sparse").dataset, rng.permutation(len(panel.entities))
    codes = np.argsort(order)[panel.rows.entity]
    dataset = dataset.isel(entity=order).assign_coords(entity_code=("obs", codes))
    return Panel(dataset.isel(obs=rng.permutation(len(panel))), layout=panel.layout)


def relabelled(panel: Panel, names: Mapping[Any, str]) -> Panel:
    """The entities under new labels."""
    labels = pd.Index([names[label] for label in panel.entities], name="entity")
    return Panel(panel.dataset.assign_coords(entity=labels), layout=panel.layout)


def renamed(setting: Any, names: Mapping[Any, str]) -> Any:
    """A setting with the text labels of entities replaced."""
    if isinstance(setting, list | tuple):
        return type(setting)(renamed(item, names) for item in setting)
    return names.get(setting, setting) if isinstance(setting, str) else setting


def blanked(panel: Panel, lost: Array) -> Panel:
    """Every variable that varies by row set to missing in the rows marked `lost`."""
    by_row = [name for name in panel.variables if panel[name].ndim == 2]
    return panel.assign(**{n: pd.Series(panel.evaluate(n)).mask(lost).to_numpy() for n in by_row})
