"""Writes that leave either the old file or the whole new one."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

from tfrdc import errors

_UNFINISHED = ".tfrdc-{}.tmp"


def _beside(target: Path) -> Path:
    return target.parent / _UNFINISHED.format(secrets.token_hex(8))


def write(path: Path, data: bytes) -> None:
    """Replaces the file at `path`, or the one that it links to, and keeps its permissions."""
    with errors.about(path):
        if path.exists() and not path.is_file():  # A pipe or a device cannot be replaced.
            path.write_bytes(data)
            return
        target = Path(os.path.realpath(path))
        if target.exists() and not os.access(target, os.W_OK):
            raise errors.Error("the file is read-only")
        temporary = _beside(target)
        try:
            with temporary.open("xb") as file:
                if target.exists():
                    shutil.copymode(target, temporary)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            temporary.replace(target)
        finally:
            with contextlib.suppress(OSError):
                temporary.unlink()


@contextlib.contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Gives a folder to fill, which then becomes `path`. That must not hold anything yet."""
    target = Path(os.path.realpath(path))
    temporary = _beside(target)
    try:
        with errors.about(path):
            if target.exists() and any(target.iterdir()):
                raise errors.Error("it is not empty; name a new folder")
            temporary.mkdir(parents=True)
        yield temporary
        with errors.about(path):
            temporary.replace(target)
    finally:
        shutil.rmtree(temporary, ignore_errors=True)


def leftovers(folder: Path) -> list[Path]:
    """The temporary files in `folder`, such as a killed writer leaves."""
    return list(folder.glob(_UNFINISHED.format("*")))
