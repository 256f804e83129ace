"""Which output belongs to which input."""

from __future__ import annotations

import dataclasses
import glob
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Union

from tfrdc import errors
from tfrdc.cli import console

STANDARD = "-"
NONE_IN_FOLDER = "{}: there is no file of the right kind in this folder or below it"
Identity = Union[tuple[int, int], str]


@dataclasses.dataclass(frozen=True)
class Pair:
    """An input and its output, as their user spelled them.

    Attributes:
        source: The input's name.
        target: The output's name.
        is_named: Whether the user gave the output's name. If not, tfrdc chose it.
        avoided: The name that the output would have had, if another file had not had it.
    """

    source: str
    target: str
    is_named: bool = False
    avoided: str | None = None

    @property
    def name(self) -> str:
        """The input, for messages."""
        return describe(self.source)


def describe(source: str) -> str:
    """An input, for messages."""
    return "standard input" if source == STANDARD else source


def identity(file: str | int) -> Identity | None:
    """What all names of one file share, through links and on file systems that ignore case.

    Some network and virtual drives give every file the inode number 0. There, the real path has to do.
    """
    try:
        status = os.stat(file)
    except OSError:
        return None
    if status.st_ino:
        return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(file)) if isinstance(file, str) else None


def _matches(pattern: str) -> list[str]:
    """Brackets are common in names, as in "Photos [2024]/*.png", so they are a set of characters only where needed."""
    folder = os.path.dirname(pattern)
    while not os.path.isdir(folder) and folder != os.path.dirname(folder):
        folder = os.path.dirname(folder)
    start, rest = glob.escape(folder), pattern[len(folder) :]
    for spelling in (rest.replace("[", "[[]"), rest):
        if found := glob.glob(start + spelling, recursive=True):
            return sorted(found)
    return []


def expanded(names: Sequence[str]) -> list[str]:
    """Expands patterns such as *.png, which Windows's shells leave to the program. A file's own name is no pattern."""
    return [match for name in names for match in ([] if os.path.lexists(name) else _matches(name)) or [name]]


def check_source(name: str) -> None:
    """Refuses a pattern that `expanded` found no file for. Windows would call it an invalid name."""
    if re.search(r"[*?]|\[.+\]", name) and not os.path.lexists(name):
        raise errors.Error(f"{name}: no file has this name or matches it as a pattern")


def _refuse(error: OSError) -> None:
    raise errors.Error(f"{error.filename}: {errors.cause(error)}")


def files_in(folder: str, wanted: Callable[[str], bool], *outputs: str, hidden_files: bool = False) -> Iterator[str]:
    """The `wanted` files in a folder and below it. Passes over hidden folders and the output folders."""
    passed_over = set(map(identity, outputs))
    for place, folders, names in os.walk(folder, onerror=_refuse):
        folders[:] = sorted(
            name
            for name in folders
            if not name.startswith(".")
            and name != "lost+found"
            and identity(os.path.join(place, name)) not in passed_over
        )
        visible = (name for name in sorted(names) if hidden_files or not name.startswith("."))
        yield from (os.path.join(place, name) for name in visible if wanted(name))


def _in_folder(folder: str, output_dir: str, suffix: str, wanted: Callable[[str], bool]) -> Iterator[Pair]:
    for path in files_in(folder, wanted, output_dir):
        below = Path(os.path.relpath(path, folder))
        yield Pair(path, os.path.join(output_dir, below.parent / (below.stem + suffix)))


def from_arguments(
    arguments: Sequence[str], output_dir: str | None, suffix: str, wanted: Callable[[str], bool]
) -> list[Pair]:
    """Reads `IN [OUT]`, or `IN...` with an output folder. Of the files in a folder, only the `wanted` names count."""
    if not arguments or "" in arguments or output_dir == "":
        raise errors.Error("name an input file" if not arguments else "a file's name is empty")
    if output_dir is not None:
        if STANDARD in arguments:
            raise errors.Error("standard input has no name to use in --output_dir")
        pairs = []
        for source in expanded(arguments):
            if not os.path.isdir(source):
                pairs.append(Pair(source, os.path.join(output_dir, Path(source).stem + suffix)))
            else:
                pairs += _in_folder(source, output_dir, suffix, wanted)
        if not pairs:
            raise errors.Error(NONE_IN_FOLDER.format(arguments[0]))
        return pairs
    source, *others = expanded(arguments[:1])
    if source != STANDARD and os.path.isdir(source):
        raise errors.Error(f"{source}: it is a folder; give --output_dir=DIR to code the files in it")
    if others or len(arguments) > 2:
        raise errors.Error("give --output_dir=DIR to code more than one file")
    target = (
        arguments[1] if len(arguments) == 2 else source if source == STANDARD else os.path.splitext(source)[0] + suffix
    )
    if target == STANDARD and console.is_terminal(sys.stdout):
        raise errors.Error("standard output is a terminal; name an output file or redirect it")
    return [Pair(source, target, is_named=len(arguments) == 2)]


def check_target(pair: Pair, taken: dict[Identity | None, str]) -> None:
    """Refuses an output that cannot be written, or that is one of the files in `taken`, which says what each is."""
    if pair.target == STANDARD:
        return
    if os.path.isdir(pair.target) or pair.target.endswith(("/", os.sep)):
        raise errors.Error(f"{pair.target}: it is a folder; name a file, or use --output_dir")
    if not os.path.isdir(os.path.dirname(pair.target) or "."):
        raise errors.Error(f"{pair.target}: its folder does not exist")
    if os.path.isfile(pair.target) and identity(pair.target) in taken:
        raise errors.Error(f"{pair.name}: its output {pair.target} would replace {taken[identity(pair.target)]}")
