"""Correlations of estimated factors, within a fit and across fits (Tables 13 to 15)."""

from collections.abc import Mapping

import pandas as pd

from econfactor.api import DataError, SpecificationError, StateSpaceResult, listing


def factor_correlations(
    results: StateSpaceResult | Mapping[str, StateSpaceResult],
    *,
    differences: bool = False,
    smoothed: bool = False,
) -> pd.DataFrame:
    """The correlations of the factors' paths, or of their changes from one date to the next.

    For one result the table is factor by factor. For several, by name, both axes are
    (factor, fit) and only their common dates count: `.loc["level", "level"]` compares the fits.
    """
    fits = results if isinstance(results, Mapping) else {"": results}
    if not fits or not all(isinstance(fit, StateSpaceResult) for fit in fits.values()):
        raise SpecificationError("Give a fitted curve model, or a dict of them by name.")
    array = "smoothed_factors" if smoothed else "factors"
    frames = {name: fit[array].to_pandas() for name, fit in fits.items()}
    paths = pd.concat(frames, axis=1, join="inner", names=["fit", "factor"]).sort_index()
    if len(paths) < 3 + differences:
        raise DataError(f"The fits {listing(fits)} have only {len(paths)} dates in common.")
    if isinstance(results, Mapping):
        paths = paths.swaplevel(axis=1)[list(paths.columns.unique("factor"))]
    else:
        paths = paths.droplevel("fit", axis=1)
    return (paths.diff() if differences else paths).corr()
