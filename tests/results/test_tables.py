import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

from econfactor._results.tables import format_value
from econfactor.api import Summary, Table

HOSTILE = [
    "a_b_c",
    "5%",
    "R&D &amp;",
    "x^2",
    "~~s~~",
    "a\\b",
    "<b>i</b>",
    "a|b",
    "$x$",
    "*a*",
    "[1](u)",
    "#{}",
    "`q`",
]
PARTS = 12


def summary_saying(text):
    frame = pd.DataFrame({text: [text], "number": [-1.5]}, pd.Index([text], name=text))
    table = Table(frame, text, footer=frame[["number"]], notes=[text])
    return Summary(text, {text: text}, [table], [text], [text])


def texts_in(html):
    found, parser = [], HTMLParser()
    parser.handle_data = found.append
    parser.feed(html)
    return [text.removeprefix("Warning: ") for text in found]


@pytest.mark.parametrize("text", HOSTILE)
def test_text_stays_text_in_every_part(text):
    summary = summary_saying(text)
    assert str(summary).count(text) == PARTS
    assert texts_in(summary.to_html()).count(text) == PARTS
    rendered = (
        MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(summary.to_markdown())
    )
    assert texts_in(rendered).count(text) == PARTS


def test_latex_escapes_every_special_character():
    latex = summary_saying("_%&^~\\<|#${}>").to_latex()
    escaped = r"\_\%\&\textasciicircum{}\textasciitilde{}"
    escaped += r"\textbackslash{}\textless{}\textbar{}\#\$\{\}\textgreater{}"
    assert latex.count(escaped) == PARTS
    assert not re.search(r"\\\\\s*\[1", summary_saying("[1]").to_latex())


def test_line_breaks_cannot_split_a_row():
    table = Table(pd.DataFrame({"a": [1]}, ["two\nlines"]))
    assert all(
        "two lines" in text for text in (table.to_text(), table.to_markdown(), table.to_latex())
    )


def test_errors_print_below_and_outer_labels_once():
    index = pd.MultiIndex.from_product([["A"], ["x", "y"]], names=["group", "term"])
    frame = pd.DataFrame({"b": [1.0, -22.5]}, index)
    table = Table(frame, errors=pd.DataFrame({"b": [0.5, np.nan]}, index), formats=".1f")
    assert str(table).splitlines()[3:6] == [
        "A      x       1.0",
        "             (0.5)",
        "       y     -22.5",
    ]
    assert Summary("", tables=[table]).to_frame().equals(frame)


def test_a_long_table_is_cut_short_on_screen_only(tmp_path):
    frame = pd.DataFrame({"b": 1.0}, [f"é{j}" for j in range(200)])
    summary = Summary("", tables=[Table(frame, errors=frame)])
    for screen in (repr(summary), summary._repr_html_()):
        assert "first 20 of 200 rows" in screen and "é20" not in screen
    for export in (summary.to_text, summary.to_html, summary.to_latex, summary.to_markdown):
        assert "é199" in export(tmp_path / "table") == (tmp_path / "table").read_text("utf-8")


def test_zero_has_no_sign():
    assert [format_value(v, ".2f") for v in (-0.001, -0.01)] == ["0.00", "-0.01"]


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.08998, "0.0900"),
        (-0.00065, "-0.00065"),
        (8.81e-5, "0.000088"),
        (2e-9, "2.00e-09"),
        (-0.0, "0.0000"),
        (28163.291, "28163.29"),
        (12345, "12,345"),
        (np.nan, ""),
    ],
)
def test_no_number_is_rounded_to_nothing(value, text):
    assert format_value(value) == text
