"""Sweeping additive entity and period effects out of rows of data."""

import numpy as np

from econfactor._errors import check_choice
from econfactor._numerics.arrays import Array, group_means, group_sums

EFFECTS = {"none": (), "entity": ("entity",), "time": ("time",), "twoways": ("entity", "time")}


def remove_effects(values: Array, entity: Array, time: Array, effects: str) -> Array:
    """Residuals of `values` (n, ...) on the dummies of `effects`; exact on unbalanced rows too."""
    check_choice("effects", effects, EFFECTS)
    if effects == "none":
        return values
    if effects != "twoways":
        return _demean(values, entity if effects == "entity" else time)
    many, few = sorted((entity, time), key=np.max, reverse=True)
    within = _demean(values, many)
    if len(values) == (int(many.max()) + 1) * (int(few.max()) + 1):
        return _demean(within, few)
    # Frisch-Waugh: only the smaller set of dummies needs a linear solve.
    few_effects = np.linalg.lstsq(_dummy_gram(many, few), group_sums(within, few), rcond=1e-12)[0]
    return within - _demean(few_effects[few], many)


def count_effects(entity: Array, time: Array, effects: str) -> dict[str, int]:
    """How many free parameters each kind of effect takes, the constant included."""
    counts = {"entity": int(entity.max()) + 1, "time": int(time.max()) + 1}
    if effects == "twoways":
        counts["time"] -= _connected_blocks(entity, time, counts["entity"], counts["time"])
    return {kind: counts[kind] for kind in EFFECTS[effects]}


def _demean(values: Array, codes: Array) -> Array:
    return values - group_means(values, codes)[codes]


def _dummy_gram(many: Array, few: Array) -> Array:
    """D'MD, for the dummies D of `few` and the projection M off the dummies of `many`."""
    from scipy.sparse import csr_array

    weighted = csr_array((np.bincount(many)[many] ** -0.5, (many, few)))
    return np.diag(np.bincount(few)) - (weighted.T @ weighted).toarray()


def _connected_blocks(entity: Array, time: Array, n_entities: int, n_times: int) -> int:
    """Sets of entities that share no period with the rest; each has a level of its own."""
    if len(entity) == n_entities * n_times:
        return 1
    from scipy.sparse import coo_array, csgraph

    size = n_entities + n_times
    links = coo_array((np.ones(len(entity)), (entity, n_entities + time)), shape=(size, size))
    return int(csgraph.connected_components(links, directed=False)[0])
