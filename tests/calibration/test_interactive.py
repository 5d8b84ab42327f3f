"""Coverage of the interactive plugin's default intervals, and its choice of dimension."""

from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

from econfactor_interactive import InteractiveEffects, PanelCointegration, simulate
from tests.calibration.rates import AIM, report

DRAWS = 2000
FEWER = 500  # for the corrections that have no claim to cover
ENDOGENOUS = partial(simulate.credit_spreads, endogeneity=0.4, serial_correlation=0.4)
PAPER = PanelCointegration("spread ~ bid_ask", groups="rating")


def draws(design, seed, count=DRAWS):
    return (design(np.random.default_rng([seed, r])) for r in range(count))


def record(result, truth):
    assert result.converged
    term, value = next(iter(truth.items()))
    assert result.estimate.terms[0] == term
    error, covariance = result.estimate.params[0] - value, result.covariance
    return {
        "error": error,
        "covers": abs(error) <= covariance.critical_values(0.95) * covariance.std_errors[0],
        "warned": any("leads-lags'" in note for note in result.notes),
        "n_factors": result.n_factors,
    }


def band_coverage(result, panel):
    """The shares of periods, and of groups and periods, whose bands hold the truth."""
    codes, shares = result.array("group_codes"), {}
    truths = {
        "period": panel["true_period_effect"].values,
        "group": panel["true_group_effect"].values[np.unique(codes, return_index=True)[1]],
    }
    for kind, truth in truths.items():
        error = result.array(f"{kind}_effects") - truth
        shares[kind] = np.mean(np.abs(error) <= 1.96 * result.array(f"{kind}_std_errors"))
    return shares


def fit_corrections(panel, names):
    """All start from the same least squares, which is worked out once."""
    model = PAPER.clone(n_factors=2)
    design = model.design(panel)
    sample = model._sample(design)
    found = model._least_squares(sample)
    shared = {
        "design": lambda *_: design,
        "_sample": lambda *_: sample,
        "_least_squares": lambda *_: found,
    }
    with patch.multiple(PanelCointegration, **shared):
        return {name: model.clone(correction=name).fit(panel) for name in names}


@pytest.fixture(scope="module")
def means():
    names = ("leads-lags", "none", "bc", "fm")
    lines = [
        {"correction": name, **record(result, truth), **band_coverage(result, panel)}
        for r, (panel, truth) in enumerate(draws(ENDOGENOUS, 1))
        for name, result in fit_corrections(panel, names if r < FEWER else names[:1]).items()
    ]
    table = pd.DataFrame(lines).groupby("correction").mean()
    print(f"\n{table.to_string()}")
    return table


@pytest.mark.parametrize(
    ("column", "what"), [("covers", "slope"), ("period", "period bands"), ("group", "group bands")]
)
def test_default_panel_cointegration(means, column, what):
    report(f"PanelCointegration, leads-lags: {what}", means.at["leads-lags", column], DRAWS, AIM)


@pytest.mark.parametrize("name", ["none", "bc", "fm"])
def test_an_interval_that_misses_comes_with_a_warning(means, name):
    print(f"\n| PanelCointegration, {name} | {means.at[name, 'covers']:.1%} | {FEWER:,} | warns |")
    report(f"PanelCointegration, {name}: warned", means.at[name, "warned"], FEWER, (0.98, 1))


@pytest.mark.parametrize("name", ["bc", "fm"])
def test_kernel_corrections_remove_half_the_bias(means, name):
    removed = 1 - abs(means.at[name, "error"] / means.at["none", "error"])
    report(f"PanelCointegration, {name}: share of the bias removed", removed, FEWER, (0.5, 1))


@pytest.mark.parametrize("n_factors", [1, 2, 3, 4])
def test_dimension(n_factors):
    model, count = PAPER.clone(correction="none"), 200
    panels = draws(partial(ENDOGENOUS, n_factors=n_factors), 2, count)
    rate = np.mean([model.fit(panel).n_factors == n_factors for panel, _ in panels])
    report(f"IPC1 finds {n_factors} factors", rate, count, (0.95, 1))


def test_default_interactive_effects():
    model = InteractiveEffects("y ~ x1 + x2")
    panels = draws(simulate.stationary_factors, 3)
    means = pd.DataFrame([record(model.fit(panel), truth) for panel, truth in panels]).mean()
    print(f"\nbias {means['error']:.6f}, mean factors {means['n_factors']:.3f}")
    report("InteractiveEffects, N=100, T=50", means["covers"], DRAWS, AIM)
