"""One regression for each entity, on the entities that can carry one."""

from collections.abc import Callable

from econfactor.api import (
    Array,
    DataError,
    Design,
    GroupFits,
    SpecificationError,
    grouped_least_squares,
)


def entity_regressions(
    design: Design, own: Array, controls: Callable[[Design], Array] | None = None
) -> tuple[Design, GroupFits]:
    """Regress on the columns `own`, holding `controls(design)` (T, m) fixed.

    The controls are computed again after entities are left out, so those have no influence.
    """
    terms = [term for term, kept in zip(design.terms, own, strict=True) if kept]
    needed = len(terms) + (controls(design).shape[1] if controls else 0) + 1
    if design.rows.counts.max() < needed:
        raise DataError(
            f"Each entity's regression needs at least {needed} periods, but the longest entity "
            f"has {design.rows.counts.max()}."
        )
    reason = f"fewer than the {needed} periods that its own regression needs"
    design = design.drop("entity", design.rows.counts < needed, reason)
    while True:
        rows, common = design.rows, controls(design) if controls else None
        fits = grouped_least_squares(
            design.y, design.x[:, own], rows.counts, common=common, time=rows.time
        )
        if not fits.collinear.any():
            return design, fits
        j = int(fits.collinear.sum(axis=0).argmax())
        fault = f"'{terms[j]}' is constant or collinear with the other columns"
        if fits.collinear[:, j].all():
            raise SpecificationError(f"Within every entity, {fault}. Remove it.")
        design = design.drop("entity", fits.collinear[:, j], fault)
