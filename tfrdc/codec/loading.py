"""Models that are loaded once."""

from __future__ import annotations

import functools
import os
import threading
from pathlib import Path

from tfrdc import bundled
from tfrdc.codec.codec import Codec
from tfrdc.models import folder, imported

_LOCK = threading.Lock()


@functools.lru_cache(maxsize=8)
def _load(path: Path, stamp: object) -> Codec:
    return Codec(folder.load(path))


@functools.cache
def _bundled() -> Codec:
    return Codec(folder.load(bundled.MODEL))


def load(path: str | os.PathLike[str] | None = None) -> Codec:
    """The model in a folder, or the bundled one. The last few folders are read again only if they change."""
    if path is None:
        with _LOCK:
            return _bundled()
    place = Path(path).expanduser()
    try:
        names = (imported.GRAPH,) if folder.is_saved_model(place) else (folder.WEIGHTS, folder.DESCRIPTION)
        statuses = [(place / name).stat() for name in names]
    except (OSError, ValueError):
        return Codec(folder.load(place))  # Which says what is wrong.
    with _LOCK:
        return _load(place.absolute(), tuple((each.st_ino, each.st_mtime_ns, each.st_size) for each in statuses))
