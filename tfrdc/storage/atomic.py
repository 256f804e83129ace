"""Writes that leave either the old file or the whole new one."""

from __future__ import annotations

import contextlib
import io
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from tfrdc import errors

_UNFINISHED = ".tfrdc-{}.tmp"
# What file systems, desktops and tools put into a folder that its user thinks of as empty.
_CLUTTER = (
    *("lost+found", ".DS_Store", "._*", ".localized", ".fseventsd", ".Spotlight-V100", ".Trashes", ".Trash-*"),
    *("Thumbs.db", "desktop.ini", "$RECYCLE.BIN", "System Volume Information", ".directory"),
    *(".gitkeep", ".keep", ".ipynb_checkpoints"),
)
_NOT_EMPTY = "it is not empty; name a new folder"
_MOST_LINKS = 40


def _unfinished(folder: Path) -> Path:
    return folder / _UNFINISHED.format(secrets.token_hex(8))


def write(path: Path, data: bytes) -> None:
    """Replaces the file at `path`, or the one that it links to. Its owner, permissions and other names stay."""
    with errors.about(path):
        if (descriptor := open_descriptor(path)) is not None:
            with open(descriptor, "wb", closefd=False) as stream:
                stream.write(data)
            return
        if path.exists() and not path.is_file():  # A pipe or a device cannot be replaced.
            path.write_bytes(data)
            return
        target = Path(os.path.realpath(path))
        if target.exists() and not os.access(target, os.W_OK):
            raise errors.Error("the file is read-only")
        temporary = _unfinished(target.parent)
        try:
            with temporary.open("xb", buffering=0) as file:
                if target.exists() and not _can_stand_in(temporary, target) and os.access(target, os.R_OK):
                    _overwrite(target, data)
                    return
                _fill(file, data)
            with _naming_other_programs():
                temporary.replace(target)
        finally:
            with contextlib.suppress(OSError):
                temporary.unlink()


@contextlib.contextmanager
def _naming_other_programs() -> Iterator[None]:
    """Windows lets no one replace a file that a viewer or an editor holds open, and reports only "access denied"."""
    try:
        yield
    except PermissionError:
        if sys.platform == "win32":
            raise errors.Error("another program has it open, or you may not replace it") from None
        raise


def open_descriptor(path: Path) -> int | None:
    """The open file that a name such as /dev/stdout stands for. Its holder would not see a file put in its place."""
    folders = {os.path.realpath(folder) for folder in ("/dev/fd", "/proc/self/fd", "/proc/thread-self/fd")}
    for _ in range(_MOST_LINKS):
        if path.name.isdecimal() and os.path.realpath(path.parent) in folders:
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / os.readlink(path)
    return None


def _can_stand_in(temporary: Path, target: Path) -> bool:
    """Gives the new file the old one's owner and attributes. False if replacing would still lose something."""
    old = target.stat()
    if hasattr(os, "chown"):
        with contextlib.suppress(OSError):
            os.chown(temporary, old.st_uid, old.st_gid)
    with contextlib.suppress(OSError):  # Some file systems have no permissions.
        shutil.copystat(target, temporary)
    new = temporary.stat()
    return old.st_nlink <= 1 and (new.st_uid, new.st_gid) == (old.st_uid, old.st_gid)


def _fill(file: io.FileIO, data: bytes) -> None:
    file.seek(0)
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]
    file.truncate()
    os.fsync(file.fileno())


def _overwrite(target: Path, data: bytes) -> None:
    """Writes in place, and puts the old contents back after a full disk or Ctrl-C."""
    with _naming_other_programs(), target.open("r+b", buffering=0) as file:
        old = file.readall()
        try:
            _fill(file, data)
        except BaseException:
            _fill(file, old)
            raise


def is_empty(folder: Path) -> bool:
    """Whether a folder holds nothing of its user's."""
    return all(any(map(path.match, (*_CLUTTER, _UNFINISHED.format("*")))) for path in folder.iterdir())


@contextlib.contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Gives a folder to fill, whose contents then become those of `path`. That must be new or empty.

    A folder that exists stays the same one, as it may be a mount point or someone's current directory.
    """
    target = Path(os.path.realpath(path))
    with errors.about(path):
        exists = target.exists()
        if exists and not is_empty(target):
            raise errors.Error(_NOT_EMPTY)
    temporary = _unfinished(target if exists else target.parent)
    try:
        with errors.about(path):
            temporary.mkdir(parents=True)
        yield temporary
        with errors.about(path):
            if exists:
                _move_contents(temporary, target)
            else:
                temporary.replace(target)
    finally:
        shutil.rmtree(temporary, ignore_errors=True)


def _move_contents(source: Path, target: Path) -> None:
    """All or none. Folders go first, since it is by a file at the top that readers know a model."""
    if not is_empty(target):
        raise errors.Error(_NOT_EMPTY)
    names = [path.name for path in sorted(source.iterdir(), key=Path.is_file)]
    try:
        for name in names:
            (source / name).replace(target / name)
    except BaseException:
        for name in names:
            if not (source / name).exists():
                (target / name).replace(source / name)
        raise


def leftovers(folder: Path) -> list[Path]:
    """The temporary files in `folder`, such as a killed writer leaves."""
    return [path for path in folder.glob(_UNFINISHED.format("*")) if path.is_file()]
