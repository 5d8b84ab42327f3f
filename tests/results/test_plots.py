import io

import pandas as pd
from matplotlib import pyplot
from matplotlib.text import Text

from econfactor._results import plots
from econfactor._results.figure import shortened

SERIES = "Long-term interest rate for convergence purposes (IRS.M.{}.L.L40.CI.0000.EUR)"


class Intervals(plots.Plottable):
    def __init__(self, terms, models=("a",)):
        frame = pd.DataFrame({"estimate": 1.0, "lower": 0.5, "upper": 1.5}, terms)
        self.frames = dict.fromkeys(models, frame)

    def draw_intervals(self, figure):
        plots.draw_intervals(figure, self.frames, 0.95)


def labels(axes):
    return [text.get_text() for text in axes.get_yticklabels()]


def test_each_family_of_terms_has_its_own_scale():
    alphas, betas = ([f"{name}[{j}]" for j in range(7)] for name in ("alpha", "beta"))
    assert [labels(axes) for axes in Intervals(alphas + betas).plot().axes] == [alphas, betas]


def test_long_labels_leave_room_for_the_data():
    names = [SERIES.format(code) for code in "ABCDEFGHJKNOP"]
    figure = Intervals([f"b[{name}]" for name in names], names[:2]).plot()
    figure.savefig(io.BytesIO(), format="png", dpi=20)
    assert labels(figure.axes[0])[:2] == ["b…A…", "b…B…"]
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["Long…A…", "Long…B…"]
    assert figure.axes[0].get_position().width > 0.5


def test_no_text_of_a_figure_is_read_as_mathematics():
    name = r"$\nosuchcommand$"

    class Everywhere(plots.Plottable):
        def draw_all(self, figure):
            axes = figure.subplots()
            lines = axes.plot([name], [1], label=name)
            axes.set(title=name, xlabel=name, ylabel=name, yticks=[1], yticklabels=[name])
            axes.annotate(name, (0, 1))
            axes.legend(title=name)
            figure.legend(lines, [name])
            figure.suptitle(name)
            figure.supxlabel(name)

    figure = Everywhere().plot()
    figure.savefig(io.BytesIO(), format="png", dpi=20)
    assert sum(text.get_text() == name for text in figure.findobj(Text) if text.get_visible()) == 11


def test_shortening_never_merges_labels():
    twins = [f"{'x' * 40}{j}{'y' * 40}" for j in range(2)]
    assert shortened(twins) == twins


def test_a_figure_can_be_shown(monkeypatch):
    shown, figure = [], Intervals(["x"]).plot()
    pyplot.switch_backend("agg")
    monkeypatch.setattr(pyplot, "show", lambda: shown.append(pyplot.gcf()))
    figure.show()
    pyplot.close(figure)
    assert shown == [figure]
