"""Table 7 of Wagenvoort and Zwart (2010): mean estimates over 10,000 draws of their design."""

import numpy as np
import pytest
from scipy import stats

from econfactor_lfa import simulate
from econfactor_lfa._components import components_method
from econfactor_lfa._triples import LONGITUDINAL

# fmt: off
PAPER = {
    "LFA": (
        [0.999, 1.099, 1.198, 1.298, 1.398, 1.498, 1.598, 1.698, 1.798, 1.898, 1.998, 2.098],
        [0.040, 0.090, 0.160, 0.250, 0.360, 0.489, 0.639, 0.809, 0.999, 1.208, 1.439, 1.688],
    ),
    "PC": (
        [0.986, 1.087, 1.188, 1.291, 1.395, 1.501, 1.609, 1.719, 1.831, 1.947, 2.066, 2.187],
        [0.067, 0.119, 0.188, 0.273, 0.373, 0.486, 0.610, 0.743, 0.883, 1.027, 1.172, 1.314],
    ),
}
# fmt: on


@pytest.mark.parametrize(
    ("column", "method"), [("LFA", LONGITUDINAL), ("PC", components_method(1))]
)
def test_column(column, method):
    panel, truth = simulate.one_factor(0)
    loadings, n_periods = np.array([*truth.values()]), len(panel.times)
    population = np.outer(loadings, loadings) + np.diag(panel["true_variance"].values)
    # The estimates depend on a sample only through its covariance matrix, which is Wishart.
    covariances = stats.wishart(n_periods - 1, population / n_periods).rvs(10_000, random_state=0)
    fits = [method.solve(batch, None) for batch in np.split(covariances, 50)]
    ours = np.mean([(fit.loadings[..., 0], fit.variances) for fit in fits], axis=(0, 2))
    print(f"\n{column} loadings and variances:\n{ours.round(3)}")
    print(f"largest difference: {np.abs(ours - PAPER[column]).max():.4f}")
    assert ours == pytest.approx(np.array(PAPER[column]), rel=0.005, abs=0.005)


def test_simulator_draws_from_the_papers_design():
    panel, _ = simulate.one_factor(0, n_periods=50_000, serial_correlation=0.5)
    steps, x = np.arange(12) / 10, panel["rate"].values
    expected = np.outer(1 + steps, 1 + steps) + np.diag((0.2 + steps) ** 2)
    assert np.cov(x) == pytest.approx(expected, rel=0.03)
    assert np.corrcoef(x[0, 1:], x[0, :-1])[0, 1] == pytest.approx(0.5, abs=0.02)
