import io
from dataclasses import replace

import numpy as np
import pytest

import econfactor as ef
from tests.estimators import LeastSquares
from tests.samples import small_panel


def test_models_and_results_share_one_table():
    panel = small_panel()
    fitted, model = ef.models.MeanGroup("y ~ x").fit(panel), ef.models.FixedEffects("y ~ x + z")
    study = ef.compare({"mg": fitted, "fe": model, "typo": LeastSquares("y ~ xx")}, panel)
    assert study.params.index.tolist() == ["Intercept", "x", "z"]
    assert study.std_errors["fe"].dropna().tolist() == model.fit(panel).std_errors.tolist()
    assert (
        study.statistics.loc["residual_CD", "mg"]
        == ef.diagnostics.cross_dependence(fitted).statistic
    )
    assert study.same_sample
    summary = study.summary()
    for text in (str(summary), summary.to_html(), summary.to_latex(), summary.to_markdown()):
        assert f"({fitted.std_errors['x']:.4f})" in text
        assert "Residual CD" in text
        assert "typo" in text
        assert "Pesaran CD" not in text
    assert summary.tables[1].frame.columns.tolist() == ["mg"]
    study.plot().savefig(io.BytesIO(), format="png")
    assert ef.compare([fitted]).params.columns.tolist() == ["MeanGroup"]


def test_differing_samples_are_flagged_or_made_common():
    panel = small_panel(missing=0.2)
    models = {"short": LeastSquares("y ~ lag(x)"), "long": LeastSquares("y ~ lag(x, 2)")}
    assert "samples differ" in repr(ef.compare(models, panel))
    common = ef.compare(models, panel, common_sample=True)
    both = panel.assign(past="lag(x)", older="lag(x, 2)").where("past + older < 99")
    assert common.same_sample
    np.testing.assert_allclose(
        common.results["short"].params, LeastSquares("y ~ past").fit(both).params
    )


class WithFactors(LeastSquares):
    def __init__(self, formula, *, factors):
        super().__init__(formula)
        self.factors = factors

    def estimate(self, design):
        return replace(
            super().estimate(design), arrays={"factors": (("time", "factor"), self.factors)}
        )


def test_factor_agreement_ignores_rotation():
    factors = np.random.default_rng(0).normal(size=(15, 3))
    spaces = {
        "a": factors[:, :2],
        "turned": factors[:, :2] @ [[1, 2], [-3, 1]] + 5,
        "b": factors[:, :1],
        "c": factors[:, 2:],
    }
    study = ef.compare(
        {k: WithFactors("y ~ x", factors=f) for k, f in spaces.items()}, small_panel()
    )
    agreement = study.factor_agreement
    np.testing.assert_allclose(agreement.loc["a", ["turned", "b"]], 1)
    assert agreement.loc["b", "c"] == pytest.approx(np.corrcoef(factors.T)[0, 2] ** 2)
    assert "Agreement of the factors" in repr(study)


def test_bad_comparisons():
    with pytest.raises(ef.SpecificationError, match="Give the panel"):
        ef.compare([LeastSquares("y ~ x")])
    with pytest.raises(ef.SpecificationError, match="must be a model"):
        ef.compare({"class": LeastSquares}, small_panel())
    with pytest.raises(ef.DataError, match="no variable 'xx'"):
        ef.compare([LeastSquares("y ~ xx")], small_panel())


def test_models_that_take_their_own_lags_reach_a_common_sample():
    panel = ef.datasets.munnell()
    models = {f"{j} lags": ef.models.CCE("log(gsp) ~ log(emp)", lags=j) for j in range(3)}
    comparison = ef.compare(models, panel, common_sample=True)
    assert comparison.same_sample
    assert list(comparison.statistics.loc["periods"]) == [15, 15, 15]
    alone = models["1 lags"].fit(panel.sel(time=panel.times[1:]))
    assert comparison.params["1 lags"].iloc[0] == pytest.approx(alone.params.iloc[0])
