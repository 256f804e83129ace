"""The reader's notes on many pictures, without repeating what they have in common."""

from __future__ import annotations

import re
import threading
from collections.abc import Iterable

_NUMBER = re.compile(r"-?\d[\d.]*(e[-+]?\d+)?(, \d+)*")


class OncePerKind:
    """Passes on the first note of each kind. Notes are of one kind if they differ only in their numbers.

    Several threads may share one.
    """

    def __init__(self) -> None:
        self._seen: set[str] = set()
        self._lock = threading.Lock()

    def new(self, name: object, notes: Iterable[str]) -> list[str]:
        """The lines to print for the notes on the picture `name`: none for a kind that has been met before."""
        lines = []
        with self._lock:
            for note in notes:
                if (kind := _NUMBER.sub("#", note)) not in self._seen:
                    self._seen.add(kind)
                    lines.append(f"{name}: {note} (not repeated for other pictures)")
        return lines
