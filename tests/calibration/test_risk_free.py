"""How closely the common risk-free rate and gamma are recovered, on 12 issuers over 1,050 days."""

import numpy as np
import pytest

from econfactor_lfa.simulate import monetary_union
from tests.lfa.test_risk_free import MODEL, error_in_bp


@pytest.mark.parametrize(("window", "draws"), [(None, 150), (125, 40)])
def test_recovery(window, draws):
    ours, papers = (MODEL.clone(window=window, gamma_regression=k) for k in ("filtered", "paper"))
    lines = []
    for seed in range(draws):
        panel, _ = monetary_union(seed)
        result = ours.fit(panel)
        lines.append((error_in_bp(result, panel), result.gamma, papers.fit(panel).gamma))
    error, gamma, by_equation_8 = np.mean(lines, axis=0)
    print(f"\n| window={window} | {draws} | {error:.1f} bp | {gamma:.2f} | {by_equation_8:.2f} |")
    assert error < 2 and gamma == pytest.approx(1.5, rel=0.02)
