"""Tests of dependence across entities."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from econfactor._errors import DataError, check_count, listing
from econfactor._numerics.arrays import Array
from econfactor._results.hypothesis import Test
from econfactor._results.result import Result
from econfactor.diagnostics._correlations import PairSums, pair_sums
from econfactor.diagnostics._series import is_constant, series_values

_NOT_CENTRED = (
    "Plain CD is not centred on zero once period means or factors are estimated. Read the weighted "
    "CD, which `cross_dependence` reports under `weighted=True`."
)


def cross_dependence(
    data: Result | xr.DataArray, *, weighted: bool = False, min_overlap: int = 4, seed: int = 0
) -> Test:
    """Pesaran's CD test that entities are uncorrelated, with the LM tests in `details`.

    Args:
        data: A variable over entity and time, or a result, whose residuals are tested.
        weighted: Report Juodis and Reese's CD, which gives each entity a random sign and stays
            centred once period means or estimated factors have been removed.
        min_overlap: Pairs with fewer common periods are skipped and counted.
        seed: Of the random signs.
    """
    min_overlap, seed = check_count("min_overlap", min_overlap, 3), check_count("seed", seed)
    values, entities = series_values(data)
    counts = np.count_nonzero(~np.isnan(values), axis=1)
    short = counts < min_overlap
    constant = is_constant(values, _outcome_size(data)) & ~short
    used = ~(short | constant)
    values = values[np.ix_(used, ~np.isnan(values[used]).all(axis=0))]
    sums = PairSums()
    flat = list(entities[constant]) if constant.any() else []
    if used.sum() > 1:
        sums = pair_sums(values, _random_signs(entities.to_numpy()[used], seed), min_overlap)
    if not sums.pairs:
        named = f" These are constant: {listing(flat)}." if len(flat) else ""
        raise DataError(f"No two entities both vary over {min_overlap} common periods.{named}")

    n_common = data.estimate.details.get("n_common", 1) if isinstance(data, Result) else 1
    details = _statistics(sums, values.shape, counts[used].mean(), max(n_common, 1))
    details["skipped_pairs"] = len(entities) * (len(entities) - 1) // 2 - sums.pairs
    details["constant_entities"] = [str(label) for label in flat]
    details["centred"] = not _is_defactored(data, values)
    notes = _omissions(sums, details["skipped_pairs"], flat, min_overlap)
    return Test.normal(
        details["weighted_cd" if weighted else "cd"],
        name="Weighted CD" if weighted else "Pesaran CD",
        null="no correlation across entities",
        details=details,
        notes=notes if weighted or details["centred"] else [_NOT_CENTRED, *notes],
    )


def _statistics(
    sums: PairSums, shape: tuple[int, ...], mean_periods: float, n_common: int
) -> dict[str, Any]:
    pairs, (n_entities, n_periods) = sums.pairs, shape
    # Series projected off the same `n_common` columns have that many fewer periods to differ in.
    free = max(mean_periods - n_common, 1)
    weighted_cd = sums.weighted_cd * np.sqrt(free / mean_periods / pairs)
    scaled_lm = (sums.lm - pairs) / np.sqrt(2 * pairs)
    # n r^2 has mean n/(n - 1), an excess that many short pairs pile up; (n - 1) r^2 has mean 1.
    centred = (sums.lm - sums.squares) * free / (mean_periods - 1)
    centred_lm = (centred - pairs) / np.sqrt(sums.lm_variance)
    return {
        "cd": float(sums.cd / np.sqrt(pairs)),
        "weighted_cd": float(weighted_cd),
        "weighted_cd_pvalue": float(2 * special.ndtr(-abs(weighted_cd))),
        "lm": sums.lm,
        "lm_pvalue": float(special.chdtrc(pairs, max(centred, 0))),
        "scaled_lm": float(scaled_lm),
        "bias_corrected_lm": float(scaled_lm - n_entities / (2 * (n_periods - 1))),
        "centred_lm": float(centred_lm),
        "scaled_lm_pvalue": float(special.ndtr(-centred_lm)),
        "mean_correlation": sums.correlation / pairs,
        "mean_absolute_correlation": sums.absolute / pairs,
        "pairs": pairs,
    }


def _outcome_size(data: Result | xr.DataArray) -> Array | float:
    """Each entity's largest fitted value, beside which an exact fit's residuals are rounding."""
    if not isinstance(data, Result) or "fitted" not in data.estimate.arrays:
        return 0.0
    return np.fmax.reduce(np.abs(data.rows.wide(data.array("fitted"))), axis=1)


def _random_signs(entities: Array, seed: int) -> Array:
    """Dealt in the order of the labels, so that the order of the entities changes nothing."""
    signs = np.empty(len(entities))
    order = np.argsort(entities.astype(str))
    signs[order] = np.random.default_rng(seed).choice([-1.0, 1.0], len(entities))
    return signs


def _is_defactored(data: Result | xr.DataArray, values: Array) -> bool:
    if isinstance(data, Result) and (data.n_factors or data.estimate.details.get("n_averages")):
        return True
    return bool(np.sum(np.nansum(values, axis=0) ** 2) <= 1e-12 * np.nansum(values**2))


def _omissions(
    sums: PairSums, skipped: int, constant: Sequence[object], min_overlap: int
) -> list[str]:
    notes = []
    if len(constant):
        notes.append(f"A constant series has no correlation, so CD leaves out {listing(constant)}.")
    if skipped:
        flat = ", or a series that is constant on them" if sums.flat_pairs or len(constant) else ""
        notes.append(
            f"CD skips {skipped:,} of {skipped + sums.pairs:,} pairs, which have fewer than "
            f"{min_overlap} common periods{flat}."
        )
    return notes
