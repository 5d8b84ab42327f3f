"""PANIC: unit roots in the common and the idiosyncratic parts of a panel (Bai and Ng 2004)."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from econfactor._errors import DataError, SpecificationError, check_choice, check_count, listing
from econfactor._numerics.arrays import Array
from econfactor._numerics.components import principal_components
from econfactor._numerics.criteria import EIGENVALUE_CRITERIA, factor_criteria
from econfactor._results.hypothesis import Test
from econfactor._results.result import Result
from econfactor.diagnostics._panic_laws import Law, table_limits
from econfactor.diagnostics._panic_statistics import (
    degrees_of_freedom,
    detrended,
    dickey_fuller,
    mq_corrected,
    mq_filtered,
)
from econfactor.diagnostics._series import is_constant, series_table

# The criteria for integrated data do not apply, as the factors come from first differences.
_CRITERIA = ("IC1", "IC2", "IC3", "PC1", "PC2", "PC3", "BIC3", *EIGENVALUE_CRITERIA)
_LEVEL = 0.05


def panic(
    data: Result | xr.DataArray,
    lags: int | None = None,
    trend: str = "c",
    *,
    n_factors: int | str = "IC2",
    max_factors: int | None = None,
) -> Test:
    """The pooled test that every idiosyncratic part has a unit root, with tests on the factors.

    In `details`, `idiosyncratic` holds each entity's Dickey-Fuller test, `factor_tests` the ADF
    test of one factor or the MQ tests of several, and `n_trends` how many stochastic trends those
    find at the 5% level.

    Args:
        data: A balanced variable over entity and time, or a result, for its structural residuals.
        lags: Lagged differences in each regression; by default 4 (min(N, T)/100)^(1/4).
        trend: "c" gives each series an intercept, and "ct" a linear trend as well.
        n_factors: A number, or the criterion that chooses it from the first differences.
        max_factors: The most that a criterion may choose. By default it scales with the panel.
    """
    check_choice("trend", trend, ("c", "ct"))
    table = series_table(data, "structural_residuals")
    changes, notes = _changes(table, trend)
    bandwidth = int(4 * (min(changes.shape) / 100) ** 0.25)
    lags = _checked_lags(lags, bandwidth, changes.shape[1], trend)
    d = _count_factors(changes, n_factors, max_factors, notes)
    components = principal_components(changes, d)
    own_changes = changes - components.common
    law = Law.tabulated(
        f"idiosyncratic {trend}", degrees_of_freedom(changes.shape[1], lags, "n"), lags
    )
    tstats, entities = dickey_fuller(own_changes.cumsum(axis=1), lags), table.get_index("entity")
    if (exact := np.isnan(tstats) | is_constant(own_changes, 1e3 * changes.std(axis=1))).any():
        raise DataError(
            f"With {d} factors and {lags} lags, nothing random is left of "
            f"{listing(entities[exact])}. Leave such series out, or use fewer factors or lags."
        )
    pvalues, n = law.pvalue(tstats), len(tstats)
    pooled = (-2 * special.log_ndtr(law.probit(tstats)).sum() - 2 * n) / np.sqrt(4 * n)
    details: dict[str, Any] = {
        "trend": trend,
        "lags": lags,
        "n_factors": d,
        **_factor_tests(components.factors.T.cumsum(axis=1), lags, bandwidth, trend, notes),
        "entities": n,
        "entities_rejecting": int(np.sum(pvalues < _LEVEL)),
        "idiosyncratic": pd.DataFrame({"ADF": tstats, "p-value": pvalues}, entities),
    }
    null = "every idiosyncratic part has a unit root"
    return Test.normal(pooled, tail="upper", name="PANIC", null=null, details=details, notes=notes)


def _changes(table: xr.DataArray, trend: str) -> tuple[Array, list[str]]:
    """First differences, less their means if there is a trend; and any cautions."""
    if (
        not (times := table.get_index("time")).is_monotonic_increasing
        and times.inferred_type != "string"
    ):
        table = table.sortby("time")  # As from a file with the latest date first.
    # A period without any value, as after lag() or diff(), is no part of the panel.
    table = table.isel(time=~np.isnan(table.values).all(axis=0))
    values, entities, notes = table.values, table.get_index("entity"), []
    if (incomplete := np.isnan(values).any(axis=1)).any():
        raise DataError(
            f"PANIC needs a balanced panel, but {incomplete.sum():,} of {len(values):,} entities "
            f"have missing values: {listing(entities[incomplete])}. panel.balanced(variables) "
            "leaves them out, and ef.diagnostics.cips allows for gaps."
        )
    if min(values.shape) < 3:
        raise DataError("PANIC needs at least 3 entities and 3 periods.")
    changes = np.diff(values)
    if (straight := is_constant(changes, np.abs(values).max(axis=1))).any():
        raise DataError(
            f"The series of {listing(entities[straight])} is constant or a straight line, so it "
            "has no unit root to test for. Leave such series out."
        )
    if "calendar_period" in table.coords:
        gaps = np.count_nonzero(np.diff(table["calendar_period"].values) > 1)
        if gaps:
            notes.append(f"Periods either side of a calendar gap ({gaps:,}) count as consecutive.")
    return detrended(changes, "c" if trend == "ct" else "n"), notes


def _checked_lags(lags: int | None, default: int, length: int, trend: str) -> int:
    fewest_df, most_lags = table_limits(f"factor {trend}")
    most = min((degrees_of_freedom(length, 0, trend) - fewest_df) // 2, most_lags)
    if most < 0:
        needed = length + 1 + fewest_df - degrees_of_freedom(length, 0, trend)
        raise DataError(f"PANIC needs at least {needed} periods, but there are {length + 1}.")
    if lags is not None and check_count("lags", lags) > most:
        raise SpecificationError(
            f"With {length + 1} periods, PANIC has tables for at most {most} lags, not {lags}."
        )
    return min(default, most, length // 8) if lags is None else int(lags)


def _count_factors(
    changes: Array, n_factors: int | str, max_factors: int | None, notes: list[str]
) -> int:
    if not isinstance(n_factors, str):
        if check_count("n_factors", n_factors) > (most := min(changes.shape) - 2):
            raise SpecificationError(f"This panel allows at most {most} factors, not {n_factors}.")
        return int(n_factors)
    check_choice("n_factors, unless it is a number,", n_factors, _CRITERIA)
    criteria = factor_criteria(changes, max_factors)
    if (d := criteria.choice(n_factors)) == criteria.max_factors:
        notes.append(
            f"{n_factors} chose max_factors={d}. If factors remain in the idiosyncratic parts, the "
            "pooled test rejects too often: raise max_factors, or compare other criteria."
        )
    return d


def _factor_tests(
    factors: Array, lags: int, bandwidth: int, trend: str, notes: list[str]
) -> dict[str, Any]:
    """Tests of m stochastic trends against fewer, for each m; and the m at which they stop."""
    d, length = factors.shape
    shortest, most = table_limits(f"mq {trend}")
    if d == 0:
        return {"n_trends": 0}
    if d == 1:
        law = Law.tabulated(f"factor {trend}", degrees_of_freedom(length, lags, trend), lags)
        statistic = dickey_fuller(factors, lags, trend)[0]
        lines = [{"ADF": statistic, "p-value": float(law.pvalue(statistic))}]
    elif d > most or length < shortest:
        notes.append(
            f"The factors are not tested: the MQ tests need at least {shortest + 1} periods and at "
            f"most {most} factors."
        )
        return {"n_trends": None}
    else:
        factors = detrended(factors, trend)
        largest_first = np.linalg.eigh(factors @ factors.T)[1][:, ::-1].T @ factors
        lines = [_mq_tests(largest_first[:m], bandwidth, trend) for m in range(d, 0, -1)]
    frame = pd.DataFrame(lines, pd.RangeIndex(d, 0, -1, name="trends under the null"))
    standing = frame.index[frame["p-value"] >= _LEVEL]
    return {"n_trends": int(standing[0]) if len(standing) else 0, "factor_tests": frame}


def _mq_tests(series: Array, bandwidth: int, trend: str) -> dict[str, float]:
    law = Law.tabulated(f"mq {trend}", series.shape[1], len(series))
    corrected, filtered = mq_corrected(series, bandwidth), mq_filtered(series, 1)
    return {
        "MQc": corrected,
        "p-value": float(law.pvalue(corrected)),
        "MQf": filtered,
        "MQf p-value": float(law.pvalue(filtered)),
        "5% point": law.critical_value(_LEVEL),
    }
