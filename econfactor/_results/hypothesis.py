"""The outcome of a hypothesis test."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from econfactor._errors import SpecificationError, suggestion
from econfactor._inference.base import Covariance
from econfactor._numerics.arrays import Array
from econfactor._results.tables import Summarised, Summary, Table, format_value, statistic_label


@dataclass(frozen=True, eq=False, repr=False)
class Test(Summarised):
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
        for key, value in self.details.items():
            is_repeat = isinstance(value, float) and value == self.statistic
            if pd.api.types.is_scalar(value) and not is_repeat:
                facts[statistic_label(key)] = _detail(key, value)
        frames = {k: v for k, v in self.details.items() if isinstance(v, pd.DataFrame | pd.Series)}
        tables = [
            Table(pd.DataFrame(v), statistic_label(k)) for k, v in frames.items() if len(v) <= 20
        ]
        return Summary(self.name, facts, tables, self.notes)


def _detail(key: str, value: Any) -> Any:
    return format_value(value, ".4f") if key.endswith("pvalue") else value


class Tests(Mapping[str, Test]):
    """Tests by name, which print as one table."""

    __test__ = False

    def __init__(self, tests: Mapping[str, Test]) -> None:
        self._tests = tests

    def __getitem__(self, name: str) -> Test:
        if name not in self._tests:
            raise KeyError(f"This result has no test '{name}'. {suggestion(name, self._tests)}")
        return self._tests[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._tests)

    def __len__(self) -> int:
        return len(self._tests)

    def __repr__(self) -> str:
        table = tests_table(self)
        return repr(replace(table, frame=table.frame.set_axis(list(self)))) if self else "{}"


def tests_table(tests: Mapping[str, Test], title: str = "Tests") -> Table:
    """One line for each test, with their notes below."""
    lines = [(t.statistic, t.distribution, t.pvalue, t.null) for t in tests.values()]
    columns = ["statistic", "distribution", "p-value", "null hypothesis"]
    frame = pd.DataFrame(lines, [test.name for test in tests.values()], columns)
    notes = list(dict.fromkeys(note for test in tests.values() for note in test.notes))
    return Table(frame, title, formats={"statistic": ".3f", "p-value": ".4f"}, notes=notes)
