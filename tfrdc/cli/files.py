"""Reading inputs and writing outputs, for one file or a batch: what `compress` and `decompress` share."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from tfrdc import errors, threads
from tfrdc.cli import console, pairs
from tfrdc.cli.pairs import STANDARD, Pair
from tfrdc.storage import atomic

_Progress = Callable[[str, int, int], None]


class Output(NamedTuple):
    """What was made of an input: the bytes, a few words about them, and any notes."""

    data: bytes
    summary: str
    notes: Sequence[str]


Code = Callable[[Pair, _Progress], Output]


def read(source: str) -> bytes:
    """The bytes of a file or of standard input."""
    with errors.about(pairs.describe(source)):
        return sys.stdin.buffer.read() if source == STANDARD else Path(source).read_bytes()


def _write(pair: Pair, output: Output) -> None:
    """Writes the output, and says so where that does not mix with it."""
    mixes = pair.target == STANDARD or pairs.identity(pair.target) == pairs.identity(sys.stdout.fileno()) is not None
    if pair.target == STANDARD:
        with errors.about("standard output"):
            sys.stdout.buffer.write(output.data)
            sys.stdout.buffer.flush()
    else:
        atomic.write(Path(pair.target), output.data)
    console.say(f"{pair.target}: {output.summary}", sys.stderr if mixes else sys.stdout)
    for note in output.notes:
        console.warn(f"note: {pair.name}: {note}")


@contextlib.contextmanager
def _progress_bar(shown: bool) -> Iterator[_Progress]:
    """Shows each pass over a large image's tiles, and refinement."""
    with contextlib.ExitStack() as stack:
        bars: list[Any] = []

        def show(stage: str, done: int, total: int) -> None:
            if total < 4 or not shown:
                return
            if not bars:
                bars.append(stack.enter_context(console.bar(total=total, desc=stage, unit="step", leave=False)))
            elif done == 1:
                bars[0].set_description(stage, refresh=False)
                bars[0].reset(total)
            bars[0].update()

        yield show


def _batch(jobs: Sequence[Pair], code: Code, taken: dict[pairs.Identity | None, str]) -> int:
    """Codes on several threads, and writes in order. One bad file does not stop the rest."""

    def attempt(pair: Pair) -> Output | errors.Error:
        try:
            with _progress_bar(shown=len(jobs) == 1) as progress:
                return code(pair, progress)
        except errors.Error as error:
            return error

    written, bytes_in, bytes_out = 0, 0, 0
    for pair, output in zip(console.bar(iterable=jobs, unit="file"), threads.mapped(attempt, jobs, ahead=2)):
        try:
            if isinstance(output, errors.Error):
                raise output
            with errors.about(os.path.dirname(pair.target)):
                os.makedirs(os.path.dirname(pair.target), exist_ok=True)
            pairs.check_target(pair, taken)
            _write(pair, output)
        except errors.Error as error:
            console.warn(f"tfrdc: {error}")
        else:
            taken[pairs.identity(pair.target)] = f"that of {pair.source}"
            size = os.path.getsize(pair.source) if os.path.isfile(pair.source) else 0
            written, bytes_in, bytes_out = written + 1, bytes_in + size, bytes_out + len(output.data)
    console.warn(f"Wrote {written} file{'s' * (written != 1)}: {bytes_out} bytes, from {bytes_in}")
    if written < len(jobs):
        console.warn(f"tfrdc: {len(jobs) - written} of {len(jobs)} files failed")
    return console.FAILED if written < len(jobs) else 0


def each(jobs: Sequence[Pair], output_dir: str | None, code: Code) -> int:
    """Codes every pair, and returns the exit status."""
    taken = {pairs.identity(0 if pair.source == STANDARD else pair.source): "an input" for pair in jobs}
    if output_dir is not None:
        with errors.about(output_dir):
            os.makedirs(output_dir, exist_ok=True)
        return _batch(jobs, code, taken)
    pairs.check_target(jobs[0], taken)
    with _progress_bar(shown=True) as progress:
        output = code(jobs[0], progress)
    _write(jobs[0], output)
    return 0
