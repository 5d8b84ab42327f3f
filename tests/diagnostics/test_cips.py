import numpy as np
import pytest

import econfactor as ef
from econfactor.diagnostics import cips
from tests.cce.reference import cases


def series(root, n=20, t=50):
    rng = np.random.default_rng(0)
    y = rng.standard_normal((n, t)) + rng.uniform(0.5, 1.5, (n, 1)) * rng.standard_normal(t)
    for now in range(1, t):
        y[:, now] += root * y[:, now - 1]
    return y


def variable(y):
    return ef.Panel.from_arrays({"y": y})["y"]


def test_every_reference_case(data_dir):
    for case, panel, _ in cases(data_dir, "cips"):
        options = case["options"]
        trend = {"none": "n", "drift": "c", "trend": "ct"}[options["type"]]
        settings = {"truncated": options["truncated"], "draws": 99}
        test = cips(panel[options["variable"]], options["lags"], trend, **settings)
        assert test.statistic == pytest.approx(case["statistic"], rel=1e-6), case["id"]


@pytest.mark.parametrize(
    ("trend", "published"), [("n", [-1.61, -1.50]), ("c", [-2.20, -2.11]), ("ct", [-2.71, -2.63])]
)
def test_critical_values_equal_pesarans(trend, published):
    """Pesaran (2007), table II, at N=20 and T=50, as plm 2.6.2 lists it."""
    details = cips(variable(series(1, t=51)), 0, trend, draws=999).details
    assert [details["critical_5%"], details["critical_10%"]] == pytest.approx(published, abs=0.05)


def test_it_tells_stationary_series_from_random_walks():
    assert cips(variable(series(1)), draws=199).pvalue > 0.05
    assert cips(variable(series(0.6)), draws=199).pvalue == 1 / 200


def test_no_change_is_taken_across_a_gap():
    y = series(1)
    y[:, 20], y[3, 30] = np.nan, np.nan
    test = cips(variable(y).dropna("time", how="all"), draws=99)
    assert test.details["rows"] == 20 * (48 - 3) - 3
    assert test.statistic == pytest.approx(cips(variable(y), draws=99).statistic)


def test_constant_and_short_series_are_left_out():
    y = series(1)
    expected = cips(variable(y[2:]), draws=99)
    y[0], y[1, 6:] = 3.0, np.nan
    test = cips(variable(y), draws=99)
    assert (test.statistic, test.pvalue) == pytest.approx((expected.statistic, expected.pvalue))
    assert "constant throughout ('0')" in test.notes[0]
    assert "fewer than the 7 periods" in test.notes[1]


def test_bad_input():
    with pytest.raises(ef.DataError, match="at least 7 periods"):
        cips(variable(series(1, t=8)))
    with pytest.raises(ef.DataError, match="at least 3 entities"):
        cips(variable(series(1, n=2)))
    with pytest.raises(ef.SpecificationError, match="trend must be one of"):
        cips(variable(series(1)), trend="drift")
