"""From a design to a regression on tables: additive effects, groups, and what they identify."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from econfactor.api import (
    EFFECTS,
    INTERCEPT,
    Array,
    DataError,
    Design,
    SpecificationError,
    count_effects,
    default_max_factors,
    listing,
    remove_effects,
)
from econfactor_interactive._groups import Groups
from econfactor_interactive._regression import Regression, sum_of_squares

_ABSORBED = 1e-18  # share of a sum of squares


@dataclass(frozen=True, eq=False)
class SweptSample:
    """A design with the additive effects that are to be swept out of it."""

    design: Design
    effects: str
    groups: Groups | None = None

    @property
    def has_entity_effects(self) -> bool:
        return "entity" in EFFECTS[self.effects]

    @property
    def has_period_effects(self) -> bool:
        return "time" in EFFECTS[self.effects]

    @property
    def _effects_in_words(self) -> str:
        words = " and ".join(EFFECTS[self.effects])
        return words if self.groups is None else f"{words} and '{self.groups.name}'"

    @cached_property
    def regression(self) -> Regression:
        """The data net of the additive effects; equation (3) where there are groups."""
        design, rows = self.design, self.design.rows
        if not design.terms:
            raise SpecificationError(
                "The formula leaves no coefficient to estimate. Add a regressor."
            )
        if not np.ptp(design.y):
            raise DataError(f"The outcome '{design.outcome}' is constant.")
        y, *x = (self.table(self.swept(values)) for values in (design.y, *design.x.T))
        self._check_variation(y, x)
        observed = None if rows.is_balanced else self.table(np.ones(len(rows)))
        effects = self.has_entity_effects, self.has_period_effects
        return Regression(y, x, observed, *effects, constant=design.terms[0] == INTERCEPT)

    def table(self, values: Array) -> Array:
        """Row values as (N, T), with zeros in the missing cells."""
        table = self.design.rows.wide(values)
        return table if self.design.rows.is_balanced else np.nan_to_num(table, copy=False)

    def swept(self, values: Array) -> Array:
        """Row values net of the additive effects."""
        rows = self.design.rows
        if not rows.is_balanced:
            return remove_effects(values, rows.entity, rows.time, self.effects)
        table = rows.wide(values)
        if self.groups is not None:
            table = table - self.groups.means(table)[self.groups.codes]
        elif self.has_period_effects:
            table = table - table.mean(axis=0)
        if self.has_entity_effects:
            table = table - table.mean(axis=1, keepdims=True)
        return rows.long(table)

    def _check_variation(self, y: Array, x: list[Array]) -> None:
        design, named = self.design, self._effects_in_words
        if named:
            if sum_of_squares(y) <= _ABSORBED * (design.y @ design.y):
                raise DataError(
                    f"The {named} effects absorb the outcome '{design.outcome}' entirely."
                )
            left = np.array([sum_of_squares(table) for table in x])
            if (gone := left <= _ABSORBED * np.vecdot(design.x.T, design.x.T)).any():
                raise SpecificationError(
                    f"The {named} effects absorb {listing(np.array(design.terms)[gone])}: no "
                    "variation is left to estimate a coefficient from. Remove it, or change "
                    "`effects`."
                )
        after = f" once the {named} effects absorb their part" if named else ""
        replace(design, x=self.columns(x)).check_rank(after)

    def columns(self, tables: list[Array]) -> Array:
        """Tables as the columns (n, k) of the sample's rows."""
        columns = [self.design.rows.long(table) for table in tables]
        return columns[0][:, None] if len(columns) == 1 else np.array(columns).T

    @cached_property
    def effect_counts(self) -> dict[str, int]:
        """The free parameters of each kind of additive effect."""
        rows = self.design.rows
        counts = count_effects(rows.entity, rows.time, self.effects)
        if self.groups is not None:
            counts["time"] *= len(self.groups.labels)
        return counts

    @property
    def free_shape(self) -> tuple[int, int]:
        """N - p and T - e: the dimensions that the additive effects leave."""
        n_entities, n_periods = self.design.rows.shape
        p = self.has_period_effects if self.groups is None else len(self.groups.labels)
        return n_entities - p, n_periods - self.has_entity_effects

    def df_resid(self, d: int) -> int:
        """(N - p - d)(T - e - d) - k, less the missing cells."""
        parameters = len(self.design.terms) + sum(self.effect_counts.values())
        return len(self.design.y) - parameters - d * (sum(self.free_shape) - d)

    def most_factors(self) -> int:
        """The most factors that leave a degree of freedom."""
        counts = range(1, min(self.free_shape))
        return next((d - 1 for d in counts if self.df_resid(d) < 1), len(counts))

    def default_max_factors(self) -> int:
        rows = self.design.rows
        typical = (int(np.median(counts)) for counts in (np.bincount(rows.time), rows.counts))
        sizes = np.minimum(list(typical), self.free_shape).tolist()
        return min(default_max_factors(*sizes), self.most_factors())

    def able_to_carry(self, d: int, setting: str) -> "SweptSample":
        """Without the entities and periods that d factors would fit exactly; else raises."""
        sample = self if d == 0 or self.design.rows.is_balanced else self._thinned(d)
        if sample is None or d > sample.most_factors():
            n_entities, n_periods = self.design.rows.shape
            most = f"at most {self.most_factors()}" if self.most_factors() < d else "fewer"
            raise SpecificationError(
                f"{setting}={d} is more factors than this panel can identify: its "
                f"{len(self.design.y):,} rows on {n_entities:,} entities and {n_periods:,} periods "
                f"allow {most}. Lower `{setting}`."
            )
        rows = sample.design.rows
        if d and count_effects(rows.entity, rows.time, "twoways")["time"] < len(rows.times) - 1:
            raise DataError(
                "The panel falls into sets of entities that share no period, so no factor can be "
                "followed from one set to the next. Fit each set on its own."
            )
        return sample

    def _thinned(self, d: int) -> "SweptSample | None":
        rows = self.design.rows
        needs = {"entity": d + self.has_entity_effects, "time": d + self.has_period_effects}
        kept = np.ones(len(rows), dtype=bool)
        while True:  # Losing an entity can leave a period short, and the reverse.
            short = {kind: np.bincount(getattr(rows, kind), kept) <= needs[kind] for kind in needs}
            lost = kept & (short["entity"][rows.entity] | short["time"][rows.time])
            if not lost.any():
                break
            kept &= ~lost
        if not kept.any():
            return None
        reason = f"too few rows for {d} factor{'s' * (d != 1)}, which would fit them exactly"
        design = self.design.drop("entity", short["entity"], reason)
        design = design.drop("time", design.rows.times.isin(rows.times[short["time"]]), reason)
        return self if design is self.design else replace(self, design=design)


def require_balanced(design: Design, who: str, otherwise: str) -> None:
    """Raise unless every entity has every period, saying what balancing would cost."""
    rows = design.rows
    if rows.is_balanced:
        return
    n_entities, n_periods = rows.shape
    whole_entities = int(np.sum(rows.counts == n_periods))
    whole_periods = int(np.sum(np.bincount(rows.time) == n_entities))
    raise DataError(
        f"{who} needs a balanced panel, but {n_entities * n_periods - len(rows):,} of the "
        f"{n_entities * n_periods:,} cells lack a complete row. panel.balanced(variables) would "
        f"keep {whole_entities:,} of {n_entities:,} entities and lose "
        f"{1 - whole_entities * n_periods / len(rows):.1%} of the rows; "
        f"panel.balanced(variables, drop='time') would keep {whole_periods:,} of {n_periods:,} "
        f"periods and lose {1 - whole_periods * n_entities / len(rows):.1%}. {otherwise}"
    )
