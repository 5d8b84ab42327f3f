"""One writer and one escaper for each format: text, HTML, LaTeX and Markdown."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from html import escape as escape_html

_WIDTH = 88


@dataclass(frozen=True)
class Grid:
    """A table as plain text. A grid without a header lists labelled facts."""

    title: str
    header: list[str]
    body: list[list[str]]
    left_aligned: list[bool]
    notes: list[str]
    footer: list[list[str]] = field(default_factory=list)


@dataclass(frozen=True)
class Document:
    title: str = ""
    warnings: list[str] = field(default_factory=list)
    grids: list[Grid] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def _joined(blocks: Iterable[str], separator: str = "\n\n") -> str:
    return separator.join(filter(None, blocks))


def _one_line(text: str) -> str:
    """Line breaks and terminal control codes become spaces."""
    return text if text.isprintable() else re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(char) in "WF" for char in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def _wrapped(text: str, first: str = "", rest: str = "") -> str:
    return textwrap.fill(
        _one_line(text),
        _WIDTH,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )


def text(document: Document) -> str:
    title = _one_line(document.title)
    head = [title, "=" * _width(title), *(_wrapped(w, "WARNING: ") for w in document.warnings)]
    notes = [_wrapped(note, "- ", "  ") for note in document.notes]
    tail = _joined(["Notes", *notes], "\n") if notes else ""
    return _joined([_joined(head, "\n"), *map(_text_grid, document.grids), tail])


def _text_grid(grid: Grid) -> str:
    rows = filter(None, [grid.header, *grid.body, *grid.footer])
    columns = list(map(_padded, zip(*rows, strict=True), grid.left_aligned))
    lines = ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
    if grid.header:
        rule = "-" * (sum(_width(column[0]) + 2 for column in columns) - 2)
        body, footer = lines[1 : 1 + len(grid.body)], lines[1 + len(grid.body) :]
        lines = [rule, lines[0], rule, *body, rule, *footer, rule if footer else ""]
    return _joined([_one_line(grid.title), *lines, *map(_wrapped, grid.notes)], "\n")


def _padded(cells: Iterable[str], left_aligned: bool) -> list[str]:
    texts = list(map(_one_line, cells))
    widths = list(map(_width, texts))
    widest, pad = max(widths), str.ljust if left_aligned else str.rjust
    return [pad(text, len(text) + widest - w) for text, w in zip(texts, widths, strict=True)]


def html(document: Document) -> str:
    parts = [f"<h3>{escape_html(document.title)}</h3>"] if document.title else []
    parts += [f"<p><strong>Warning: {escape_html(w)}</strong></p>" for w in document.warnings]
    parts += map(_html_grid, document.grids)
    if document.notes:
        parts += ["<ul>", *(f"<li>{escape_html(note)}</li>" for note in document.notes), "</ul>"]
    # The two classes stop a notebook's MathJax from reading a label such as $x$ as a formula.
    return _joined(
        ['<div class="econfactor tex2jax_ignore mathjax_ignore">', *parts, "</div>"], "\n"
    )


def _html_grid(grid: Grid) -> str:
    def row(cells: list[str], tag: str) -> str:
        sides = ("left" if left else "right" for left in grid.left_aligned)
        pairs = zip(cells, sides, strict=True)
        inner = (f'<{tag} style="text-align:{s}">{escape_html(c)}</{tag}>' for c, s in pairs)
        return f"<tr>{''.join(inner)}</tr>"

    caption = f"<caption>{escape_html(grid.title)}</caption>" if grid.title else ""
    header = f"<thead>{row(grid.header, 'th')}</thead>" if grid.header else ""
    body = ["<tbody>", *(row(cells, "td") for cells in grid.body), "</tbody>"]
    if grid.footer:
        body += [
            '<tbody style="border-top:1px solid">',
            *(row(c, "td") for c in grid.footer),
            "</tbody>",
        ]
    notes = [f"<p><small>{escape_html(note)}</small></p>" for note in grid.notes]
    return _joined(["<table>", caption, header, *body, "</table>", *notes], "\n")


_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_MATH = {
    **{
        unicodedata.lookup(
            f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER {name.replace('mbd', 'md')}"
        ): name
        for name in _GREEK.split()
    },
    "√": "surd",
    "≤": "leq",
    "≥": "geq",
    "≠": "neq",
    "≈": "approx",
    "∞": "infty",
}
# The characters that fit across a page at each size, and the rows that fit down it.
_LATEX_SIZES = {75: "", 90: r"\small", 105: r"\footnotesize"}
_LATEX_ROWS = 30
_LATEX = str.maketrans(
    {
        **{char: "\\" + char for char in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        "\u2212": "$-$",
        **{char: rf"\ensuremath{{\{name}}}" for char, name in _MATH.items()},
    }
)


def escape_latex(text: str) -> str:
    if re.fullmatch(r"-\d+\.\d+", text):
        return f"${text}$"
    text = re.sub("-(?=-)", "-{}", _one_line(text).translate(_LATEX))
    # After the line break of the row above, a bracket or a star would be read as its argument.
    return "{}" + text if text.lstrip().startswith(("[", "*")) else text


def latex(document: Document) -> str:
    bold = [document.title, *(f"Warning: {warning}" for warning in document.warnings)]
    head = [rf"\noindent\textbf{{{escape_latex(line)}}}" for line in bold if line]
    return (
        _joined([*head, *map(_latex_grid, document.grids), *map(_latex_note, document.notes)])
        + "\n"
    )


def _latex_note(note: str) -> str:
    return rf"\noindent{{\footnotesize {escape_latex(note)}\par}}"


def _latex_grid(grid: Grid) -> str:
    def row(cells: list[str]) -> str:
        return " & ".join(map(escape_latex, cells)) + r" \\"

    columns = "".join("l" if left else "r" for left in grid.left_aligned)
    rule = [r"\hline"] if grid.header else []
    head = [*rule, row(grid.header), *rule] if grid.header else []
    foot = [*map(row, grid.footer), *rule] if grid.footer else []
    rows = filter(None, [grid.header, *grid.body, *grid.footer])
    width = sum(2 + max(map(_width, column)) for column in zip(*rows, strict=True))
    size = next((size for most, size in _LATEX_SIZES.items() if width <= most), r"\scriptsize")
    if not grid.header:
        columns, size = r"lp{0.7\linewidth}", ""
    lines = []
    for start in range(0, max(len(grid.body), 1), _LATEX_ROWS):  # A tabular cannot span pages.
        title = f"{grid.title} (continued)".strip() if start else grid.title
        lines += [r"\begin{center}", *([escape_latex(title) + r"\\*[2pt]"] if title else [])]
        # The box keeps a table that is still too wide centred, reaching into both margins.
        lines += [rf"\makebox[\linewidth]{{{size}\begin{{tabular}}{{{columns}}}", *head]
        lines += [*map(row, grid.body[start : start + _LATEX_ROWS]), *rule]
        lines += foot if start + _LATEX_ROWS >= len(grid.body) else []
        lines += [r"\end{tabular}}", r"\end{center}"]
    return "\n".join([*lines, *map(_latex_note, grid.notes)])


_MARKDOWN = str.maketrans(
    {**{char: "\\" + char for char in "\\`*_[]|~^$#"}, "&": "&amp;", "<": "&lt;", ">": "&gt;"}
)


def escape_markdown(text: str) -> str:
    return _one_line(text).translate(_MARKDOWN)


def markdown(document: Document) -> str:
    title = document.title and f"### {escape_markdown(document.title)}"
    warnings = [f"**Warning: {escape_markdown(warning)}**" for warning in document.warnings]
    notes = _joined((f"- {escape_markdown(note)}" for note in document.notes), "\n")
    return _joined([title, *warnings, *map(_markdown_grid, document.grids), notes]) + "\n"


def _markdown_grid(grid: Grid) -> str:
    def row(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    header = row(map(escape_markdown, grid.header or [""] * len(grid.left_aligned)))
    rule = row(":--" if left else "--:" for left in grid.left_aligned)
    body = (row(map(escape_markdown, cells)) for cells in [*grid.body, *grid.footer])
    table = "\n".join([header, rule, *body])
    title = grid.title and f"**{escape_markdown(grid.title).strip()}**"
    return _joined([title, table, *map(escape_markdown, grid.notes)])
