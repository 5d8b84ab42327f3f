"""Against R's phtt, and the lowest sums of squares known, on real data."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest

import econfactor as ef
from econfactor_interactive import InteractiveEffects

CASES = [
    f"{data}/interactive_{kind}_{d}"
    for data in ("produc", "cigar", "cigar_diff")
    for kind in ("none", "entity", "twoways", "intercept")
    for d in (1, 2, 3)
]


@pytest.fixture(scope="module")
def reference(data_dir):
    stored = json.loads((data_dir / "reference" / "panel.json").read_text())
    cases = {case["id"]: case for case in stored["cases"] if case["kind"] == "ife"}
    assert set(cases) == set(CASES)

    @cache
    def read(data, scale):
        names = stored["datasets"][data]
        frame = pd.read_csv(data_dir / "reference" / f"{data}.csv")
        frame[[names["y"], names["x"][0]]] *= scale
        return ef.Panel.from_frame(frame, "id", "time")

    @cache
    def fit(name, scale=1):
        case = cases[name]
        names = stored["datasets"][case["data"]]
        terms = ["1" if case.get("intercept", True) else "0", *names["x"]]
        model = InteractiveEffects(
            f"{names['y']} ~ {' + '.join(terms)}",
            n_factors=case["n_factors"],
            effects=case["effects"],
            inference=ef.inference.Classical(),
        )
        return case, model.fit(read(case["data"], scale)), names["x"][0]

    return fit


@pytest.mark.parametrize("name", CASES)
def test_case(reference, name):
    case, result, _ = reference(name)
    assert result.converged
    assert result.ssr == pytest.approx(np.sum(result.residuals.values**2))
    if "ssr_at_most" in case:
        assert result.ssr <= case["ssr_at_most"] * (1 + 1e-10)
        return
    assert result.ssr == pytest.approx(case["ssr"], rel=1e-6)
    assert result.params.to_dict() == pytest.approx(case["coef"], rel=1e-6)
    if "df_resid" in case:
        assert result.df_resid == case["df_resid"]
        assert result.std_errors.to_dict() == pytest.approx(case["se_classical"], rel=1e-6)
        white = result.with_inference(ef.inference.Robust(debiased=False))
        assert white.std_errors.to_dict() == pytest.approx(case["se_hc0"], rel=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_rescaling_only_rescales(reference, name):
    (_, result, first), other = reference(name), reference(name, scale=1e4)[1]
    factor = np.where(result.params.index == first, 1, 1e4)
    np.testing.assert_allclose(other.params, result.params * factor, rtol=1e-6)
    np.testing.assert_allclose(other.std_errors, result.std_errors * factor, rtol=1e-6)
