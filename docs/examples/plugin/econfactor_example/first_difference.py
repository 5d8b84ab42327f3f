from dataclasses import replace

import numpy as np

from econfactor import api, datasets


class FirstDifference(api.PanelModel):
    """Least squares on changes from one period to the next, which removes entity effects."""

    def estimate(self, design: api.Design) -> api.Estimate:
        design = design.without_terms([api.INTERCEPT])
        lag = design.rows.lag
        design = replace(design, y=design.y - lag(design.y), x=design.x - lag(design.x))
        design = design.drop("row", np.isnan(design.y), "the period before is missing")
        design.check_rank(" once differenced")

        params = api.scaled_solve(design.x.T @ design.x, design.x.T @ design.y)
        residuals = design.y - design.x @ params
        return api.Estimate(
            params,
            design.terms,
            design.rows,
            api.Scores.of_regression(design.x, residuals, design.rows),
            arrays={"residuals": ("obs", residuals)},
            dropped=design.dropped,
        )

    @classmethod
    def example(cls) -> tuple[api.Model, api.Panel]:
        return cls("log(gsp) ~ log(emp) + unemp"), datasets.munnell()
