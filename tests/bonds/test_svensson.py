import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import econfactor as ef
from econfactor.bonds import svensson_yields

CURVE = {"beta0": 5.0, "beta1": -2.0, "beta2": 1.5, "beta3": 3.0, "tau1": 1.2, "tau2": 9.0}


def test_a_yield_is_the_mean_forward_rate():
    def forward(t):
        return 5 + (-2 + 1.5 * t / 1.2) * np.exp(-t / 1.2) + 3 * t / 9 * np.exp(-t / 9)

    expected = [forward(0), *(quad(forward, 0, t)[0] / t for t in (0.25, 7, 30))]
    np.testing.assert_allclose(
        svensson_yields(pd.DataFrame([CURVE]), [0, 0.25, 7, 30]).iloc[0], expected
    )


def test_the_feds_own_yields_with_early_years_and_holidays(data_dir):
    fed = pd.read_csv(data_dir / "downloads/feds200628_head.csv", skiprows=9, index_col=0)
    published = fed[[f"SVENY0{years}" for years in range(1, 8)]]
    np.testing.assert_allclose(svensson_yields(fed, range(1, 8)), published, atol=1e-4)


def test_only_a_wholly_absent_second_hump_means_nelson_siegel():
    frame = pd.DataFrame([CURVE])
    expected = svensson_yields(frame.assign(beta3=0.0), [2, 10])
    for same in (frame.drop(columns=["beta3", "tau2"]), frame.assign(beta3=-999.99, tau2=-999.99)):
        pd.testing.assert_frame_equal(svensson_yields(same, [2, 10]), expected)
    assert svensson_yields(frame.assign(tau2=np.nan), 2).isna().all(axis=None)


def test_bad_parameters_are_named():
    frame = pd.DataFrame([CURVE])
    with pytest.raises(ef.DataError, match="lack 'TAU1'"):
        svensson_yields(frame.drop(columns="tau1"), 1)
    with pytest.raises(ef.DataError, match="positive"):
        svensson_yields(frame.assign(tau1=0), 1)
    with pytest.raises(ef.SpecificationError, match="negative"):
        svensson_yields(frame, -1)
