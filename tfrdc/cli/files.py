"""Which output belongs to which input, and the loop over them that `compress` and `decompress` share."""

from __future__ import annotations

import contextlib
import dataclasses
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tqdm

from tfrdc import api, errors
from tfrdc.cli import console
from tfrdc.formats import atomic

if TYPE_CHECKING:
    from tfrdc.codec.codec import Codec
    from tfrdc.codec.planes import Progress

STANDARD = "-"


@dataclasses.dataclass(frozen=True)
class Pair:
    """An input and its output, as their user spelled them."""

    source: str
    target: str

    @property
    def name(self) -> str:
        """The input, for messages."""
        return describe(self.source)

    def write(self, data: bytes, summary: str, notes: Sequence[str]) -> None:
        """Writes the output, and says so where that does not mix with it."""
        if self.target == STANDARD:
            with errors.about("standard output"):
                sys.stdout.buffer.write(data)
                sys.stdout.buffer.flush()
        else:
            atomic.write(Path(self.target), data)
        mixes = self.target == STANDARD or _identity(self.target) == _identity(sys.stdout.fileno()) is not None
        console.say(f"{self.target}: {summary}", sys.stderr if mixes else sys.stdout)
        for note in notes:
            console.warn(f"note: {self.name}: {note}")


def describe(source: str) -> str:
    """An input, for messages."""
    return "standard input" if source == STANDARD else source


def read(source: str) -> bytes:
    """The bytes of a file or of standard input."""
    with errors.about(describe(source)):
        return sys.stdin.buffer.read() if source == STANDARD else Path(source).read_bytes()


def pairs(arguments: Sequence[str], output_dir: str | None, suffix: str) -> list[Pair]:
    """Reads `IN [OUT]`, or `IN...` with an output folder."""
    if not arguments or "" in arguments or output_dir == "":
        raise errors.Error("name an input file" if not arguments else "a file's name is empty")
    if output_dir is not None:
        if STANDARD in arguments:
            raise errors.Error("standard input has no name to use in --output_dir")
        return [Pair(source, os.path.join(output_dir, Path(source).stem + suffix)) for source in arguments]
    if len(arguments) > 2:
        raise errors.Error("give --output_dir=DIR to code more than one file")
    source = arguments[0]
    target = (
        arguments[1] if len(arguments) == 2 else source if source == STANDARD else os.path.splitext(source)[0] + suffix
    )
    if target == STANDARD and sys.stdout.isatty():
        raise errors.Error("standard output is a terminal; name an output file or redirect it")
    return [Pair(source, target)]


def _identity(file: str | int) -> tuple[int, int] | None:
    """What all names of one file share, through links and on file systems that ignore case."""
    try:
        status = os.stat(file)
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _check_target(pair: Pair, taken: dict[tuple[int, int] | None, str]) -> None:
    if pair.target == STANDARD:
        return
    if os.path.isdir(pair.target) or pair.target.endswith(os.sep):
        raise errors.Error(f"{pair.target}: it is a folder; name a file, or use --output_dir")
    if not os.path.isdir(os.path.dirname(pair.target) or "."):
        raise errors.Error(f"{pair.target}: its folder does not exist")
    if os.path.isfile(pair.target) and _identity(pair.target) in taken:
        raise errors.Error(f"{pair.name}: its output {pair.target} would replace {taken[_identity(pair.target)]}")


def each(jobs: Sequence[Pair], output_dir: str | None, code: Callable[[Pair], None]) -> int:
    """Codes every pair, and returns the exit status. In a batch, one bad file does not stop the rest."""
    taken = {_identity(0 if pair.source == STANDARD else pair.source): "an input" for pair in jobs}
    if output_dir is None:
        _check_target(jobs[0], taken)
        code(jobs[0])
        return 0
    with errors.about(output_dir):
        os.makedirs(output_dir, exist_ok=True)
    failures = 0
    for pair in console.bar(iterable=jobs, unit="file"):
        try:
            _check_target(pair, taken)
            code(pair)
            taken[_identity(pair.target)] = f"that of {pair.source}"
        except errors.Error as error:
            console.warn(f"tfrdc: {error}")
            failures += 1
    if failures:
        console.warn(f"tfrdc: {failures} of {len(jobs)} files failed")
    return console.FAILED if failures else 0


@contextlib.contextmanager
def coding(pair: Pair, files: int, model: str | None) -> Iterator[tuple[Codec, Progress]]:
    """The model for one of so many files, and a way to show its progress. Refusals name the file."""
    from tfrdc.codec import tracing

    with tracing.expecting(files):
        codec = api.load_model(model)
        with errors.about(pair.name), _tile_progress(files) as progress:
            yield codec, progress


@contextlib.contextmanager
def _tile_progress(files: int) -> Iterator[Progress]:
    """Shows each pass over a large image's tiles, and refinement. In a batch's log, the bar of files is enough."""
    with contextlib.ExitStack() as stack:
        bars: list[tqdm.tqdm[Any]] = []

        def show(stage: str, done: Any, total: Any) -> None:
            if int(total) < 4 or (files > 1 and not sys.stderr.isatty()):
                return
            if not bars:
                bars.append(stack.enter_context(console.bar(total=int(total), desc=stage, unit="step", leave=False)))
            elif int(done) == 1:
                bars[0].set_description(stage, refresh=False)
                bars[0].reset(int(total))
            bars[0].update()

        yield show
