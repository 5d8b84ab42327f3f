"""The size of the panel diagnostics at the 5% level."""

import numpy as np
import pandas as pd

import econfactor as ef
from tests.calibration.rates import report

DRAWS = 2000


def sizes(pvalues):
    """The rejection rate of each p-value that `pvalues(rng)` names."""
    draws = pd.DataFrame([pvalues(np.random.default_rng([4, draw])) for draw in range(DRAWS)])
    return (draws < 0.05).mean()


def dependence(data):
    test = ef.diagnostics.cross_dependence(data)
    return {
        "CD": test.pvalue,
        "weighted CD": test.details["weighted_cd_pvalue"],
        "scaled LM": test.details["scaled_lm_pvalue"],
    }


def test_dependence_on_noise_with_the_gaps_of_a_bond_panel(data_dir):
    trades = pd.read_csv(data_dir / "brazil_debentures_daily.csv.gz", parse_dates=["date"])
    gaps = 0 * ef.Panel.from_frame(trades, "bond_id", "date")["spread_bp"].dropna(
        "entity", how="all"
    )
    rates = sizes(
        lambda rng: dependence(gaps.copy(data=gaps.values + rng.standard_normal(gaps.shape)))
    )
    for name, rate in rates.items():
        report(f"{name}, noise with the gaps of Brazil's debentures", rate, DRAWS, (0.02, 0.09))


def test_dependence_and_homogeneity_at_the_papers_size():
    def pvalues(rng):
        x1, x2, noise = rng.standard_normal((3, 207, 33))
        y = rng.standard_normal((207, 1)) + x1 + x2 + noise * rng.uniform(0.5, 1, (207, 1)) ** 0.5
        result = ef.models.MeanGroup("y ~ x1 + x2").fit(
            ef.Panel.from_arrays({"y": y, "x1": x1, "x2": x2})
        )
        delta, swamy = (result.estimate.tests[name] for name in ("pesaran_yamagata", "swamy"))
        assert "rejects too often" in swamy.notes[0]
        return dependence(result) | {
            "Pesaran-Yamagata": delta.pvalue,
            "adjusted Pesaran-Yamagata": delta.details["delta_adjusted_pvalue"],
            "Swamy": swamy.pvalue,
        }

    rates = sizes(pvalues)
    print(f"\n| Swamy, N=207, T=33 | {rates.pop('Swamy'):.1%} | {DRAWS:,} | noted |")
    for name, rate in rates.items():
        report(f"{name}, N=207, T=33", rate, DRAWS, (0.01, 0.08))


def test_cips_with_a_common_random_walk():
    def pvalues(rng):
        steps = rng.standard_normal((50, 33)) * rng.uniform(0.5, 1.5, (50, 1))
        steps += rng.uniform(-1, 3, (50, 1)) * rng.standard_normal(33)
        return {
            "CIPS": ef.diagnostics.cips(
                ef.Panel.from_arrays({"y": steps.cumsum(axis=1)})["y"]
            ).pvalue
        }

    report("CIPS, N=50, T=33", sizes(pvalues)["CIPS"], DRAWS, (0.02, 0.08))
