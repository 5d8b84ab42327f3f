"""Coverage and size of the pricing plugin, at the paper's 468 months."""

import numpy as np
import pandas as pd
import pytest

import econfactor as ef
import econfactor_pricing as pricing
from econfactor_pricing import simulate
from tests.calibration.rates import report, report_or_warned

DRAWS = 2000
COVERS, SIZE = (0.92, 0.98), (0.03, 0.08)
FORMULA = "ret ~ spread + duration + size + momentum"


def rates(record, draws=DRAWS):
    """The mean of each entry of `record(rng)`."""
    return pd.DataFrame([record(np.random.default_rng([8, j])) for j in range(draws)]).mean()


def covers(result, truth):
    terms = result.estimate.terms
    (lower, upper), values = result.conf_int().to_numpy().T, [truth[term] for term in terms]
    return pd.Series((lower <= values) & (upper >= values), terms)


def rejects(result):
    return {name: test.pvalue < 0.05 for name, test in result.tests.items()}


def test_characteristic_test_of_a_true_model():
    model = ef.models.CharacteristicPricing(FORMULA, weights="value")
    others = [pricing.OneFactorErrors(), pricing.GroupFactorErrors("spread")]

    def record(rng):
        panel, truth = simulate.characteristics(rng)
        result = model.fit(panel)
        line = {**covers(result, truth), **rejects(result)}
        for inference in others:
            line[repr(inference)] = covers(result.with_inference(inference), truth).mean()
        return line

    found = rates(record)
    for name in ("level", "slope"):
        report(f"CharacteristicPricing: coverage of lambda, {name}", found[name], DRAWS, COVERS)
    for name in ("overidentification", "factors_priced"):
        report(f"CharacteristicPricing: size of {name}", found[name], DRAWS, SIZE)
    for inference in others:  # Known misses: the design has more shocks than these allow for.
        report(f"lambda under {inference!r}: coverage", found[repr(inference)], DRAWS, (0.7, 0.92))


@pytest.mark.parametrize("grouped", [False, True], ids=["one factor", "groups"])
def test_structured_errors_where_their_assumption_holds(grouped):
    inference = (
        pricing.GroupFactorErrors("group", bins=None) if grouped else pricing.OneFactorErrors()
    )
    model, group = (
        ef.models.ForecastingRegression("ret ~ x", inference=inference),
        np.arange(40) // 10,
    )

    def record(rng):
        lasting, shocks = group + rng.standard_normal(40), rng.standard_normal((4, 468))
        common = shocks[group] + shocks[0] if grouped else np.outer(1 + 0.3 * lasting, shocks[0])
        x, noise = rng.standard_normal((2, 40, 468))
        variables = {"ret": common + noise, "x": lasting[:, None] + x}
        return covers(
            model.fit(ef.Panel.from_arrays(variables, attributes={"group": group})), {"x": 0}
        )

    report(
        f"{type(inference).__name__}, true structure: coverage", rates(record)["x"], DRAWS, COVERS
    )


@pytest.fixture(scope="module")
def twelve_instruments():
    terms = "(spread + duration + size + momentum)**2 + I(spread**2) + sqrt(spread)"
    model = ef.models.CharacteristicPricing(f"ret ~ {terms}", weights="value")

    def record(rng):
        panel, truth = simulate.characteristics(rng, n_bonds=40)
        result = model.fit(panel)
        return {"coverage": covers(result, truth).mean(), **rejects(result)}

    return rates(record)


def test_coverage_with_twelve_instruments(twelve_instruments):
    rate = twelve_instruments["coverage"]
    report("CharacteristicPricing, 12 instruments: coverage", rate, DRAWS, COVERS)


@pytest.mark.xfail(reason="it is conservative, at 2.5%", strict=True, raises=AssertionError)
def test_overidentification_with_twelve_instruments(twelve_instruments):
    size = twelve_instruments["overidentification"]
    report("CharacteristicPricing, 12 instruments: size of overidentification", size, DRAWS, SIZE)


def test_a_mispriced_characteristic_is_found():
    model = ef.models.CharacteristicPricing(FORMULA, weights="value")
    found = rates(
        lambda rng: rejects(model.fit(simulate.characteristics(rng, mispricing=0.1)[0])), 500
    )
    power = found["overidentification"]
    report("CharacteristicPricing: power against 0.1% a month", power, 500, (0.8, 1))


