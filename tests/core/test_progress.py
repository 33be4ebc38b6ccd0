"""The share done and the time left, by a clock that the test moves."""

import io
import sys
from types import SimpleNamespace

import pytest

from stagefit.core import progress
from stagefit.core.progress import DISPLAY, tracked
from stagefit.workflow import logs


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(progress, "time", clock)
    DISPLAY.restart()
    yield clock
    DISPLAY.restart()


def test_the_time_left_leaves_out_the_setting_up(clock, capsys):
    for seconds in tracked([700, 100, 100, 100], "Work"):
        clock.now += seconds
    assert capsys.readouterr().err.splitlines()[1:] == [
        "Work: 50% done, about 3 min left",
        "Work: 75% done, about 2 min left",
        "Work: 100% done",
    ]


def test_short_work_is_silent_and_long_work_gets_a_line_every_ten_seconds(clock, capsys):
    for _ in tracked(range(100), "Short"):
        clock.now += 0.01
    assert capsys.readouterr().err == ""
    for _ in tracked(range(100), "Long"):
        clock.now += 1
    assert len(capsys.readouterr().err.splitlines()) == 10


@pytest.mark.parametrize(
    ("subdivided", "shares"), [(True, {"25", "50", "75", "100"}), (False, {"0", "50", "100"})]
)
def test_work_within_work_shows_only_as_the_outer(subdivided, shares, clock, capsys):
    for _ in tracked("ab", "Outer", subdivided):
        for _ in tracked("cd", "Inner"):
            clock.now += 60
        clock.now += 60
    assert {*progress.LINE.findall(capsys.readouterr().err)} == {("Outer", s) for s in shares}


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_terminal_gets_one_bar_that_fits_and_is_wiped(encoding, clock, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(terminal, "isatty", lambda: True)
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("COLUMNS", "60")
    for _ in tracked(range(4), "A long title " * 9):
        clock.now += 10
    _, *bars, wiped, rest = terminal.buffer.getvalue().decode(encoding).split("\r")
    assert "50%, about 20 s left" in bars[1]
    assert all(len(bar) < 60 and "\n" not in bar for bar in bars)
    assert (wiped, rest) == (" " * len(bars[-1]), "")


def test_a_jobs_last_words_are_not_its_progress(tmp_path):
    log = tmp_path / "log"
    log.write_bytes(b"the cause\r\n" + b"Work: 12.5% done, about 3 s left\r\n" * 50)
    assert logs.last_words(log) == "the cause"
    assert logs.last_progress(log) == ("Work", 0.125)
