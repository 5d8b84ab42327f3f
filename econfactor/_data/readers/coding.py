"""Long columns as codes into their distinct cells, so that each cell is parsed once."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from econfactor._numerics.arrays import Array

Coded: TypeAlias = tuple[Array, Any]

_LONG = 100_000  # Rows above which threads and the search for runs pay.
_ODD = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio, which scatters bits well.


def factorize(column: pd.Series) -> Coded:
    """Each row's code into the column's distinct values, missing ones included."""
    if column.dtype.kind == "S" and column.dtype.itemsize % 8 == 0:
        return _by_runs(_code_bytes, column.to_numpy())
    if column.dtype.kind == "U" and not column.hasnans:
        return _by_runs(_code_arrow, column.array)
    return pd.factorize(column, use_na_sentinel=False)


def _by_runs(code: Callable[[Any], Coded], texts: Any) -> Coded:
    """Long text that the file is sorted by is coded run by run."""
    if len(texts) <= _LONG or _changes(texts[:1000]).sum() > 250:
        return code(texts)
    starts = np.flatnonzero(np.append(True, _changes(texts)))
    codes, distinct = code(texts[starts])
    return np.repeat(codes.astype(np.int32), np.diff(starts, append=len(texts))), distinct


def _changes(texts: Any) -> Array:
    """Whether each cell after the first differs from the one before."""
    if isinstance(texts, np.ndarray):
        return reduce(np.logical_or, (word[1:] != word[:-1] for word in _words(texts)))
    return (texts[1:] != texts[:-1]).to_numpy(bool)


def _words(texts: Array) -> Array:
    """Bytes whose width is a multiple of eight, as whole numbers: a row for each eight."""
    return np.ascontiguousarray(texts)[:, None].view(np.uint64).T


def _code_bytes(texts: Array) -> Coded:
    """By one number for each cell, where pandas would make an object of it."""
    head, *tail = _words(texts)
    # Without a hint, the hash table outgrows the cache.
    codes, keys = pd.factorize(_keys(head, tail), size_hint=1024)
    distinct = np.zeros(len(keys), texts.dtype)
    distinct_head, *distinct_tail = _words(distinct)
    for word, distinct_word in zip(tail, distinct_tail, strict=True):
        distinct_word[codes] = word
        if (distinct_word[codes] != word).any():  # Two texts share a key.
            codes, objects = pd.factorize(texts.astype(object))
            return codes, objects.astype(texts.dtype)
    # Equal keys and equal tails imply equal heads.
    distinct_head[:] = keys - _keys(distinct_head, distinct_tail)
    return codes, distinct


def _keys(head: Array, tail: list[Array]) -> Array:
    """The first word plus a hash of the others."""
    if not tail:
        return head
    keys = _keys(tail[0], tail[1:]) * _ODD
    keys.byteswap(inplace=True)  # A product mixes only into the higher bits.
    keys *= _ODD
    keys += head
    return keys


def _code_arrow(texts: Any) -> Coded:
    """Arrow's own codes take half the memory of pandas'."""
    import pyarrow

    coded = pyarrow.chunked_array(texts.__arrow_array__()).dictionary_encode().combine_chunks()
    return coded.indices.to_numpy(), coded.dictionary.to_numpy(zero_copy_only=False)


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


def in_threads(work: Callable[[Any], Any], columns: Sequence[Any], n_rows: int) -> list[Any]:
    """The same work on each column, side by side if they are long."""
    if n_rows <= _LONG:
        return list(map(work, columns))
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        return list(pool.map(work, columns))
