import linearmodels as lm
import numpy as np
import pytest

import econfactor as ef
from econfactor.inference import Classical, Clustered, DriscollKraay, NeweyWest, Robust
from tests.samples import long_frame, panel_of, small_panel


def covariances(indexed, debiased):
    region = indexed["region"].astype("category").cat.codes
    options = {"debiased": debiased}
    return [
        (Classical(**options), {"cov_type": "unadjusted"}),
        (Robust(**options), {"cov_type": "robust"}),
        (Clustered("entity", **options), {"cov_type": "clustered", "cluster_entity": True}),
        (Clustered("time", **options), {"cov_type": "clustered", "cluster_time": True}),
        (Clustered("region", **options), {"cov_type": "clustered", "clusters": region}),
        (
            Clustered(["bond", "time"], **options),
            {"cov_type": "clustered", "cluster_entity": True, "cluster_time": True},
        ),
        (DriscollKraay(**options), {"cov_type": "kernel"}),
        (
            DriscollKraay(3, kernel="parzen", **options),
            {"cov_type": "kernel", "kernel": "parzen", "bandwidth": 3},
        ),
        (
            DriscollKraay(2, kernel="quadratic-spectral", **options),
            {"cov_type": "kernel", "kernel": "qs", "bandwidth": 2},
        ),
    ]


def assert_same(ours, theirs):
    np.testing.assert_allclose(ours.params, theirs.params, rtol=1e-9)
    np.testing.assert_allclose(ours.cov, theirs.cov, rtol=1e-8, atol=1e-14)
    np.testing.assert_allclose(ours.pvalues, theirs.pvalues, atol=1e-9)
    np.testing.assert_allclose(ours.conf_int(0.9), theirs.conf_int(0.9), rtol=1e-8)


@pytest.mark.parametrize("debiased", [True, False])
@pytest.mark.parametrize("effects", ["none", "entity", "time", "twoways"])
def test_least_squares_equals_linearmodels(effects, debiased):
    frame = long_frame(n=20, t=25, missing=0.2 * debiased)
    indexed = frame.set_index(["bond", "date"])
    if effects == "none":
        model, oracle = (
            ef.models.PooledOLS("y ~ x + z"),
            lm.PooledOLS.from_formula("y ~ 1 + x + z", indexed),
        )
    else:
        model = ef.models.FixedEffects("y ~ x + z", effects=effects)
        oracle = lm.PanelOLS(
            indexed["y"],
            indexed[["x", "z"]],
            entity_effects=effects != "time",
            time_effects=effects != "entity",
        )
    result = model.fit(panel_of(frame))
    for inference, options in covariances(indexed, debiased):
        theirs = oracle.fit(debiased=debiased, **options)
        assert_same(result.with_inference(inference), theirs)
    np.testing.assert_allclose(result.array("residuals"), theirs.resids, atol=1e-9)
    assert (result.rsquared if effects == "none" else result.within_rsquared) == pytest.approx(
        theirs.rsquared
    )


def test_newey_west_within_entities_equals_linearmodels():
    indexed = long_frame().set_index(["bond", "date"])
    theirs = lm.PanelOLS(indexed["y"], indexed[["x"]], entity_effects=True).fit(
        cov_type="autocorrelated", bandwidth=3
    )
    assert_same(ef.models.FixedEffects("y ~ x", inference=NeweyWest(3)).fit(indexed), theirs)


@pytest.mark.parametrize("debiased", [True, False])
def test_fama_macbeth_equals_linearmodels(debiased):
    indexed = long_frame(missing=0.2).set_index(["bond", "date"])
    oracle, result = (
        lm.FamaMacBeth.from_formula("y ~ 1 + x + z", indexed),
        ef.models.FamaMacBeth("y ~ x + z").fit(indexed),
    )
    for inference, options in [
        (Classical(debiased=debiased), {}),
        (Robust(debiased=debiased), {"cov_type": "robust"}),
        (NeweyWest(4, debiased=debiased), {"cov_type": "kernel", "bandwidth": 4}),
    ]:
        assert_same(result.with_inference(inference), oracle.fit(debiased=debiased, **options))


def test_fama_macbeth_accounts_for_periods_it_cannot_use():
    frame = long_frame()
    frame = frame[(frame["date"] != "2001-02-28") | (frame["bond"] < "b02")].copy()
    frame.loc[frame["date"] == "2001-05-31", "z"] = 1.0
    result = ef.models.FamaMacBeth("y ~ x + z").fit(panel_of(frame))
    assert result.dropped["rows"].tolist() == [2, 12]
    assert result.dropped["time"].astype(str).str[:7].tolist() == ["2001-02", "2001-05"]
    with pytest.raises(ef.SpecificationError, match="'market' does not vary across entities"):
        ef.models.FamaMacBeth("y ~ x + market").fit(panel_of(frame))


@pytest.mark.parametrize("name", ["PooledOLS", "FixedEffects", "FamaMacBeth"])
@pytest.mark.parametrize("factor", [1e8, 1e-8])
def test_scaling_a_regressor_only_scales_its_coefficient(name, factor):
    model, panel = getattr(ef.models, name)("y ~ x + z"), small_panel(missing=0.1)
    before, after = model.fit(panel), model.fit(panel.assign(x=f"x * {factor}"))
    assert after.params["x"] * factor == pytest.approx(before.params["x"], rel=1e-10)
    np.testing.assert_allclose(after.tstats, before.tstats, rtol=1e-9)


@pytest.mark.parametrize(
    ("formula", "effects", "message"),
    [
        ("y ~ x + region", "entity", r"entity effects absorb 'region\[T.north\]'"),
        ("y ~ x + market", "twoways", "entity and time effects absorb 'market'"),
        ("y ~ x + I(x + market)", "time", "collinear with 'x' once the time effects absorb"),
        ("y ~ 1", "entity", "no coefficient to estimate"),
        ("y ~ x", "both", "effects must be one of"),
    ],
)
def test_what_the_effects_absorb_is_named(formula, effects, message):
    with pytest.raises(ef.SpecificationError, match=message):
        ef.models.FixedEffects(formula, effects=effects).fit(small_panel(missing=0.2))


def test_two_way_effects_on_blocks_that_share_no_period():
    frame = long_frame()
    frame = frame[(frame["bond"] < "b06") == (frame["date"] < "2001-08")]
    panel = panel_of(frame)
    dummies = all_dummies(frame)
    result = ef.models.FixedEffects("y ~ x", effects="twoways", inference=Classical()).fit(panel)
    x = np.c_[frame["x"], dummies]
    assert result.params["x"] == pytest.approx(np.linalg.lstsq(x, frame["y"])[0][0])
    assert result.covariance.df == len(frame) - np.linalg.matrix_rank(x)


def all_dummies(frame):
    return np.hstack(
        [frame[[key]].to_numpy() == np.unique(frame[key]) for key in ("bond", "date")]
    ).astype(float)
