"""Coverage and size of the CCE family, with the coefficients redrawn each time."""

from collections import defaultdict
from functools import partial

import numpy as np
import pytest
from scipy.signal import lfilter

import econfactor as ef
from econfactor_cce import CCE, CCEFactor, MeanGroup, RandomCoefficients, simulate
from tests.calibration.rates import AIM, report

DRAWS = 2000
STATIC, DYNAMIC = "y ~ d + x1 + x2", "diff(y) ~ lag(y) + d + x1 + x2"
JACKKNIFE = {"correction": "jackknife"}


def study(models, design, more=lambda results: {}):
    """The mean error and the coverage by model and term, and the mean of whatever `more` gives."""
    errors, covered, extras = defaultdict(list), defaultdict(list), defaultdict(list)
    for draw in range(DRAWS):
        panel, truth = design(np.random.default_rng([4, draw]))
        results = {name: model.fit(panel) for name, model in models.items()}
        for name, result in results.items():
            margins = result.covariance.critical_values(0.95) * result.covariance.std_errors
            estimate = result.estimate
            for term, value, margin in zip(estimate.terms, estimate.params, margins, strict=True):
                if term in truth:
                    errors[name, term].append(value - truth[term])
                    covered[name, term].append(abs(value - truth[term]) <= margin)
        for key, value in more(results).items():
            extras[key].append(value)
    means = ({key: np.mean(v) for key, v in part.items()} for part in (errors, covered, extras))
    return (*means, results)


def show(setting, bias, coverage):
    for (name, term), rate in coverage.items():
        print(
            f"\n| {name}, {term}, {setting} | {rate:.1%} | bias {bias[name, term]:+.4f} |", end=""
        )


def hold(setting, coverage, between=AIM):
    for (name, term), rate in coverage.items():
        report(f"{name}, {term}, {setting}", rate, DRAWS, between)


def paper_errors_and_tests(results):
    result = results["CCEFactor"]
    classical = ef.inference.Classical().covariance(result.scores)
    covers = (
        np.abs(result.estimate.params) <= classical.critical_values(0.95) * classical.std_errors
    )
    dependence = {
        name: ef.diagnostics.cross_dependence(results[name]) for name in ("CCE", "CCEFactor")
    }
    return {
        "Classical() covers the intercept": covers[0],
        "Classical() covers d": covers[1],
        "IC2 finds the one factor": result.n_factors == 1,
        "Wald": ef.diagnostics.wald(result, "d = 0, x1 = 1, x2 = 1").pvalue < 0.05,
        **{f"plain CD, {name}": test.pvalue < 0.05 for name, test in dependence.items()},
        **{
            f"weighted CD, {name}": test.details["weighted_cd_pvalue"] < 0.05
            for name, test in dependence.items()
        },
    }


def test_the_papers_design():
    models = {
        "CCEFactor": CCEFactor(STATIC),
        "CCEFactor mean-group": CCEFactor(STATIC, estimator="mean-group"),
        "CCE": CCE(STATIC),
        "CCE pooled": CCE(STATIC, pooled=True),
    }
    bias, coverage, rates, _ = study(models, simulate.static_panel, paper_errors_and_tests)
    show("N=207, T=33", bias, coverage)
    print("", *(f"| {name} | {rate:.1%} |" for name, rate in rates.items()), sep="\n")
    hold("N=207, T=33", coverage, (0.91, 0.99))
    report("size of a Wald test on d and x, which is conservative", rates["Wald"], DRAWS, (0, 0.08))
    for name in ("weighted CD, CCE", "weighted CD, CCEFactor"):
        report(f"size of {name}", rates[name], DRAWS, (0.02, 0.08))
    assert rates["Classical() covers d"] < 0.5


def test_a_square_panel():
    models = {
        "CCEFactor": CCEFactor(STATIC),
        "CCE": CCE(STATIC),
        "CCE pooled": CCE(STATIC, pooled=True),
    }
    design = partial(simulate.static_panel, n_entities=100, n_periods=100)
    bias, coverage, _, _ = study(models, design)
    show("N=100, T=100", bias, coverage)
    hold("N=100, T=100", coverage, (0.91, 0.99))


def test_without_a_factor():
    models = {"MeanGroup": MeanGroup(STATIC), "RandomCoefficients": RandomCoefficients(STATIC)}
    bias, coverage, _, _ = study(models, partial(simulate.static_panel, factor_scale=0))
    show("no factor", bias, coverage)
    hold("no factor", coverage)


