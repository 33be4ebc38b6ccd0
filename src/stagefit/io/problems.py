"""Everything that is wrong with a study, gathered so that the user can fix it in one go."""

from collections.abc import Hashable, Iterable

from stagefit.core.errors import StagefitError

MOST_LISTED = 100
LOST_VALUES = "lost values"
"""The last part of the topic of a warning that explains why a series has few values."""


class Problems:
    """Errors and warnings, each once, in the order found."""

    def __init__(self) -> None:
        self._errors: dict[Hashable, str] = {}
        self._warnings: dict[Hashable, str] = {}
        self.count = 0
        """How often an error was reported, even one that was known already."""

    def error(self, place: str, message: str, topic: Hashable = None) -> None:
        """Of the messages on one `topic`, only the first is kept."""
        line = _line(place, message)
        self._errors.setdefault(topic or line, line)
        self.count += 1

    def warn(self, place: str, message: str, topic: Hashable = None) -> None:
        line = _line(place, message)
        self._warnings.setdefault(topic or line, line)

    @property
    def errors(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self._errors.values()))

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self._warnings.values()))

    @property
    def why_values_are_lost(self) -> str:
        """For an error that they may cause, since an error hides the warnings."""
        topics = (t for t in self._warnings if isinstance(t, tuple) and t[-1] == LOST_VALUES)
        return "".join(f" Note {self._warnings[topic]}" for topic in list(topics)[:1])

    def raise_if_any(self) -> None:
        errors = self.errors
        if len(errors) == 1:
            raise StagefitError(errors[0])
        if errors:
            lines = [f"{len(errors)} problems:", *(f"- {e}" for e in errors[:MOST_LISTED])]
            if len(errors) > MOST_LISTED:
                lines.append(f"... and {len(errors) - MOST_LISTED} more.")
            raise StagefitError("\n".join(lines))


def listing(items: Iterable[object], most: int = 12) -> str:
    """The first few of `items`, for a message."""
    words = list(items)
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(map(str, words[:most])) + rest


def quoted(value: object) -> str:
    """A user's value, short enough for a message."""
    text = str(value)
    return f"'{text if len(text) <= 60 else text[:57] + '...'}'"


def _line(place: str, message: str) -> str:
    # Users' text may hold line breaks and terminal escapes.
    text = f"{place}: {message}"
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
