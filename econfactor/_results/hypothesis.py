"""The outcome of a hypothesis test."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from econfactor._errors import SpecificationError
from econfactor._inference.base import Covariance
from econfactor._numerics.arrays import Array
from econfactor._results.tables import Summary, Table, format_value


@dataclass(frozen=True, eq=False, repr=False)
class Test:
    """A statistic, its p-value under the `null`, and further figures in `details`."""

    __test__ = False  # Not for pytest to collect.

    statistic: float
    pvalue: float
    _: KW_ONLY
    name: str
    null: str
    distribution: str
    df: float | tuple[float, float] | None = None
    details: dict[str, Any] = field(default_factory=dict)
    notes: Sequence[str] = ()

    @classmethod
    def normal(cls, statistic: float, *, tail: str = "both", **fields: Any) -> Self:
        """A standard normal statistic that rejects in "both" tails, the "upper" or the "lower"."""
        tails = {"both": -abs(statistic), "upper": -statistic, "lower": statistic}
        pvalue = special.ndtr(tails[tail]) * (2 if tail == "both" else 1)
        return cls(float(statistic), float(pvalue), distribution="normal", **fields)

    @classmethod
    def chi2(cls, statistic: float, df: int, **fields: Any) -> Self:
        """A chi-squared statistic."""
        pvalue = float(special.chdtrc(df, max(statistic, 0)))
        return cls(float(statistic), pvalue, distribution=f"chi2({df})", df=int(df), **fields)

    @classmethod
    def f(cls, statistic: float, df: int, df_resid: float, **fields: Any) -> Self:
        """An F statistic."""
        pvalue = float(special.fdtrc(df, df_resid, max(statistic, 0)))
        law = f"F({df}, {df_resid:.10g})"
        return cls(float(statistic), pvalue, distribution=law, df=(int(df), df_resid), **fields)

    @classmethod
    def wald(cls, values: Array, covariance: Covariance, **fields: Any) -> Self:
        """That `values` are all zero. A singular covariance is inverted on its range."""
        scale = covariance.std_errors
        if not (np.isfinite(scale).all() and scale.any()):
            raise SpecificationError("The test involves a parameter that has no standard error.")
        scale = np.where(scale > 0, scale, 1)
        roots, vectors = np.linalg.eigh(covariance.matrix / np.outer(scale, scale))
        kept = roots > 1e-10 * roots[-1]
        wald = float(np.sum((vectors[:, kept].T @ (values / scale)) ** 2 / roots[kept]))
        rank, df = int(kept.sum()), float(np.min(covariance.df))
        fields["details"] = {"wald": wald, **fields.get("details", {})}
        if np.isinf(df):
            return cls.chi2(wald, rank, **fields)
        if not covariance.hotelling:
            return cls.f(wald / rank, rank, df, **fields)
        if rank < len(values) and rank >= df:
            raise SpecificationError(
                f"{df:g} cosine terms are too few to test {len(values)} values."
            )
        return cls.f(wald * (df - rank + 1) / (df * rank), rank, df - rank + 1, **fields)

    def summary(self) -> Summary:
        """The test with its details."""
        facts = {
            "Null hypothesis": self.null,
            "Statistic": self.statistic,
            "Distribution": self.distribution,
            "p-value": format_value(self.pvalue, ".4f"),
        }
        facts |= {k: v for k, v in self.details.items() if pd.api.types.is_scalar(v)}
        frames = {k: v for k, v in self.details.items() if isinstance(v, pd.DataFrame | pd.Series)}
        tables = [Table(pd.DataFrame(v), k) for k, v in frames.items() if len(v) <= 20]
        return Summary(self.name, facts, tables, self.notes)

    def __repr__(self) -> str:
        return self.summary().to_text()

    def _repr_html_(self) -> str:
        return self.summary().to_html()


def tests_table(tests: Mapping[str, Test], title: str = "Tests") -> Table:
    """One line for each test, with their notes below."""
    lines = [(t.statistic, t.distribution, t.pvalue, t.null) for t in tests.values()]
    columns = ["statistic", "distribution", "p-value", "null hypothesis"]
    frame = pd.DataFrame(lines, [test.name for test in tests.values()], columns)
    notes = list(dict.fromkeys(note for test in tests.values() for note in test.notes))
    return Table(frame, title, formats={"statistic": ".3f", "p-value": ".4f"}, notes=notes)
