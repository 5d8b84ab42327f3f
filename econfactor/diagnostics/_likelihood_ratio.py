"""The likelihood-ratio test of nested models."""

import numpy as np

from econfactor._errors import DataError, SpecificationError, label_text, listing
from econfactor._results.hypothesis import Test
from econfactor._results.result import Result

_ROUNDING = 1e-3


def likelihood_ratio(restricted: Result, full: Result) -> Test:
    """Test the restrictions that one maximum-likelihood fit puts on another, on the same sample.

    That the models are nested is the caller's claim.
    """
    fits = {"restricted": restricted, "full": full}
    for role, fit in fits.items():
        if not isinstance(fit, Result) or fit.loglik is None:
            raise SpecificationError(f"The {role} fit must be a result that has a log likelihood.")
        if not fit.converged:
            raise SpecificationError(f"The {role} fit did not converge. {fit.stop_reason}")
    _check_same_sample(restricted, full)
    sizes = [fit.estimate.details.get("n_parameters", len(fit.params)) for fit in fits.values()]
    if sizes[0] >= sizes[1]:
        raise SpecificationError(
            f"The restricted fit comes first and must estimate fewer parameters, but it has "
            f"{sizes[0]} and the full one {sizes[1]}."
        )
    logliks = {f"{role}_loglik": fit.estimate.statistics["loglik"] for role, fit in fits.items()}
    gain = logliks["full_loglik"] - logliks["restricted_loglik"]
    if gain < -_ROUNDING:
        raise SpecificationError(
            f"The restricted fit has the higher log likelihood, by {-gain:.3g}. Either the models "
            "are not nested, or the full fit is at a local maximum: try its `warm_start`."
        )
    return Test.chi2(
        2 * max(gain, 0),
        sizes[1] - sizes[0],
        name="Likelihood ratio",
        null="the restrictions hold",
        details=logliks,
        notes=_cautions(restricted, full),
    )


def _check_same_sample(first: Result, second: Result) -> None:
    places = first.rows.index.get_indexer(second.rows.index)
    if first.nobs != second.nobs or (places < 0).any():
        spans = [
            f"{fit.nobs:,} observations from {label_text(fit.rows.times[0])} to "
            f"{label_text(fit.rows.times[-1])}"
            for fit in (first, second)
        ]
        raise DataError(
            f"The fits are on different samples ({spans[0]}, and {spans[1]}), so their "
            "likelihoods cannot be compared."
        )
    if all("observed" in fit.estimate.arrays for fit in (first, second)):
        same = np.isclose(first.array("observed")[places], second.array("observed"), 1e-10, 1e-14)
        if not same.all():
            raise DataError(
                "The fits are on different samples: their values differ, first for "
                f"{second.rows.describe(int(same.argmin()))}."
            )


def _cautions(restricted: Result, full: Result) -> list[str]:
    fixed = restricted.estimate.details.get("fixed", [])
    notes = []
    if extra := [t for t in restricted.params.index if t not in (*full.params.index, *fixed)]:
        notes.append(f"The full model has no {listing(extra)}: check that the models are nested.")
    if any(fit.estimate.details.get("is_persistent") for fit in (restricted, full)):
        notes.append(
            "The factors are persistent for a sample this short, so tests on their mean reversion "
            "reject too often. Compare the statistic with its values on panels drawn by "
            "restricted.simulate(), or choose by BIC."
        )
    if "n_parameters" in full.estimate.details:
        notes.append(
            "The chi-squared law needs a correct likelihood and a null inside the parameter "
            "space. With autocorrelated errors, check it against ef.diagnostics.wald."
        )
    return notes
