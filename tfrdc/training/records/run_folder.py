"""The part of a model folder that training alone uses: its settings, its checkpoint and its lock."""

from __future__ import annotations

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tfrdc import errors
from tfrdc.storage import archives, atomic
from tfrdc.training.settings import Settings

FORMAT = 1
SETTINGS, CHECKPOINT, LOGS = "training.json", "checkpoint.npz", "logs"
_ELSEWHERE = "choose another --model_dir"


def _flag(name: str, value: Any) -> str:
    if value is None or value is False:
        return f"no --{name}"
    return f"--{name}={','.join(map(str, value)) if isinstance(value, list) else value}"


def check(settings: Settings) -> None:
    """Refuses a folder that holds anything but a run with the same settings."""
    folder = settings.folder
    if not (folder / SETTINGS).exists():
        with errors.about(folder):
            if folder.exists() and not atomic.is_empty(folder):
                raise errors.Error(f"it is not empty, and not a training run; {_ELSEWHERE}")
        return
    stored = archives.read_settings(folder / SETTINGS, FORMAT)
    for name, wanted in settings.identity().items():
        found = stored.get(name, getattr(Settings, name))  # A flag that is newer than the run had its default.
        if found != wanted:
            raise errors.Error(
                f"{folder}: it was made with other settings ({_flag(name, found)}, where this run has "
                f"{_flag(name, wanted)}); {_ELSEWHERE}"
            )


def squares_images(settings: Settings) -> bool:
    """Whether the folder holds a run that has the default `rate_error`."""
    path = settings.folder / SETTINGS
    return path.exists() and archives.read_settings(path, FORMAT).get("rate_error") is None


@contextlib.contextmanager
def claim(settings: Settings) -> Iterator[None]:
    """Makes the folder, and keeps other runs out of it. The system drops the lock when a run is killed."""
    folder = settings.folder
    with errors.about(folder):
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise errors.Error(f"{folder}: another run is training in it") from None
        except OSError:
            pass  # Some network file systems have no locks.
        check(settings)
        for path in atomic.leftovers(folder):
            path.unlink()
        archives.write_settings(folder / SETTINGS, settings.identity(), FORMAT)
        yield
    finally:
        os.close(descriptor)


def has_checkpoint(folder: Path) -> bool:
    """Whether there is a run to resume."""
    return (folder / CHECKPOINT).exists()
