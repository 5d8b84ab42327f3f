"""Writing a result to files, each whole or not at all."""

import sys
from collections.abc import Iterable
from pathlib import Path

from econfactor._cli import report, spreadsheets
from econfactor._data.netcdf import replacing
from econfactor._data.panel import Panel
from econfactor._errors import SpecificationError
from econfactor._results.result import Result

_SUFFIXES = (".nc", ".tex", ".md", ".csv", ".xlsx", ".html")


def check(paths: Iterable[str], inputs: Iterable[str] = ()) -> None:
    """Raise now, and not after a long fit, if a file could not be written."""
    sources = [Path(path).expanduser().resolve() for path in inputs]
    for path in paths:
        target = Path(path).resolve()
        if Path(path).suffix.lower() not in _SUFFIXES:
            raise SpecificationError(f"Cannot write '{path}': end it in {', '.join(_SUFFIXES)}.")
        if target in sources:
            raise SpecificationError(f"Cannot write '{path}': it is the file being read.")
        if target.is_dir():
            raise IsADirectoryError(f"Cannot write '{path}': it is a folder.")
        if not target.parent.is_dir():
            raise FileNotFoundError(f"Cannot write '{path}': its folder does not exist.")


def write(result: Result, paths: Iterable[str], panel: Panel | None = None) -> None:
    """Write each file in the format that its name ends in."""
    for path in paths:
        match Path(path).suffix.lower():
            case ".nc":
                result.save(path)
            case ".tex":
                write_text(path, result.summary().to_latex())
            case ".md":
                write_text(path, result.summary().to_markdown())
            case ".csv":
                write_text(path, spreadsheets.csv_text(result.summary().to_frame()))
            case ".xlsx":
                _write_bytes(path, spreadsheets.workbook(result))
            case ".html":
                sections = {result.model_name: report.section(result, panel)}
                write_text(path, report.page("econfactor report", sections))
        print(f"econfactor: wrote {path}", file=sys.stderr)


def write_text(path: str, text: str) -> None:
    """Write UTF-8, whatever the locale."""
    _write_bytes(path, text.encode(errors="replace"))


def _write_bytes(path: str, content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)
