import numpy as np
import pytest

import econfactor as ef
from tests.samples import random_walks, small_panel


def test_the_forecast_is_the_last_value_with_a_growing_error():
    walks = random_walks()
    walks.iloc[-2:, 1] = np.nan
    forecast = ef.models.RandomWalk().fit(ef.Panel.from_wide({"level": walks})).forecast(4)
    sigma = np.sqrt((walks.diff() ** 2).mean())
    np.testing.assert_allclose(forecast.mean.sel(horizon=4), walks.ffill().iloc[-1])
    np.testing.assert_allclose(forecast.std_errors.sel(horizon=4), sigma * np.sqrt([4, 6, 4]))
    assert forecast.times[0] == walks.index[-1] + walks.index.freq


def test_the_variable_must_be_clear():
    with pytest.raises(ef.SpecificationError, match="Name the variable"):
        ef.models.RandomWalk().fit(small_panel())
