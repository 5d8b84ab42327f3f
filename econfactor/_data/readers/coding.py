"""Long columns as codes into their distinct cells, so that each cell is parsed once."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

from econfactor._numerics.arrays import Array

_LONG = 100_000


def factorize(column: pd.Series) -> tuple[Array, Any]:
    """As `pandas.factorize`. Long text that the file is sorted by is read run by run."""
    if len(column) <= _LONG or column.dtype.kind != "U" or column.hasnans:
        return pd.factorize(column, use_na_sentinel=False)
    import pyarrow  # The column is Arrow's, and its own codes take half the memory.

    texts, starts = column.array, None
    if (texts[1:1000] != texts[:999]).sum() <= 250:
        starts = np.flatnonzero(np.append(True, (texts[1:] != texts[:-1]).to_numpy(bool)))
        texts = texts[starts]
    coded = pyarrow.chunked_array(texts.__arrow_array__()).dictionary_encode().combine_chunks()
    codes = coded.indices.to_numpy()
    if starts is not None:
        codes = np.repeat(codes, np.diff(starts, append=len(column)))
    return codes, coded.dictionary.to_numpy(zero_copy_only=False)


def in_label_order(codes: Array, labels: pd.Index) -> tuple[Array, pd.Index]:
    """Codes into `labels`, which may repeat, as codes into the distinct labels, sorted."""
    order = labels.argsort()
    labels = labels[order]
    is_new = np.append(True, labels[1:] != labels[:-1])
    if is_new.all() and (np.diff(order) == 1).all():
        return codes.astype(np.int32), labels
    ranks = np.empty(len(order), np.int32)
    ranks[order] = np.cumsum(is_new) - 1
    return ranks.take(codes), labels[is_new]


def in_threads(work: Callable[[Any], Any], columns: Sequence[Any], n_rows: int) -> list[Any]:
    """The same work on each column, side by side if they are long."""
    if n_rows <= _LONG:
        return list(map(work, columns))
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        return list(pool.map(work, columns))
