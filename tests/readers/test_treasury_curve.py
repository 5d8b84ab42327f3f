"""Every download here comes from a server that the test starts on this machine."""

import socket
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest

import econfactor as ef

DAYS = pd.bdate_range("2021-03-01", "2021-05-12", name="Date")
# Simulated flat curves whose level is the day of the month, and a holiday on Good Friday.
PARAMETERS = pd.DataFrame({"BETA0": DAYS.day.astype(float)}, DAYS).assign(
    BETA1=0, BETA2=0, BETA3=0, TAU1=1, TAU2=-999.99
)
FILE = ("Simulated\n\n" + PARAMETERS.drop(pd.Timestamp("2021-04-02")).to_csv()).encode()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        mode = self.server.mode
        if mode == "silent":
            self.server.done.wait(5)
            return
        body = b"<html>Sign in</html>" if mode == "page" else FILE
        self.send_response(404 if mode == "gone" else 200)
        self.send_header("Content-Length", str(len(body) + 99 * (mode == "cut")))
        self.end_headers()
        with suppress(OSError):
            while mode == "slow" and body and not self.server.done.wait(0.02):
                body = body[self.wfile.write(body[:1]) :]
            self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ECONFACTOR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return tmp_path / "cache"


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.mode, server.requests, server.done = "well", 0, threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}/feds200628.csv"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.done.set()
        server.shutdown()


def test_it_downloads_once(server):
    first, second = (ef.datasets.treasury_curve(url=server.url) for _ in range(2))
    assert first.equals(second) and server.requests == 1
    assert " ".join(first.entities) == "3M 6M 1Y 2Y 3Y 5Y 7Y 10Y"
    ef.datasets.treasury_curve(url=server.url, refresh=True)
    assert server.requests == 2


@pytest.mark.parametrize(
    ("mode", "error", "message"),
    [
        ("gone", ConnectionError, "answered 404"),
        ("cut", ConnectionError, "broke off"),
        ("silent", ConnectionError, "timed out"),
        ("slow", ConnectionError, "timed out"),
        ("page", ef.DataError, "web page"),
    ],
)
def test_a_failed_download_leaves_the_earlier_copy(server, cache, mode, error, message):
    ef.datasets.treasury_curve(url=server.url)
    server.mode, timeout = mode, 0.2 if message == "timed out" else 60
    with pytest.raises(error, match=f"{message}.* path=.* earlier copy"):
        ef.datasets.treasury_curve(url=server.url, refresh=True, timeout=timeout)
    assert [path.read_bytes() for path in cache.iterdir()] == [FILE]


def test_offline():
    with socket.socket() as deaf:  # Bound, so that the port is ours, but not listening.
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(ConnectionError, match=r"offline.* path="):
            ef.datasets.treasury_curve(url=f"http://127.0.0.1:{deaf.getsockname()[1]}/a.csv")


@pytest.mark.parametrize(
    ("frequency", "dates", "levels"),
    [
        ("weekly", ["2021-03-26", "2021-04-02", "2021-05-07"], [26, 1, 7]),
        ("monthly", ["2021-03-31", "2021-04-30"], [31, 30]),
        ("daily", ["2021-04-01", "2021-05-12"], [1, 12]),
    ],
)
def test_each_finished_period_has_its_last_quote(write, frequency, dates, levels):
    panel = ef.datasets.treasury_curve([0.5, "10Y"], frequency, path=write(FILE))
    np.testing.assert_allclose(100 * panel["rate"].sel(entity="6M", time=dates), levels)
    assert panel.times[-1] == pd.Timestamp(dates[-1])


def test_months_given_as_years_are_refused(write):
    with pytest.raises(ef.DataError, match="look like months"):
        ef.datasets.treasury_curve([3, 6, 12, 120], path=write(FILE))


def test_it_matches_the_feds_yields_and_stops_where_they_do(data_dir):
    path = data_dir / "downloads" / "feds200628_head.csv"
    ours = ef.datasets.treasury_curve(range(1, 11), "business", path=path)["rate"].T
    theirs = pd.read_csv(path, skiprows=9).filter(like="SVENY").iloc[:, :10].dropna(how="all")
    np.testing.assert_allclose(100 * ours, theirs, atol=1e-4)


def test_the_sample_of_christensen_and_lopez(data_dir):
    panel = ef.datasets.treasury_curve(path=data_dir / "gsw_params.csv")
    assert panel.sel(time=slice("1995-01-06", "2006-08-04"))["rate"].shape == (8, 605)
