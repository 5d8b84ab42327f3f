"""Credit spreads in the joint model (sections 4.2 and 9.2). Parameters may have leading axes.

A rating's instantaneous spread is

    constant + rate_level level + rate_slope slope + credit_level L + credit_slope S,

where L and S are the credit factors. `alphas` (..., series, 5) holds those five coefficients.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from econfactor.api import Array
from econfactor_afns._formulas import FACTORS, own_adjustments, yield_loadings

ALPHAS = ("constant", "rate_level", "rate_slope", "credit_level", "credit_slope")
BENCHMARK_ALPHAS = {"constant": 0.0, "credit_level": 1.0, "credit_slope": 1.0}
ADJUSTMENTS = ("exact", "paper")


def factor_names(curvature: bool) -> tuple[str, ...]:
    """The credit factors, then the risk-free ones, as in the matrices of section 6.2."""
    return (*(f"credit_{name}" for name in FACTORS[: 2 + curvature]), *FACTORS)


class Spreads(NamedTuple):
    """spread = constant + loadings @ factors - adjustment, each over (..., series)."""

    constant: Array
    loadings: Array
    adjustment: Array


def spread_terms(
    decay: ArrayLike,
    credit_decay: ArrayLike,
    sigma: Array,
    alphas: Array,
    maturities: Array,
    *,
    exact: bool,
    as_yields: Array | bool = False,
) -> Spreads:
    """Spreads over the risk-free yield, which is added to the series marked `as_yields`.

    `sigma` (..., factors) is each factor's volatility.
    """
    n_credit = sigma.shape[-1] - len(FACTORS)
    # A curvature factor moves yields through its slope factor, so they share a coefficient.
    exposures = alphas.take([*[3, 4, 4][:n_credit], 1, 2, 2], axis=-1)
    grid, place = np.unique(maturities, return_inverse=True)
    decays = np.array([credit_decay, decay])
    shapes, integrals = (
        np.concatenate([credit[..., :n_credit], rates], axis=-1).take(place, axis=-2)
        for credit, rates in (yield_loadings(decays, grid), own_adjustments(decays, grid))
    )
    is_rate = np.arange(sigma.shape[-1]) >= n_credit
    risk_free = np.multiply.outer(as_yields, is_rate)
    # A corporate yield has (1 + alpha)^2 times the risk-free adjustment. The paper's spread
    # keeps alpha^2 of the difference.
    weights = exposures * (exposures + 2 * exact * is_rate) + risk_free
    adjustment = np.einsum("...nm,...nm,...m->...n", weights, integrals, sigma**2)
    return Spreads(alphas[..., 0], (exposures + risk_free) * shapes, adjustment)
