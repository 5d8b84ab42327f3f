"""From `fit` to the printed summary, at the papers' sizes: labels and formulas against algebra."""

import re
import signal
import time
from collections import Counter

import pytest
from threadpoolctl import threadpool_limits

import econfactor_afns as afns
import econfactor_cce as cce
import econfactor_interactive as interactive
import econfactor_lfa as lfa
import econfactor_pricing as pricing
from tests.benchmarks.measure import report
from tests.lfa.oracles import CORE, MARKET

SECONDS = 3
LABELS = re.compile(r"/(pandas|xarray|formulaic)/|/econfactor/(_data|_results|_model|_settings)")
OURS = re.compile(r"/econfactor(_[a-z]+)?/")
STATIC, RETURNS = "y ~ d + x1 + x2", "ret ~ spread + duration + size + momentum"
CASES = [
    *(
        (model(STATIC), cce.simulate.static_panel)
        for model in (cce.MeanGroup, cce.RandomCoefficients, cce.CCE, cce.CCEFactor)
    ),
    (interactive.InteractiveEffects("y ~ x1 + x2"), interactive.simulate.stationary_factors),
    (
        interactive.PanelCointegration("spread ~ bid_ask", groups="rating"),
        interactive.simulate.credit_spreads,
    ),
    *(
        (model(), lfa.simulate.one_factor)
        for model in (lfa.LongitudinalFactorAnalysis, lfa.PrincipalComponents, lfa.FactorAnalysis)
    ),
    (
        lfa.CommonRiskFreeRate(**MARKET, benchmark="DE", core=CORE, window=125),
        lfa.simulate.monetary_union,
    ),
    (afns.AFNS("slope"), afns.simulate.treasury_curves),
    (afns.DynamicNelsonSiegel("slope"), afns.simulate.treasury_curves),
    (afns.CreditAFNS(), afns.simulate.credit_curves),
    (pricing.TimeSeriesPricing("ret ~ level + slope"), pricing.simulate.portfolios),
    (pricing.CharacteristicPricing(RETURNS, weights="value"), pricing.simulate.characteristics),
    (pricing.ForecastingRegression(RETURNS), pricing.simulate.characteristics),
    (pricing.KernelRegression("ret ~ spread"), pricing.simulate.characteristics),
]


def occupation(frame):
    """What the innermost telling frame of a stack is busy with."""
    while frame is not None:
        file = frame.f_code.co_filename
        if LABELS.search(file) or frame.f_code.co_name.startswith("summary"):
            return "labels"
        if OURS.search(file):
            return "algebra"
        frame = frame.f_back
    return "labels"


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a profiling timer")
@pytest.mark.parametrize(("model", "design"), CASES, ids=[type(m).__name__ for m, _ in CASES])
def test_labels_cost_no_more_than_the_algebra(model, design):
    panel, samples, fits = design(0)[0], Counter(), 0
    str(model.fit(panel).summary())
    before = signal.signal(signal.SIGPROF, lambda _, frame: samples.update([occupation(frame)]))
    with threadpool_limits(1):
        start = time.process_time()
        signal.setitimer(signal.ITIMER_PROF, 1e-3, 1e-3)
        try:
            while (spent := time.process_time() - start) < SECONDS:
                str(model.fit(panel).summary())
                fits += 1
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
            signal.signal(signal.SIGPROF, before)
    report(
        f"{type(model).__name__}: labels and formulas over algebra",
        samples["labels"] / samples["algebra"],
        at_most=1,
        detail=f"{1e3 * spent / fits:.1f} ms in all",
    )
