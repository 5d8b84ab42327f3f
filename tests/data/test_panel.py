import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import econfactor as ef
from tests.samples import long_frame, panel_of

LAYOUTS = pytest.mark.parametrize("layout", ["dense", "sparse"])


def wide(frame, name):
    return frame.pivot(index="date", columns="bond", values=name)


@LAYOUTS
@pytest.mark.parametrize("missing", [0, 0.3])
def test_rows_come_back_as_they_went_in(layout, missing):
    frame = long_frame(missing=missing)
    panel = panel_of(frame.sample(frac=1, random_state=0), layout=layout)
    back = panel.to_frame().rename_axis(["bond", "date"]).reset_index()
    pd.testing.assert_frame_equal(back, frame, check_dtype=False)
    np.testing.assert_array_equal(panel["y"].values, wide(frame, "y").T)
    assert panel["market"].dims == ("time",)
    assert panel["region"].dims == ("entity",)


@pytest.mark.parametrize("by", [["time", "entity"], ["time"], ["entity"], []], ids=str)
@pytest.mark.parametrize("shape", [(1, 9), (9, 1), (40, 300), (300, 40)], ids=str)
def test_any_order_of_rows_is_sorted_and_any_repeat_is_refused(shape, by):
    def arranged(frame):
        return frame.sample(frac=1, random_state=1).sort_values(by, kind="stable")

    entity, time = np.indices(shape).reshape(2, -1)
    frame = pd.DataFrame({"entity": entity, "time": time, "place": np.arange(entity.size)})
    frame = frame.sample(frac=0.7, random_state=0).sort_index()
    back = ef.Panel.from_frame(arranged(frame), entity="entity", time="time").to_frame()
    assert back.reset_index().to_numpy().tolist() == frame.to_numpy().tolist()
    for row in (0, len(frame) // 2, -1):
        repeated = arranged(pd.concat([frame, frame.iloc[[row]]]))
        with pytest.raises(ef.DataError, match=r"\(1 repeated in all\)"):
            ef.Panel.from_frame(repeated, entity="entity", time="time")


@LAYOUTS
def test_every_constructor_gives_the_same_panel(layout):
    frame = long_frame(missing=0.2)
    panel = panel_of(frame, layout=layout)
    from_wide = ef.Panel.from_wide(
        {name: wide(frame, name).iloc[::-1, ::-1] for name in "xyz"},
        common=frame.groupby("date")[["market"]].first(),
        attributes=frame.groupby("bond")["region"].first(),
    )
    others = [
        from_wide,
        ef.Panel(panel.dataset),
        ef.Panel.from_frame(frame.set_index(["bond", "date"])),
        ef.Panel.from_frame(frame.set_index(["date", "bond"])),
        panel_of(frame.assign(date=frame["date"].astype(str))),
        pickle.loads(pickle.dumps(panel)),
    ]
    assert all(panel.equals(other) for other in others)
    assert not panel.equals(panel.assign(y="y + 1"))


def test_a_plain_dataset_needs_no_bookkeeping():
    values = np.array([[1.0, np.nan], [3, 4], [5, 6]])
    data = xr.Dataset(
        {"y": (("time", "entity"), values)}, {"time": [2002, 2001, 2000], "entity": ["a", "b"]}
    )
    panel = ef.Panel(data)
    assert len(panel) == 5
    assert panel["y"].sel(entity="a").values.tolist() == [5, 3, 1]


def test_the_layout_follows_the_fill_and_memory_follows_the_rows():
    bond = np.repeat(np.arange(2000), 10)
    frame = pd.DataFrame({"bond": bond, "date": bond % 390 + np.tile(np.arange(10), 2000)})
    frame["y"] = np.arange(len(frame), dtype=float)
    panel = panel_of(frame)
    assert (panel.layout, panel_of(long_frame()).layout) == ("sparse", "dense")
    assert panel.dataset.nbytes < frame.memory_usage().sum()


def test_a_wide_view_that_cannot_fit_is_refused():
    n = 400_000
    panel = panel_of(pd.DataFrame({"bond": np.arange(n), "date": np.arange(n), "y": 1.0}))
    with pytest.raises(ef.DataError, match=r"400,000 x 400,000 cells"):
        panel["y"]


@LAYOUTS
def test_a_panel_cannot_be_changed(layout):
    frame = long_frame()
    panel, before = panel_of(frame, layout=layout), frame["y"].sum()
    frame.loc[:, "y"] = 0.0
    with pytest.raises(ValueError, match="read-only"):
        panel.dataset["y"].values[0] = 0
    panel.dataset["extra"] = 1
    assert panel["y"].sum() == pytest.approx(before)
    assert "extra" not in panel


@LAYOUTS
def test_selection(layout):
    frame = long_frame(missing=0.2)
    panel = panel_of(frame, layout=layout)
    cases = [
        (
            panel.sel(time=slice("2001-03", "2001-09")),
            frame["date"].between("2001-03-01", "2001-09-30"),
        ),
        (panel.sel(time="2002"), frame["date"].dt.year == 2002),
        (panel.sel(entity=["b03", "b01"]), frame["bond"].isin(["b01", "b03"])),
        (panel.sel(region="east"), frame["region"] == "east"),
        (panel.where("x > 0"), frame["x"] > 0),
    ]
    assert all(chosen.equals(panel_of(frame[mask])) for chosen, mask in cases)
    with pytest.raises(ef.DataError, match=r"no region 'nort'.*Did you mean 'north'"):
        panel.sel(region="nort")
    with pytest.raises(ef.DataError, match="empty"):
        panel.sel(time=slice("2030", None))


def test_balanced():
    frame = long_frame().drop(index=[3])
    frame.loc[20, "x"] = np.nan
    panel = panel_of(frame)
    assert list(panel.balanced().entities) == [f"b{i:02d}" for i in range(2, 12)]
    assert len(panel.balanced(["y"]).entities) == 11
    assert panel.balanced(drop="time").rows.shape == (12, 13)
    with pytest.raises(ef.DataError, match="balanced sample is empty"):
        panel_of(long_frame(missing=0.6)).balanced()


@LAYOUTS
def test_assign_matches_by_label(layout):
    frame = long_frame(missing=0.2)
    panel = panel_of(frame, layout=layout)
    shuffled = frame.set_index(["bond", "date"])["x"].sample(frac=1, random_state=0)
    new = panel.assign(
        a="2 * x",
        b=2 * panel["x"].T,
        c=2 * shuffled,
        d=2 * wide(frame, "x").iloc[::-1],
        e=lambda p: p.evaluate("a"),
        f=panel["market"] * 2,
        g=frame.groupby("bond")["x"].mean(),
    )
    for name in "abcde":
        np.testing.assert_array_equal(new.evaluate(name), 2 * frame["x"])
    np.testing.assert_array_equal(new.evaluate("f"), 2 * frame["market"])
    np.testing.assert_allclose(new.evaluate("g"), frame.groupby("bond")["x"].transform("mean"))
    assert "a" not in panel
    with pytest.raises(ef.DataError, match="Cannot tell what the index"):
        panel.assign(h=frame["x"])


def test_repr():
    text = repr(panel_of(long_frame().iloc[:-18]))
    for part in [
        "11 entities x 15 periods",
        "162 rows",
        "98.2%",
        "2001-01-31 to 2002-03-31",
        "monthly",
        "x, z, y",
    ]:
        assert part in text


def changed(column, value, row=17):
    frame = long_frame().astype({column: object})
    frame.loc[row, column] = value
    return frame


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.concat([long_frame(), long_frame().iloc[[16]]]), "Duplicate.*'b01' at 2001-02-28"),
        (changed("bond", None), r"entity label \('bond'\) is missing.*index 17"),
        (changed("bond", " "), "entity label.*missing"),
        (changed("date", pd.NaT), r"time label \('date'\) is missing.*index 17"),
        (changed("date", "soon"), "Cannot read 'soon' as dates"),
        (long_frame().assign(date="01/02/2020"), "Cannot read '01/02/2020'"),
        (long_frame().assign(bond=[1, "1"] * 90), "both as a number and as text"),
        (long_frame().iloc[:0], "empty"),
        (long_frame().rename(columns={"bond": "Bond"}), "no column 'bond'. Did you mean 'Bond'"),
        (long_frame().rename(columns={"x": "y"}), "Duplicate column names: 'y'"),
        (long_frame().rename(columns={"x": "time"}), "uses the name 'time'"),
    ],
)
def test_bad_frames_name_the_culprit(frame, message):
    with pytest.raises(ef.DataError, match=message):
        panel_of(frame)


