import io
from dataclasses import replace

import numpy as np
import pytest

import econfactor as ef
from tests.estimators import LeastSquares
from tests.samples import regression_design

MODEL = LeastSquares("y ~ x", inference=ef.inference.Classical())


def test_statistics_equal_a_plain_loop():
    study = ef.monte_carlo({"ols": MODEL}, regression_design, 60, seed=3, level=0.8)
    seeds = np.random.SeedSequence(3).spawn(60)
    fits = [MODEL.fit(regression_design(np.random.default_rng(seed))[0]) for seed in seeds]
    errors = np.array([fit.params["x"] - 2 for fit in fits])
    covered = [fit.conf_int(0.8).loc["x"].sub(2).prod() < 0 for fit in fits]
    assert study.bias.loc["x", "ols"] == pytest.approx(errors.mean())
    assert study.rmse.loc["x", "ols"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert study.coverage.loc["x", "ols"] == pytest.approx(np.mean(covered))
    assert study.rejection.loc["x", "ols"] == 1
    assert study.simulation_errors["bias"].loc["x", "ols"] == pytest.approx(
        errors.std(ddof=1) / 60**0.5
    )
    assert "simulated, seed 3" in str(study.summary())
    study.plot().savefig(io.BytesIO(), format="png")


class Moody(LeastSquares):
    """Fails on a quarter of the draws, and does not converge on another."""

    def estimate(self, design):
        if design.y[0] > 0 and design.y[1] > 0:
            raise np.linalg.LinAlgError("Singular")
        test = ef.Test.normal(3.0, name="always", null="none")
        return replace(
            super().estimate(design), converged=design.y[:2].max() > 0, tests={"t": test}
        )


def test_failed_fits_are_counted_and_spoil_nothing():
    study = ef.monte_carlo([MODEL, Moody("y ~ x"), LeastSquares("y ~ 1")], regression_design, 30)
    failed = study.n_failed
    assert (failed.iloc[0], failed.iloc[2]) == (0, 30)
    assert set(study.failures.query("model == 'Moody'")["reason"]) == {
        "LinAlgError: Singular",
        "The fit did not converge.",
    }
    assert study.dataset["estimate"].sel(model="Moody").count() == 30 - failed["Moody"]
    assert study.test_rejection.loc["t", "Moody"] == 1
    assert "the design gives 'x'" in study.summary().notes[0]


def test_a_design_must_give_the_truth():
    with pytest.raises(ef.SpecificationError, match="true parameters"):
        ef.monte_carlo(MODEL, lambda rng: regression_design(rng)[0], 2)
