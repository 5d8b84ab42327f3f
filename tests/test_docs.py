"""Runs every Python block of the README and the manual, page by page, and every example script.

A `text` block straight after a Python block must be what that block prints. With
ECONFACTOR_REFRESH_DOCS=1, those blocks and the pictures in docs/images are written afresh.
"""

import os
import re
import runpy
import shutil
import sys
from pathlib import Path
from types import ModuleType

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"```python\n(.*?)```(?:\s*```text\n(.*?)```)?", re.DOTALL)
NUMBER = re.compile(r"-?\d+\.\d+(?:e[-+]\d+)?")
ARGUMENTS = {"compare_estimators.py": ["4"]}  # replications
REFRESH = bool(os.environ.get("ECONFACTOR_REFRESH_DOCS"))


def assert_same_output(printed, shown):
    """The same words, and numbers that agree up to the rounding of another machine."""
    words = [re.sub(r"[\s-]+", " ", NUMBER.sub("#", text)).strip() for text in (printed, shown)]
    assert words[0] == words[1]
    for ours, theirs in zip(NUMBER.findall(printed), NUMBER.findall(shown), strict=True):
        last_digit = 1e-9 if "e" in theirs else 10.0 ** -len(theirs.partition(".")[2])
        assert float(ours) == pytest.approx(float(theirs), rel=1e-2, abs=1.5 * last_digit)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_page(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "page", ModuleType("page"))
    namespace = vars(sys.modules["page"])

    def run(block):
        exec(compile(block[1], page.name, "exec"), namespace)
        printed = capsys.readouterr().out
        if block[2] is None:
            return block[0]
        if not REFRESH:
            assert_same_output(printed, block[2])
        return f"```python\n{block[1]}```\n\n```text\n{printed.rstrip()}\n```"

    refreshed = BLOCK.sub(run, page.read_text("utf-8"))
    if REFRESH:
        page.write_text(refreshed, "utf-8")
        for picture in tmp_path.glob("*.png"):
            if f"images/{picture.name}" in refreshed:
                shutil.copy(picture, ROOT / "docs" / "images")
    for picture in re.findall(r"images/([\w-]+\.png)", refreshed):
        assert (ROOT / "docs" / "images" / picture).is_file()


@pytest.mark.parametrize(
    "script", sorted((ROOT / "docs" / "examples").glob("*.py")), ids=lambda p: p.name
)
def test_example_script(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [str(script), *ARGUMENTS.get(script.name, [])])
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out