class TestJoiningDates:
    returns = wide(long_frame(), "y")
    factor = pd.DataFrame({"f": np.arange(15.0)}, returns.index.to_period("M").to_timestamp())

    def test_month_start_to_month_end(self):
        attempts = [
            lambda: ef.Panel.from_wide({"y": self.returns}, common=self.factor),
            lambda: ef.Panel.from_wide(
                {"y": self.returns, "x": self.returns.set_axis(self.factor.index)}
            ),
            lambda: panel_of(long_frame(), common=self.factor),
            lambda: panel_of(long_frame()).assign(f=self.factor["f"]),
            lambda: ef.Panel(
                xr.merge(
                    [
                        panel_of(long_frame())["y"].reset_coords(drop=True),
                        self.factor.rename_axis("time").to_xarray(),
                    ],
                    join="outer",
                )
            ),
        ]
        for attempt in attempts:
            with pytest.raises(ef.DataError, match=r"month start.*month end"):
                attempt()

    def test_a_partial_match_is_refused_too(self):
        factor = self.factor.set_axis(pd.date_range("2001-01-01", periods=15, freq="BME"))
        with pytest.raises(ef.DataError, match=r"2001-03-30.*2001-03-31"):
            ef.Panel.from_wide({"y": self.returns}, common=factor)

    def test_another_frequency_is_refused(self):
        daily = pd.Series(1.0, pd.bdate_range("2001-01-01", "2002-04-01"), name="f")
        with pytest.raises(ef.DataError, match=r"are business.*are monthly"):
            ef.Panel.from_wide({"y": self.returns}, common=daily)

    def test_a_shorter_factor_leaves_missing_values(self):
        factor = self.factor.set_axis(self.returns.index).iloc[2:]
        panel = ef.Panel.from_wide({"y": self.returns}, common=factor)
        assert panel["f"].isnull().values.tolist() == [True] * 2 + [False] * 13


