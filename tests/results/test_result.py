import dataclasses
import io
import re

import numpy as np
import pytest

import econfactor as ef
from tests.estimators import LeastSquares
from tests.samples import long_frame, panel_of, small_panel


def test_a_result_cannot_be_changed():
    model = LeastSquares("y ~ x")
    result = model.fit(small_panel())
    before = str(result.summary())
    params = result.params
    params.iloc[0] = 99
    model.set_params(formula="y ~ z")
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.version = "0"
    with pytest.raises(ValueError, match="read-only"):
        result.residuals.values[0, 0] = 0
    assert str(result.summary()) == before


def test_a_sparse_fit_stays_sparse_but_gives_wide_residuals():
    result = LeastSquares("y ~ x").fit(small_panel(missing=0.7))
    assert result.dataset["residuals"].dims == ("obs",)
    assert result.residuals.dims == ("entity", "time")
    assert result.residuals.count() == result.nobs


def test_an_unconverged_fit_says_so_three_times():
    class Stuck(LeastSquares):
        def estimate(self, design):
            return dataclasses.replace(
                super().estimate(design), converged=False, stop_reason="Tired."
            )

    with pytest.warns(ef.ConvergenceWarning, match="Stuck did not converge. Tired."):
        result = Stuck("y ~ x").fit(small_panel())
    assert not result.converged
    assert str(result.summary()).splitlines()[2] == "WARNING: The fit did not converge. Tired."


def test_mistakes_get_suggestions():
    result = LeastSquares("y ~ x").fit(small_panel())
    with pytest.raises(AttributeError, match="Did you mean 'residuals'"):
        _ = result.resids
    with pytest.raises(ef.SpecificationError, match="'coefficients', 'residuals'"):
        result.plot("factors")
    with pytest.raises(ef.SpecificationError, match=r"takes 'level'.*figsize"):
        result.plot("coefficients", figsize=(4, 3))
    with pytest.raises(ef.SpecificationError, match="between 0 and 1"):
        result.conf_int(95)


def test_tests_print_as_a_table_and_suggest_their_names():
    tests = ef.models.MeanGroup("y ~ x").fit(small_panel()).tests
    assert f"\ncd {tests['cd'].statistic:.3f} normal" in re.sub(" +", " ", repr(tests))
    assert repr(tests["cd"]).count(f"{tests['cd'].statistic:.4f}") == 1
    assert "CD" not in tests
    with pytest.raises(KeyError, match="Did you mean 'cd'"):
        tests["CD"]


def test_plot_labels_are_not_read_as_mathematics():
    name = r"$\nosuchcommand$"
    result = LeastSquares(f"y ~ `{name}`").fit(panel_of(long_frame().rename(columns={"x": name})))
    figure = result.plot()
    figure.savefig(io.BytesIO(), format="png")
    assert name in [label.get_text() for label in figure.axes[-1].get_yticklabels()]
    assert np.isfinite(result.params[name])
