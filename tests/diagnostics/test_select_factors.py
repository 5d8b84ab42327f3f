import numpy as np
import pytest
import xarray as xr

import econfactor as ef
from econfactor.diagnostics import select_factors
from tests.cce.reference import cases


def simulated(n_factors, n=120, t=80, missing=0.0, noise=1.0):
    rng = np.random.default_rng(0)
    values = rng.standard_normal((n, n_factors)) @ rng.standard_normal((n_factors, t))
    values += noise * rng.standard_normal((n, t))
    values[rng.random((n, t)) < missing] = np.nan
    return xr.DataArray(values, dims=("entity", "time"))


def test_every_reference_case(data_dir):
    for case, panel, _ in cases(data_dir, "nfactors"):
        options = case["options"]
        data, demean = panel[options["variable"]], options["preprocess"] != "raw"
        chosen = select_factors(data, options["d_max"], demean=demean).n_factors
        assert chosen.to_dict() == case["n_factors"], case["id"]
        if demean:
            by_hand = select_factors(data - data.mean("time"), options["d_max"])
            assert by_hand.n_factors.equals(chosen)


@pytest.mark.parametrize("missing", [0, 0.5])
@pytest.mark.parametrize("truth", [0, 3])
def test_the_true_number_is_found(truth, missing):
    chosen = select_factors(simulated(truth, missing=missing), 5).n_factors
    assert set(chosen[["IC1", "IC2", "PC2", "ER", "GR", *["ED"] * (not missing)]]) == {truth}


def test_rounding_error_after_an_exact_fit_is_no_factor():
    assert set(select_factors(simulated(2, noise=0)).n_factors) == {2}


def test_the_table_says_what_it_could_not_do():
    selection = select_factors(simulated(3, n=6, noise=0.01), 2)
    text = str(selection)
    assert "At the limit max_factors=2" in text
    assert "left out: ED" in text
    assert selection.to_frame().loc["IC2", "choice"] == 2
    assert selection.plot().axes[0].get_title() == "Scree: 2 kept by IC2"


def test_bad_input():
    with pytest.raises(ef.SpecificationError, match="at most 5"):
        select_factors(simulated(1, n=6), 6)
    with pytest.raises(ef.DataError, match="Every series is constant"):
        select_factors(simulated(0, noise=0))


def test_with_gaps_the_scree_shows_only_components_that_were_fitted():
    rng = np.random.default_rng(0)
    noise = np.where(rng.random((40, 30)) < 0.2, np.nan, rng.standard_normal((40, 30)))
    selection = select_factors(ef.Panel.from_arrays({"y": noise})["y"], 3)
    heights = [bar.get_height() for bar in selection.plot().axes[0].patches]
    squares = selection.criteria["mean square"]
    assert len(heights) == len(selection.eigenvalues) == 4
    assert heights[0] == pytest.approx(100 * -squares.diff().min() / np.nanmean(noise**2))
