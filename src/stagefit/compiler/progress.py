"""The line that a user sees while kernels are compiled."""

import re
import sys
import time
from contextlib import suppress

_WORDS = "Compiling the model, which happens only once:"
_SECONDS_BETWEEN_LINES = 5


class Progress:
    """A terminal gets one line that counts up. A file gets a new line every few seconds."""

    def __init__(self) -> None:
        self._shown: tuple[int, int] | None = None
        self._shown_at = 0.0
        self._is_open = False

    def show(self, done: int, parts: int) -> None:
        line, now = f"{_WORDS} {done} of {parts} done", time.monotonic()
        if (done, parts) == self._shown:
            return
        if sys.stderr is not None and sys.stderr.isatty():
            _write(f"\r{line}")
            self._is_open = True
        elif not self._shown or done == parts or now > self._shown_at + _SECONDS_BETWEEN_LINES:
            _write(f"{line}\n")
        else:
            return
        self._shown, self._shown_at = (done, parts), now
        if done == parts:
            self.close()

    def relay(self, log: str) -> None:
        """Show how far another process has come, from the text that it has written."""
        for done, parts in re.findall(rf"{_WORDS} (\d+) of (\d+) ", log)[-1:]:
            self.show(int(done), int(parts))

    def close(self) -> None:
        if self._is_open:
            _write("\n")
        self._is_open = False


def _write(text: str) -> None:
    if sys.stderr is not None:
        with suppress(OSError):
            sys.stderr.write(text)
            sys.stderr.flush()
