"""Models that are loaded once."""

from __future__ import annotations

import functools
import os
import threading
from pathlib import Path

from tfrdc import bundled
from tfrdc.codec.codec import Codec
from tfrdc.models import folder

_LOCK = threading.Lock()


@functools.lru_cache(maxsize=8)
def _load(path: Path, stamp: tuple[int, ...]) -> Codec:
    return Codec(folder.load(path))


@functools.cache
def _bundled() -> Codec:
    return Codec(folder.load(bundled.MODEL))


def load(path: str | os.PathLike[str] | None = None) -> Codec:
    """The model in a folder, or the bundled one. The last few folders are read again only if their weights change."""
    if path is None:
        with _LOCK:
            return _bundled()
    place = Path(path).expanduser()
    try:
        status = (place / folder.WEIGHTS).stat()
    except (OSError, ValueError):
        return Codec(folder.load(place))  # Which says what is wrong.
    with _LOCK:
        return _load(place.absolute(), (status.st_ino, status.st_mtime_ns, status.st_size))