def test_a_noise_factor_is_not_called_strong():
    model = ef.models.CharacteristicPricing(FORMULA, factors=["level", "noise"], weights="value")

    def record(rng):
        panel, _ = simulate.characteristics(rng, n_bonds=40)
        panel = panel.assign(noise=pd.Series(rng.standard_normal(468), panel.times))
        test = model.fit(panel).tests["weak_instruments"]
        return {"size": test.pvalue < 0.05, "strong": test.details["f_statistic"] >= 10}

    found = rates(record)
    report("Kleibergen-Paap: size with a noise factor", found["size"], DRAWS, SIZE)
    report("Kleibergen-Paap: noise factor called strong", found["strong"], DRAWS, (0, 0.01))


@pytest.mark.parametrize("n_assets", [10, 28])
@pytest.mark.parametrize("built", [False, True], ids=["outside", "built"])
def test_alphas(n_assets, built):
    model = ef.models.TimeSeriesPricing("ret ~ level + slope")

    def record(rng):
        panel, truth = simulate.portfolios(rng, n_entities=n_assets)
        if built:
            panel = panel.assign(**pricing.level_slope_factors(panel).returns)
        result = model.fit(panel)
        alphas, betas = np.split(covers(result, truth).to_numpy(), [n_assets])
        line = {**rejects(result), "alpha": alphas.mean(), "beta": betas.mean()}
        if not built:
            line["paper"] = rejects(result.with_inference(ef.inference.Classical()))["alphas"]
        return line

    found = rates(record)
    name = f"TimeSeriesPricing, {n_assets} assets{', factors built from them' * built}"
    report(f"{name}: size of alphas", found["alphas"], DRAWS, SIZE)
    report(f"{name}: coverage of alphas", found["alpha"], DRAWS, COVERS)
    if not built:
        report(f"{name}: coverage of betas", found["beta"], DRAWS, COVERS)
        report(f"{name}: size under Classical()", found["paper"], DRAWS, (0.08, 1))
        report(f"{name}: size of GRS, autocorrelated errors", found["grs"], DRAWS, (0.08, 1))


def test_alphas_in_a_short_sample():
    """A known miss: with so many assets the test is nearly GRS, and errors are autocorrelated."""
    model = ef.models.TimeSeriesPricing("ret ~ level + slope")
    found = rates(
        lambda rng: rejects(model.fit(simulate.portfolios(rng, n_entities=25, n_periods=60)[0]))
    )
    report("TimeSeriesPricing, 25 assets, T=60: size of alphas", found["alphas"], DRAWS, (0.08, 1))


def test_grs_and_premia_with_independent_errors():
    model = ef.models.TimeSeriesPricing("ret ~ level + slope")

    def record(rng):
        result = model.fit(simulate.portfolios(rng, serial_correlation=0)[0])
        premia = result.premia().frame
        errors = (premia["estimate"] - [0.49, 0.52]).abs()
        return {**rejects(result), "shanken": (errors < 1.96 * premia["Shanken s.e."]).mean()}

    found = rates(record)
    report("TimeSeriesPricing, independent errors: size of GRS", found["grs"], DRAWS, SIZE)
    report("Two-pass premia: coverage with Shanken's errors", found["shanken"], DRAWS, COVERS)


def test_forecasting_and_kernel_regressions():
    forecast = ef.models.ForecastingRegression(FORMULA)
    grid = np.array([0.5, 1, 2])
    kernel = ef.models.KernelRegression("ret ~ spread", grid=grid)
    # The design's mean return at a spread s, where the mean size is -log(s) / 2.
    level, slope = 0.24 * np.exp(0.08) + 0.05 * grid, 0.35 * grid - 0.45 + 0.015 * np.log(grid)
    curve = {f"spread={s:g}": r for s, r in zip(grid, 0.49 * level + 0.52 * slope, strict=True)}

    def record(rng):
        panel, _ = simulate.characteristics(rng, n_bonds=40)
        result = forecast.fit(panel)
        slopes = pd.Series(
            [0.49 * 0.05 + 0.52 * 0.35, 0.49 * 0.04, -0.52 * 0.03, 0], result.params.index
        )
        truth = dict(slopes * result.array("instrument_scales"))
        smoothed = kernel.fit(panel)
        warned = "flatter than the true one" in " ".join(smoothed.notes)
        return {
            "forecast": covers(result, truth).mean(),
            "warned": warned,
            **covers(smoothed, curve),
        }

    found = rates(record)
    report("ForecastingRegression: coverage", found["forecast"], DRAWS, COVERS)
    for point in curve:
        name = f"KernelRegression: coverage at {point}"
        if point == "spread=2":  # Few bonds lie this far out, so smoothing pulls the curve down.
            report_or_warned(name, found[point], DRAWS, COVERS, warned=found["warned"])
        else:
            report(name, found[point], DRAWS, COVERS)
