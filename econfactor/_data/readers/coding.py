"""Long columns as codes into their distinct cells, so that each cell is parsed once."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from econfactor._numerics.arrays import Array

Coded: TypeAlias = tuple[Array, Any]

LONG = 100_000  # Rows above which threads pay.


def factorize(column: pd.Series) -> Coded:
    """Each row's code into the column's distinct values, missing ones included."""
    if column.dtype.kind == "S" and column.dtype.itemsize % 8 == 0:
        return _from_bytes(column.to_numpy())
    if column.dtype.kind == "U" and len(column) > LONG and not column.hasnans:
        return _from_arrow(column.array)
    return pd.factorize(column, use_na_sentinel=False)


def _from_bytes(texts: Array) -> Coded:
    """Eight bytes at a time, as whole numbers: pandas would make an object of each cell."""
    words = np.ascontiguousarray(texts)[:, None].view(np.uint64)
    code = partial(pd.factorize, size_hint=1024)  # By default the table outgrows the cache.
    codes, first = code(words[:, 0])
    distinct = first[:, None]
    for word in words.T[1:]:
        word_codes, values = code(word)
        codes, pairs = code(codes * len(values) + word_codes)
        distinct = np.column_stack([distinct[pairs // len(values)], values[pairs % len(values)]])
    return codes, np.ascontiguousarray(distinct).view(texts.dtype)[:, 0]


def _from_arrow(texts: Any) -> Coded:
    """Text that the file is sorted by is read run by run."""
    import pyarrow.compute

    cells = pyarrow.chunked_array(texts.__arrow_array__())
    if (texts[1:1000] != texts[:999]).sum() > 250:
        coded = cells.dictionary_encode().combine_chunks()
        return coded.indices.to_numpy(), coded.dictionary.to_numpy(zero_copy_only=False)
    runs = pyarrow.compute.run_end_encode(cells).chunks
    coded = pyarrow.concat_arrays([chunk.values for chunk in runs]).dictionary_encode()
    lengths = np.concatenate([np.diff(chunk.run_ends, prepend=0) for chunk in runs])
    codes = np.repeat(coded.indices.to_numpy(), lengths)
    return codes, coded.dictionary.to_numpy(zero_copy_only=False)


def in_label_order(codes: Array, labels: pd.Index) -> tuple[Array, pd.Index]:
    """Codes into `labels`, which may repeat, as codes into the distinct labels, sorted."""
    order = labels.argsort()
    labels = labels[order]
    is_new = np.append(True, labels[1:] != labels[:-1])
    if is_new.all() and (np.diff(order) == 1).all():
        return codes.astype(np.int32, copy=False), labels
    ranks = np.empty(len(order), np.int32)
    ranks[order] = np.cumsum(is_new) - 1
    return ranks[codes], labels[is_new]


def threads() -> ThreadPoolExecutor:
    """A pool with a thread for each core, up to eight."""
    return ThreadPoolExecutor(min(os.cpu_count() or 1, 8))


def in_threads(work: Callable[[Any], Any], columns: Sequence[Any], n_rows: int) -> list[Any]:
    """The same work on each column, side by side if they are long."""
    if n_rows <= LONG:
        return list(map(work, columns))
    with threads() as pool:
        return list(pool.map(work, columns))
