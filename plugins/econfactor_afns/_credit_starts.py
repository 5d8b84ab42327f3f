"""Start values for the credit side of the joint model, from regressions."""

import numpy as np

from econfactor.api import Array
from econfactor_afns._formulas import yield_loadings
from econfactor_afns._starts import DECAY_RANGE, cross_sections, interpolate

_DECAYS = np.geomspace(5 * DECAY_RANGE[0], DECAY_RANGE[1] / 4, 15)
_MOST_DECAYS = 2
_ENOUGH_DATES = 10


def likely_decays(spreads: Array, ratings: Array, maturities: Array, n_factors: int) -> list[float]:
    """The values of the credit lambda at which cross-sections of spreads fit best, locally."""

    def misfit(decay: float) -> float:
        loadings, total = yield_loadings(decay, maturities)[:, :n_factors], 0.0
        for rating in np.unique(ratings):
            own = ratings == rating
            factors, _ = cross_sections(spreads[:, own], loadings[own])
            total += np.nansum((spreads[:, own] - factors @ loadings[own].T) ** 2)
        return total

    if np.bincount(ratings).max() <= n_factors:  # Every lambda fits exactly.
        return [1.8 / float(np.median(maturities))]
    misfits = np.array([np.inf, *map(misfit, _DECAYS), np.inf])
    dips = np.flatnonzero((misfits[1:-1] < misfits[:-2]) & (misfits[1:-1] <= misfits[2:]))
    best = _DECAYS[dips[np.argsort(misfits[dips + 1])][:_MOST_DECAYS]]
    # A slope and a curvature can trade places, which makes for a second maximum.
    others = [best[0] / 3, best[0] * 3] if n_factors > 2 and len(best) == 1 else []
    return np.clip([*best, *others], 0.1, _DECAYS[-1]).tolist()


def credit_regressions(
    spreads: Array, ratings: Array, rate_terms: Array, shapes: Array, lag: int
) -> tuple[Array, Array, float]:
    """Each rating's alphas (ratings, 5), the credit factors (dates, factors), and the noise.

    `ratings` numbers the series of `spreads`, with 0 for the benchmark. `rate_terms`
    (dates, series, 2) are what rate_level and rate_slope multiply, and `shapes` the Nelson-Siegel
    loadings of the credit factors. Changes are taken over `lag` dates, to rise above the noise.
    """
    own = ratings == 0
    # The credit factors' shocks are independent of the risk-free ones.
    changes = [(x[lag:] - x[:-lag])[:, own] for x in (rate_terms, spreads)]
    on_rates = _regress(*changes)
    factors, _ = cross_sections((spreads - rate_terms @ on_rates)[:, own], shapes[own])
    if np.isfinite(factors[:, 0]).sum() < _ENOUGH_DATES:
        filled = interpolate((spreads - rate_terms @ on_rates)[:, own])
        factors, _ = cross_sections(filled, shapes[own])
    level = np.broadcast_to(factors[:, :1], spreads.shape)
    terms = np.dstack([np.ones(spreads.shape), rate_terms, level, factors[:, 1:] @ shapes[:, 1:].T])
    alphas = np.tile([0, *on_rates, 1, 1], (ratings.max() + 1, 1))
    gaps = spreads - terms @ alphas[0]
    for rating in range(1, len(alphas)):
        alphas[rating] += _regress(terms[:, ratings == rating], gaps[:, ratings == rating])
    errors = spreads - np.einsum("tni,ni->tn", terms, alphas[ratings])
    noise = max(np.sqrt(np.nanmean(errors**2)), 0.02 * np.nanstd(spreads), 1e-6)
    return alphas, interpolate(factors), float(noise)


def _regress(x: Array, y: Array) -> Array:
    """Pooled least squares on the complete cells; zero if there are few."""
    known = np.isfinite(y) & np.isfinite(x).all(axis=-1)
    if known.any(axis=1).sum() < _ENOUGH_DATES:
        return np.zeros(x.shape[-1])
    return np.linalg.lstsq(x[known], y[known])[0]