def test_datasets():
    munnell, french = ef.datasets.munnell(), ef.datasets.french()
    assert munnell.rows.shape == (48, 17)
    assert munnell["gsp"].sel(entity="ALABAMA", time=1970) == 28418
    assert (french.frequency, len(french.entities), french["mkt_rf"].dims) == (
        "monthly",
        30,
        ("time",),
    )
    assert french["excess"].sel(entity="NoDur")[0] == pytest.approx(0.0367 - 0.0010)


@pytest.mark.parametrize(
    ("data", "advice"), [("a.csv", "read_panel"), (long_frame(), "from_frame")]
)
def test_fit_says_how_to_make_a_panel(data, advice):
    with pytest.raises(ef.DataError, match=advice):
        ef.models.MeanGroup("y ~ x").fit(data)


def test_saving_never_replaces_a_file_of_another_format(tmp_path):
    (tmp_path / "data.CSV").write_text("mine")
    with pytest.raises(ef.SpecificationError, match=r"in \.nc"):
        panel_of(long_frame()).save(tmp_path / "data.CSV")
    assert (tmp_path / "data.CSV").read_text() == "mine"


@pytest.mark.parametrize("times", [[1990, 1995, 2000, 2010], [0.25, 0.5, 0.75, 1.25]])
def test_evenly_numbered_periods_follow_one_another_in_every_constructor(times):
    wide = pd.DataFrame({"a": [1.0, 2.0, 3.0, 4.0]}, times)
    panels = [
        ef.Panel.from_wide({"x": wide}),
        ef.Panel.from_frame(wide.unstack().to_frame("x")),
        ef.Panel.from_arrays({"x": wide.T.to_numpy()}, times=times),
        ef.Panel(xr.Dataset({"x": xr.DataArray(wide, dims=("time", "entity"))})),
    ]
    for panel in panels:
        np.testing.assert_array_equal(panel.evaluate("lag(x)"), [np.nan, 1, 2, np.nan])
