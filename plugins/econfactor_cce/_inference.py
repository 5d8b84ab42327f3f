"""Standard errors that allow for the latent factors' chance correlation with observed ones."""

import numpy as np

from econfactor.api import (
    Array,
    Classical,
    Covariance,
    EqualWeightedCosine,
    Inference,
    Scores,
    scaled_solve,
)

COMMON_INFLUENCE = "common influence"


def common_influence(observed: Array, latent: Array) -> Array:
    """Each period's (D'D)^-1 d_t g'f_t, for D (T, n) and the mean latent component g'f_t (T,).

    The estimated factors are orthogonal to D, so the sum of these terms over the true factors is
    an error that all entities share, and that their dispersion cannot show.
    """
    return scaled_solve(observed.T @ observed, observed.T * latent).T


class CommonFactorAdjusted(Inference):
    """CCEFactor's classical covariance, plus the error that all entities' coefficients share.

    The added term concerns the intercept and the observed common factors, whose t statistics get
    `terms` degrees of freedom. `terms=None` is floor(0.4 T^(2/3)) cosine terms, and at least twice
    the restrictions in a joint test.
    """

    def __init__(self, terms: int | None = None) -> None:
        self.terms = terms

    def objection(self, scores: Scores) -> str | None:
        return None if COMMON_INFLUENCE in scores.extras else "it is for CCEFactor alone"

    def covariance(self, scores: Scores) -> Covariance:
        return self.joint_covariance(scores, 0)

    def joint_covariance(self, scores: Scores, restrictions: int) -> Covariance:
        classical, influence = Classical().covariance(scores), scores.extras[COMMON_INFLUENCE]
        by_period = Scores(influence, scores.rows, level="time")
        shared = EqualWeightedCosine(self.terms).joint_covariance(by_period, restrictions)
        if not influence.any():
            return classical
        return Covariance(
            classical.matrix + shared.matrix,
            f"{classical.name} plus common-factor term",
            np.where(influence.any(axis=0), np.minimum(shared.df, classical.df), classical.df),
            hotelling=True,
        )
