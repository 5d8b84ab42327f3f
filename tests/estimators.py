"""A minimal estimator, as a plugin author would write it."""

import numpy as np

from econfactor import api
from tests.samples import small_panel


class LeastSquares(api.PanelModel):
    def estimate(self, design):
        params = np.linalg.lstsq(design.x, design.y)[0]
        residuals = design.y - design.x @ params
        scores = api.Scores.of_regression(design.x, residuals, design.rows)
        return api.Estimate(
            params, design.terms, design.rows, scores, arrays={"residuals": ("obs", residuals)}
        )

    @classmethod
    def example(cls):
        return cls("y ~ x + z"), small_panel().with_attrs(description="noise", simulated=True)