def test_ignoring_the_factor_misses_and_says_so():
    models = {"MeanGroup": MeanGroup(STATIC), "RandomCoefficients": RandomCoefficients(STATIC)}
    bias, coverage, _, last = study(models, simulate.static_panel)
    show("factor ignored", bias, coverage)
    for name, result in last.items():
        assert coverage[name, "d"] < 0.92
        assert "CCE and CCEFactor allow for it" in " ".join(result.notes)


def hold_dynamic(setting, models, design):
    """Any interval that misses its aim must come with the caution about a lagged outcome."""
    bias, coverage, _, last = study(models, design)
    show(setting, bias, coverage)
    for result in last.values():
        assert 'correction="jackknife"' in " ".join(result.notes)
    return bias, coverage


@pytest.mark.xfail(reason="it removes 75%, and overshoots", strict=True, raises=AssertionError)
def test_the_jackknife_removes_the_bias_of_cce():
    models = {"CCE": CCE(DYNAMIC), "CCE jackknife": CCE(DYNAMIC, **JACKKNIFE)}
    bias, _ = hold_dynamic("dynamic, T=33", models, simulate.dynamic_panel)
    removed = 1 - abs(bias["CCE jackknife", "lag(y)"] / bias["CCE", "lag(y)"])
    report("share of CCE's bias that the jackknife removes", removed, DRAWS, (0.8, 1))


def one_regressor(rng, n=207, t=33):
    """A white-noise factor and one white-noise regressor, where CCE turns -0.20 into -0.31."""
    factor, shape = rng.normal(size=t + 51), (n, 1)
    x = rng.normal(0.5, 0.7, shape) * factor + rng.normal(size=(n, t + 51))
    shocks = rng.normal(size=shape) + rng.normal(0.5, 0.2, shape) * x
    shocks += rng.normal(1, 0.2, shape) * factor + rng.normal(size=x.shape)
    y = lfilter([1], [1, -0.8], shocks)
    return ef.Panel.from_arrays({"y": y[:, 50:], "x": x[:, 50:]}), {"lag(y)": -0.2, "x": 0.5}


def test_the_jackknife_with_one_regressor():
    formula = "diff(y) ~ lag(y) + x"
    models = {"CCE": CCE(formula), "CCE jackknife": CCE(formula, **JACKKNIFE)}
    bias, _ = hold_dynamic("dynamic, one regressor, T=33", models, one_regressor)
    removed = 1 - abs(bias["CCE jackknife", "lag(y)"] / bias["CCE", "lag(y)"])
    report("share of CCE's bias removed, one regressor", removed, DRAWS, (0.8, 1))


def test_the_jackknife_with_persistent_regressors():
    models = {"CCE": CCE(DYNAMIC), "CCE jackknife": CCE(DYNAMIC, **JACKKNIFE)}
    design = partial(simulate.dynamic_panel, persistent=True)
    bias, _ = hold_dynamic("dynamic, persistent, T=33", models, design)
    assert 0 < bias["CCE jackknife", "lag(y)"] < -bias["CCE", "lag(y)"]


def test_the_factor_estimator_with_a_lagged_outcome():
    models = {
        "CCEFactor": CCEFactor(DYNAMIC),
        "CCEFactor jackknife": CCEFactor(DYNAMIC, **JACKKNIFE),
        "CCEFactor mean-group jackknife": CCEFactor(DYNAMIC, estimator="mean-group", **JACKKNIFE),
    }
    bias, _ = hold_dynamic("dynamic, T=33", models, simulate.dynamic_panel)
    plain, swamy, mean_group = (abs(bias[name, "lag(y)"]) for name in models)
    assert mean_group < swamy < plain


def test_a_lagged_outcome_without_a_factor():
    models = {
        "MeanGroup jackknife": MeanGroup(DYNAMIC, **JACKKNIFE),
        "RandomCoefficients jackknife": RandomCoefficients(DYNAMIC, **JACKKNIFE),
    }
    design = partial(simulate.dynamic_panel, factor_scale=0)
    bias, _ = hold_dynamic("dynamic, no factor, T=33", models, design)
    assert abs(bias["MeanGroup jackknife", "lag(y)"]) < 0.01


def test_a_longer_dynamic_panel():
    models = {
        "CCE jackknife": CCE(DYNAMIC, **JACKKNIFE),
        "CCEFactor jackknife": CCEFactor(DYNAMIC, **JACKKNIFE),
    }
    design = partial(simulate.dynamic_panel, n_entities=100, n_periods=100)
    bias, _ = hold_dynamic("dynamic, N=100, T=100", models, design)
    assert all(abs(bias[name, "lag(y)"]) < 0.01 for name in models)
