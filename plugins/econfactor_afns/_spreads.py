"""Credit spreads in the joint model (sections 4.2 and 9.2). Parameters may have leading axes.

A rating's instantaneous spread is

    constant + rate_level level + rate_slope slope + credit_level L + credit_slope S,

where L and S are the credit factors. `alphas` (..., series, 5) holds those five coefficients.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from econfactor.api import Array
from econfactor_afns._formulas import FACTORS, adjustment_weights, yield_loadings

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
) -> Spreads:
    """Spreads over the risk-free yield. `sigma` (..., factors) is each factor's volatility."""
    n_credit = sigma.shape[-1] - len(FACTORS)
    # A curvature factor moves yields through its slope factor, so they share a coefficient.
    on_credit, on_rates = alphas[..., [3, 4, 4][:n_credit]], alphas[..., [1, 2, 2]]
    grid, place = np.unique(maturities, return_inverse=True)

    def shapes(rate: ArrayLike, count: int) -> tuple[Array, Array]:
        integrals = np.einsum("...ii->...i", adjustment_weights(rate, grid))
        return yield_loadings(rate, grid)[..., place, :count], integrals[..., place, :count]

    credit_shapes, credit_integrals = shapes(credit_decay, n_credit)
    rate_shapes, rate_integrals = shapes(decay, len(FACTORS))
    # A corporate yield has (1 + alpha)^2 times the risk-free adjustment. The paper's spread
    # keeps alpha^2 of the difference.
    excess = on_rates**2 + 2 * on_rates * exact
    weights = np.concatenate([on_credit**2 * credit_integrals, excess * rate_integrals], axis=-1)
    return Spreads(
        alphas[..., 0],
        np.concatenate([on_credit * credit_shapes, on_rates * rate_shapes], axis=-1),
        np.einsum("...nm,...m->...n", weights, sigma**2),
    )
