"""What a user should know before trusting an average of entity regressions."""

import numpy as np

from econfactor.api import (
    Array,
    Design,
    EntityFits,
    Rows,
    group_means,
    label_text,
    lagged_outcomes,
    listing,
)

_FEW_ENTITIES = 20
_THIN_PERIOD = 5
_COMPOSITION = 0.25  # of the variance of the outcome's period mean


def dynamic_notes(design: Design, corrected: bool, swamy: bool) -> list[str]:
    if not (terms := lagged_outcomes(design)):
        return []
    cause = f"The outcome's own past is a regressor ({listing(terms)})"
    if corrected and swamy:
        return [
            f'{cause}. correction="jackknife" leaves some bias under Swamy\'s weights, so in '
            "a short panel the intervals can still miss. A mean-group estimator does better."
        ]
    if corrected:
        return [
            f'{cause}. correction="jackknife" removes the bias of order 1/T. It tends to '
            "overshoot in a short panel, above all with persistent regressors, and what is left "
            "can still make the intervals miss: compare with the uncorrected estimates."
        ]
    return [
        f"{cause}, so the estimates have a bias of order 1/T that more entities do not reduce, and "
        'the intervals can miss entirely. Use correction="jackknife".'
    ]


def sample_notes(found: EntityFits, influence: Array, terms: list[str]) -> list[str]:
    """Too few entities, exact fits, and an entity that swamps the others."""
    entities, notes = found.design.rows.entities, []
    if (exact := found.exact).any():
        notes.append(f"The outcome is constant or fitted exactly for {listing(entities[exact])}.")
    squares = influence**2
    dominated = squares.max(axis=0) > squares.sum(axis=0) / 2
    if len(entities) < _FEW_ENTITIES:
        notes.append(f"With only {len(entities)} entities, the standard errors are rough.")
    elif dominated.any():
        j = int(dominated.argmax())
        i = int(squares[:, j].argmax())
        notes.append(
            f"Entity '{label_text(entities[i])}', with {found.design.rows.counts[i]:,} periods, "
            f"makes up over half of the sampling variance of '{terms[j]}'. Look at "
            "`entity_params` for outliers, and consider leaving out short entities."
        )
    return notes


def period_mean_notes(design: Design) -> list[str]:
    """Where gaps make the period means a poor stand-in for the factors."""
    rows, notes = design.rows, []
    if rows.is_balanced or design.is_common.all():
        return []
    if (thin := np.bincount(rows.time) < _THIN_PERIOD).any():
        notes.append(
            f"Fewer than {_THIN_PERIOD} entities are present in {listing(rows.times[thin], 3)}, "
            "where the period means say little about the factors."
        )
    means = group_means(design.y, rows.time)[rows.time]
    levels = group_means(design.y - means, rows.entity)[rows.entity]
    if group_means(levels, rows.time)[rows.time].var() > _COMPOSITION * means.var():
        notes.append(
            f"The period mean of '{design.outcome}' moves a good deal just because entities of "
            "different levels come and go. It then tracks the factors poorly, and the CCE slopes "
            "can be biased. Model changes, or subtract each entity's mean from the variables."
        )
    return notes


def spike_notes(factors: Array, rows: Rows) -> list[str]:
    """A factor that lives in one period is an outlier, not a source of common movement."""
    squares = factors**2
    spiked = np.flatnonzero(squares.max(axis=0) > 0.8 * squares.sum(axis=0))
    peaks = rows.times[squares.argmax(axis=0)]
    return [
        f"Over 80% of the variance of F{j + 1} is at {label_text(peaks[j])}: look for outliers."
        for j in spiked
    ]
