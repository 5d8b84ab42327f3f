"""Results for spreadsheets: numbers unrounded, and text that can never run as a formula."""

import csv
import io
import math
import re
from collections.abc import Iterator
from datetime import datetime
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from econfactor._errors import label_text
from econfactor._results.result import Result

_FORMULA = re.compile(r"\s*[-=+@]|[\t\r]")


def _rows(frame: pd.DataFrame) -> Iterator[list[Any]]:
    """The header, then each row with its labels."""
    levels = frame.index.nlevels
    names = [" ".join(map(label_text, n)) if isinstance(n, tuple) else n for n in frame.columns]
    yield [*frame.index.names, *names]
    for label, *values in frame.itertuples(name=None):
        yield [*(label if levels > 1 else [label]), *values]


def _plain(value: Any) -> float | str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        return value.item() if isinstance(value, np.generic) else value  # type: ignore[return-value]
    return label_text(value)


def csv_text(frame: pd.DataFrame) -> str:
    """CSV in which text such as `=1+1` follows an apostrophe, as spreadsheets mark text."""
    buffer = io.StringIO()
    for row in _rows(frame):
        cells = map(_plain, row)
        csv.writer(buffer).writerow(
            f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in cells
        )
    text = buffer.getvalue()
    return text if text.isascii() else "\ufeff" + text  # Without the mark Excel garbles accents.


def workbook(result: Result) -> bytes:
    """A sheet for the facts and notes, one for each table, and the factors and loadings."""
    from xlsxwriter import Workbook

    summary, buffer = result.summary(), io.BytesIO()
    front = [[summary.title], *(["Warning", warning] for warning in summary.warnings)]
    front += [*map(list, summary.facts.items()), *(["Note", note] for note in summary.notes)]
    sheets = [("Summary", front)]
    for place, table in enumerate(summary.tables):
        rows = list(_rows(table.frame))
        if table.errors is not None:
            rows += [[], ["Standard errors"], *_rows(table.errors)]
        title = table.title or (f"Table {place + 1}" if place else "Estimates")
        notes = [*[title] * (len(title) > 28), *table.notes]
        sheets.append((title, [*rows, *[[]] * bool(notes), *([note] for note in notes)]))
    for name in ("factors", "loadings"):
        array = getattr(result, name, None)
        if isinstance(array, xr.DataArray) and array.ndim == 2 and array.size:
            sheets.append((name.capitalize(), list(_rows(pd.DataFrame(array.to_pandas())))))
    with Workbook(buffer, {"in_memory": True, "remove_timezone": True}) as book:
        styles = book.add_format({"bold": True}), book.add_format({"num_format": "yyyy-mm-dd"})
        for title, rows in sheets:
            _fill(book.add_worksheet(_sheet_name(title, book)), rows, *styles)
    return buffer.getvalue()


def _sheet_name(title: str, book: Any) -> str:
    """Excel wants short, distinct names without certain signs."""
    name = " ".join(re.sub(r"[][:*?/\\'\x00-\x1f]", " ", title).split())[:28].strip() or "Table"
    taken = {sheet.name.lower() for sheet in book.worksheets()} | {"history"}
    return f"{name} {len(taken)}" if name.lower() in taken else name


def _fill(sheet: Any, rows: list[list[Any]], bold: Any, as_date: Any) -> None:
    for i, row in enumerate(rows):
        for j, value in enumerate(row):
            cell, style = _plain(value), None if i else bold
            if isinstance(value, datetime) and cell and value.year >= 1900:
                sheet.write_datetime(i, j, value, as_date)
            elif not isinstance(cell, str):
                sheet.write_number(i, j, cell, style)
            elif cell:
                sheet.write_string(i, j, cell, style)
    sheet.set_column(0, 0, 26)
    sheet.set_column(1, max(1, *map(len, rows)), 14)
    sheet.freeze_panes(1, 0)
