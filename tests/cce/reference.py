"""The cases of reference/panel.json, and their data."""

import json
from functools import cache

import pandas as pd

import econfactor as ef

DATA_SETS = ["produc", "produc_unbalanced", "cigar", "cigar_diff"]


@cache
def _load(data_dir, name):
    folder = data_dir / "reference"
    content = json.loads((folder / "panel.json").read_text())
    variables = content["datasets"][name]
    panel = ef.Panel.from_frame(pd.read_csv(folder / f"{name}.csv"), "id", "time")
    formula = f"{variables['y']} ~ {' + '.join(variables['x'])}"
    return panel, formula, [case for case in content["cases"] if case["data"] == name]


def cases(data_dir, *kinds):
    """Each case of these kinds, with its panel and formula."""
    found = [
        (case, panel, formula)
        for panel, formula, listed in (_load(data_dir, name) for name in DATA_SETS)
        for case in listed
        if case["kind"] in kinds
    ]
    assert {case["kind"] for case, _, _ in found} == set(kinds)
    return found
