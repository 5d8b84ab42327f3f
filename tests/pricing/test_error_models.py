import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import econfactor as ef
from econfactor_pricing import ForecastingRegression, simulate
from tests.pricing.oracles import lagged_frame

TERMS = ["spread", "size"]


@pytest.fixture(scope="module")
def panel():
    return simulate.characteristics(5, n_bonds=24, n_periods=50)[0]


@pytest.fixture(scope="module")
def result(panel):
    return ForecastingRegression("ret ~ spread + size", weights="value").fit(panel)


@pytest.fixture
def frame(panel, result):
    frame = lagged_frame(panel, TERMS, "value")
    return frame.assign(e=frame["ret"] - frame[TERMS] @ result.params)


def sandwich(frame, omega):
    """With each period's full covariance matrix of the errors, as in appendix D."""
    z = frame[TERMS].mul(frame["w"], axis=0)
    parts = [(z.loc[rows.index].to_numpy(), omega(rows)) for _, rows in frame.groupby("month")]
    bread = np.linalg.inv(z.T @ frame[TERMS])
    return bread @ sum(a.T @ matrix @ a for a, matrix in parts) @ bread


def test_one_factor_equals_the_full_matrices(frame, result):
    frame["u"] = frame.groupby("month")["e"].transform("mean")
    for _, rows in frame.groupby("entity"):
        is_long = len(rows) >= 12
        loading = rows["e"] @ rows["u"] / (rows["u"] @ rows["u"]) if is_long else 1.0
        variance = ((rows["e"] - loading * rows["u"]) ** 2).sum() / (len(rows) - is_long)
        frame.loc[rows.index, ["xi", "v"]] = loading, variance
    common = (frame.groupby("month")["u"].first() ** 2).mean()
    expected = sandwich(frame, lambda r: common * np.outer(r["xi"], r["xi"]) + np.diag(r["v"]))
    assert_allclose(result.with_inference(ef.inference.OneFactorErrors()).cov, expected)


def test_group_factors_equal_the_full_matrices(frame, result):
    frame["g"] = frame.groupby("month")["spread"].transform(pd.qcut, 4, labels=False)
    frame["u"] = frame.groupby(["month", "g"])["e"].transform("mean")
    frame["v"] = ((frame["e"] - frame["u"]) ** 2).groupby(frame["entity"]).transform("mean")
    shocks = frame.pivot_table("u", "month", "g").to_numpy()
    sigma = shocks.T @ shocks / len(shocks)
    expected = sandwich(frame, lambda r: sigma[np.ix_(r["g"], r["g"])] + np.diag(r["v"]))
    grouped = result.with_inference(ef.inference.GroupFactorErrors("spread", bins=4))
    assert_allclose(grouped.cov, expected)
    wald = result.params @ np.linalg.solve(expected, result.params)
    assert grouped.tests["forecastability"].statistic == pytest.approx(wald)


def test_labels_and_missing_groups(panel, result):
    labels = pd.Series(
        np.array(["a", "b", None])[panel.entities % 3], panel.entities, name="in dustry"
    )
    data = panel.assign(
        **{"in dustry": labels, "code": pd.Series(panel.entities % 3, panel.entities)}
    )
    text, codes = (
        result.with_inference(ef.inference.GroupFactorErrors(by, bins=None), panel=data)
        for by in ("in dustry", "code")
    )
    assert_allclose(text.cov, codes.cov)
    assert "form a group of their own" in text.notes[-1]
    with pytest.raises(ef.SpecificationError, match="not numeric"):
        result.with_inference(ef.inference.GroupFactorErrors("in dustry"), panel=data)
    with pytest.raises(ef.SpecificationError, match="more groups than there are periods"):
        result.with_inference(ef.inference.GroupFactorErrors("size", bins=None))


def test_on_a_loaded_result(panel, result, tmp_path):
    deciles, one = ef.inference.GroupFactorErrors("spread"), ef.inference.OneFactorErrors()
    grouped = result.with_inference(deciles)
    grouped.save(tmp_path / "fit.nc")
    loaded = ef.load(tmp_path / "fit.nc")
    assert str(loaded.summary()) == str(grouped.summary())
    assert_allclose(loaded.with_inference(one).cov, result.with_inference(one).cov)
    assert_allclose(loaded.with_inference(deciles).cov, grouped.cov)
    with pytest.raises(ef.SpecificationError, match="Pass the data as panel="):
        loaded.with_inference(ef.inference.GroupFactorErrors("size"))


def test_other_models_are_refused(panel):
    with pytest.raises(ef.SpecificationError, match="does not apply to KernelRegression"):
        ef.models.KernelRegression("ret ~ size", inference=ef.inference.OneFactorErrors()).fit(
            panel
        )
