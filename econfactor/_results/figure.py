"""A matplotlib figure that needs no pyplot and keeps users' text as text."""

from io import BytesIO

import matplotlib.figure
from matplotlib.text import Text


class Figure(matplotlib.figure.Figure):
    """Shows itself in a notebook; `savefig` writes it to a file."""

    def _repr_png_(self) -> bytes:
        buffer = BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def keep_text_literal(figure: matplotlib.figure.Figure) -> None:
    """Stop matplotlib from reading a label such as `$x$` as mathematics."""
    for axes in figure.axes:  # Tick labels get their text only when asked for.
        axes.get_xticklabels(), axes.get_yticklabels()
    for text in figure.findobj(Text):
        if "$" in text.get_text() and r"\mathdefault" not in text.get_text():
            text.set_parse_math(False)
