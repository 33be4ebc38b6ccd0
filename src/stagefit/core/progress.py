"""How far long work has come: a bar on a terminal, and plain lines in a log.

Both go to stderr. A job's lines go to its log, from which the run's console reads them.
"""

import re
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")

SECONDS_UNSHOWN = 2
"""Work that ends sooner is not worth a line."""
LINE = re.compile(r"^(.+): ([\d.]+)% done(?:, about .+ left)?\n?", re.MULTILINE)
_SECONDS_BETWEEN_BARS = 0.2


class Display:
    """The one line that shows progress. Other messages go through `tell`, to keep clear of it."""

    def __init__(self) -> None:
        self.seconds_between_lines = 10.0
        self._lock = threading.RLock()
        self._shown_at: float | None = None
        self._width = 0

    def show(self, title: str, share: float, seconds_left: float | None) -> None:
        left = "" if seconds_left is None else f", about {duration(seconds_left)} left"
        percent = f"{int(share * 1000) / 10:g}%"
        self._show(f"{title}: {percent} done{left}", lambda: _bar(title, share, left))

    def show_elapsed(self, title: str, seconds: float) -> None:
        """For work that cannot say how far it has come."""
        line = f"{title}: {duration(seconds)} so far"
        self._show(line, lambda: line)

    def tell(self, text: str) -> None:
        with self._lock:
            self.clear()
            _write(text + "\n")

    def clear(self) -> None:
        with self._lock:
            if self._width:
                _write(f"\r{' ' * self._width}\r")
            self._width = 0

    def restart(self) -> None:
        """Show the next progress however soon it comes."""
        self.clear()
        self._shown_at = None

    def _show(self, line: str, bar: Callable[[], str]) -> None:
        on_terminal = sys.stderr is not None and sys.stderr.isatty()
        pause = _SECONDS_BETWEEN_BARS if on_terminal else self.seconds_between_lines
        with self._lock:
            if self._shown_at is not None and time.monotonic() < self._shown_at + pause:
                return
            self._shown_at = time.monotonic()
            if not on_terminal:
                return _write(line + "\n")
            text = bar()[: _columns()]
            _write(f"\r{text:<{min(self._width, _columns())}}")
            self._width = len(text)


DISPLAY = Display()


class Pace:
    """The time left, from the speed since the first advance: before it, most work is setting up."""

    def __init__(self) -> None:
        self.started = time.monotonic()
        self.share = 0.0
        self._first: tuple[float, float] | None = None

    def seconds_left(self, share: float) -> float | None:
        """Notes the share that is done, which never falls."""
        now, self.share = time.monotonic(), min(max(self.share, share), 1.0)
        if not 0 < self.share < 1:
            return None
        self._first = self._first or (now, self.share)
        since, before = self._first if self.share > self._first[1] else (self.started, 0.0)
        return (1 - self.share) * (now - since) / (self.share - before)


@dataclass(eq=False)
class _Loop:
    total: int
    subdivided: bool
    done: int = 0


class _Open(threading.local):
    def __init__(self) -> None:
        self.loops: list[_Loop] = []
        self.title, self.pace = "", Pace()


_open = _Open()


@contextmanager
def counting(total: int, title: str, subdivided: bool = False) -> Iterator[Callable[[], None]]:
    """Yields a function to call after each of `total` units of work.

    Within other counted work it shows nothing of its own. If that is `subdivided`, it tells how
    far the current unit has come.
    """
    loop, loops = _Loop(max(total, 1), subdivided), _open.loops
    if not loops:
        _open.title, _open.pace = title, Pace()
    loops.append(loop)

    def advance() -> None:
        loop.done += 1
        seconds_left = _open.pace.seconds_left(_share_done(loops))
        if time.monotonic() > _open.pace.started + SECONDS_UNSHOWN:
            DISPLAY.show(_open.title, _open.pace.share, seconds_left)

    try:
        yield advance
    finally:
        loops.remove(loop)
        if not loops:
            DISPLAY.clear()


def tracked(items: Sequence[T], title: str, subdivided: bool = False) -> Iterator[T]:
    """The items, each counted as done when the next is asked for."""
    with counting(len(items), title, subdivided) as advance:
        for item in items:
            yield item
            advance()


def duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(round(seconds), 1)} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"


def _share_done(loops: Sequence[_Loop]) -> float:
    share, unit = 0.0, 1.0
    for loop in loops:
        unit /= loop.total
        share += unit * loop.done
        if not loop.subdivided:
            break
    return share


def _bar(title: str, share: float, left: str) -> str:
    from tqdm import tqdm

    room = max(_columns() - 35, 10)
    return tqdm.format_meter(
        share,
        1,
        0,
        ncols=min(_columns(), 100),
        prefix=title if len(title) <= room else title[: room - 3] + "...",
        ascii=not (sys.stderr.encoding or "").lower().startswith("utf"),
        bar_format="{desc} |{bar}| {percentage:3.0f}%" + f"{left:<20}",
    )


def _columns() -> int:
    """Some terminals start a new line once the last column is filled."""
    return shutil.get_terminal_size().columns - 1


def _write(text: str) -> None:
    # If the terminal is gone, an error here would leave Snakemake waiting for a job for ever.
    if sys.stderr is not None:
        with suppress(OSError):
            sys.stderr.write(text)
            sys.stderr.flush()
