"""Reading a job's log, which another process or a cluster's node may be writing."""

from pathlib import Path

from stagefit.core import progress

_BYTES = 2**16
_LINES = 30


def last_words(log: str | Path) -> str:
    """The end of the log, without its lines of progress."""
    return "\n".join(progress.LINE.sub("", _tail(log)).splitlines()[-_LINES:]).strip()


def last_progress(log: str | Path) -> tuple[str, float] | None:
    """What the job is doing, and the share of that which is done."""
    for title, percent in progress.LINE.findall(_tail(log, 1000))[-1:]:
        return title, float(percent) / 100
    return None


def _tail(log: str | Path, size: int = _BYTES) -> str:
    try:
        with Path(log).open("rb") as file:
            start = file.seek(max(file.seek(0, 2) - size, 0))
            text = file.read().decode(errors="replace").replace("\r\n", "\n")
    except OSError:
        return ""
    return text.partition("\n")[2] if start and "\n" in text.rstrip() else text
