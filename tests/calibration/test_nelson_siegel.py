"""DynamicNelsonSiegel on the dynamics, maturities and 605 weeks of Christensen and Lopez."""

from functools import cache

import pandas as pd
import pytest

from econfactor_afns import DynamicNelsonSiegel
from econfactor_afns.simulate import treasury_curves
from tests.calibration.rates import AIM, report

DRAWS = 500


@cache
def study(method):
    """The coverage by term, and each draw's notes. One-step fits climb from the truth."""
    panel, truth = treasury_curves(0, noise=5e-4)
    source, true = DynamicNelsonSiegel("slope").filter(panel, truth), pd.Series(truth)
    model = DynamicNelsonSiegel(
        "slope", method=method, start=truth if method == "one-step" else None
    )
    lines, notes = [], []
    for seed in range(DRAWS):
        result = model.fit(source.simulate(seed=seed))
        interval = result.conf_int()[result.std_errors.notna()]
        lines.append(true[interval.index].between(interval["lower"], interval["upper"]))
        notes.append(" ".join(result.notes))
    coverage = pd.DataFrame(lines).astype(float).mean()
    print(f"\n{method}\n{coverage.to_string()}")
    return coverage, pd.Series(notes)


@pytest.mark.parametrize("kind", ["lambda", "sigma", "noise"])
def test_one_step(kind):
    for term, rate in study("one-step")[0].filter(like=kind).items():
        report(f"DynamicNelsonSiegel, {term}", rate, DRAWS, AIM)


@pytest.mark.parametrize(("method", "words"), [("one-step", "long run"), ("two-step", "one-step")])
def test_the_notes_warn_of_the_other_terms(method, words):
    rate = study(method)[1].str.contains(words).mean()
    report(f"DynamicNelsonSiegel, {method}: warned", rate, DRAWS, (0.99, 1))
