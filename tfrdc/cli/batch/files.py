"""Reading inputs and writing outputs, for one file or a batch: what `compress` and `decompress` share."""

from __future__ import annotations

import contextlib
import functools
import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from tfrdc import api, errors, threads
from tfrdc.cli import console
from tfrdc.cli.batch import pairs
from tfrdc.cli.batch.pairs import STANDARD, Pair
from tfrdc.cli.batch.reporting import Progress, Reporter
from tfrdc.storage import atomic

if TYPE_CHECKING:
    from tfrdc.codec.codec import Codec


class Output(NamedTuple):
    """What was made of an input: the bytes, a few words about them, the same for --json, and any notes."""

    data: bytes
    summary: str
    facts: Mapping[str, Any]
    notes: Sequence[str]


Code = Callable[[Pair, Progress], Output]


@functools.cache
def _standard_input() -> bytes:
    return sys.stdin.buffer.read()


def read(source: str) -> bytes:
    """The bytes of a file or of standard input."""
    with errors.about(pairs.describe(source)):
        return _standard_input() if source == STANDARD else Path(source).read_bytes()


def _size(name: str) -> int:
    return os.path.getsize(name) if name != STANDARD and os.path.isfile(name) else 0


def _files(count: int) -> str:
    return f"{count} file{'s' * (count != 1)}"


class Batch:
    """One command's files. They are coded on several threads and written in order, and a bad one stops no other.

    Args:
        jobs: The inputs and their outputs.
        options: The command's flags.
        is_whole: Whether a file that is not empty is a finished output, for --skip_existing.
    """

    def __init__(self, jobs: Sequence[Pair], options: Any, is_whole: Callable[[str], bool] = bool) -> None:
        self.reporter, self._jobs = Reporter(options.json, options.quiet), jobs
        self._folder, self._keeps_dates = options.output_dir, options.keep_dates
        self._taken = {pairs.identity(0 if pair.source == STANDARD else pair.source): "an input" for pair in jobs}
        self.finished = {
            pair for pair in jobs if options.skip_existing and _size(pair.target) and is_whole(pair.target)
        }
        self._sizes: list[tuple[int, int]] = []
        self._replaced = self._skipped = self._failed = 0

    def load_model(self, name: str | None) -> Codec:
        """As `tfrdc.load_model`, in a process that is tfrdc's own."""
        from tfrdc.runtime import network

        network.own_the_process()
        codec = api.load_model(name)
        if codec.engine.note is not None:
            self.reporter.remark(f"note: {codec.engine.note}")
        return codec

    def run(self, code: Code, rounds: Iterable[range] | None = None, spend: Callable[[int], object] = int) -> int:
        """Codes every pair, and returns the exit status.

        Args:
            code: Makes an output.
            rounds: The pairs' numbers, in groups that must each be finished before the next begins. Default: one group.
            spend: Is told the size of each file that is written or passed over.
        """
        alone = len(self._jobs) == 1
        if self._folder is not None:
            with errors.about(self._folder):
                os.makedirs(self._folder, exist_ok=True)

        def attempt(pair: Pair) -> Output | errors.Error | None:
            try:
                if self._folder is None:  # Before the work, which may be long.
                    pairs.check_target(pair, self._taken)
                with self.reporter.progress_bar(shown=alone) as progress:
                    return None if pair in self.finished else code(pair, progress)
            except errors.ModelError:
                raise
            except errors.Error as error:
                return error

        with contextlib.ExitStack() as stack:
            shown = not (alone or self.reporter.quiet)
            tick = stack.enter_context(console.bar(total=len(self._jobs), unit="file")).update if shown else int
            for numbers in [range(len(self._jobs))] if rounds is None else rounds:
                jobs = self._jobs[numbers.start : numbers.stop]
                for pair, output in zip(jobs, threads.mapped(attempt, jobs, ahead=2)):
                    spend(self._finish(pair, output))
                    tick()
        if self._folder is not None:
            self._sum_up()
        return console.FAILED if self._failed else 0

    def _finish(self, pair: Pair, output: Output | errors.Error | None) -> int:
        """Writes and reports one output, and returns its size, or 0 if it failed."""
        facts = {"input": pair.name, "output": pair.target}
        aside = pair.target == STANDARD or pairs.identity(pair.target) == pairs.identity(1) is not None
        try:
            if isinstance(output, errors.Error):
                raise output
            if self._folder is not None:
                with errors.about(os.path.dirname(pair.target)):
                    os.makedirs(os.path.dirname(pair.target), exist_ok=True)
            pairs.check_target(pair, self._taken)
            if output is not None:
                self._write(pair, output.data)
        except errors.Error as error:
            self._failed += 1
            self.reporter.failure(facts, error, aside)
            return 0
        self._taken[pairs.identity(pair.target)] = f"that of {pair.source}"
        if output is None:
            self._skipped += 1
            self.reporter.result({**facts, "status": "skipped"}, [f"{pair.target}: it is there already"])
        else:
            written = {**facts, "status": "written", "bytes": len(output.data), **output.facts}
            self.reporter.result(written, [f"{pair.target}: {output.summary}"], output.notes, aside)
        return _size(pair.target) if output is None else len(output.data)

    def _write(self, pair: Pair, data: bytes) -> None:
        if pair.target == STANDARD:
            with errors.about("standard output"):
                sys.stdout.buffer.write(data)
                sys.stdout.buffer.flush()
            return
        replaces = os.path.isfile(pair.target)
        atomic.write(Path(pair.target), data)
        if self._keeps_dates and _size(pair.source) and os.path.isfile(pair.target):
            with errors.about(pair.target):
                status = os.stat(pair.source)
                os.utime(pair.target, ns=(status.st_atime_ns, status.st_mtime_ns))
        self._replaced += replaces
        self._sizes.append((_size(pair.source), len(data)))

    def _sum_up(self) -> None:
        read, written = (sum(sizes[place] for sizes in self._sizes) for place in (0, 1))
        line = f"Wrote {_files(len(self._sizes))}: {written} bytes, from {read}"
        if self._replaced:
            line += f"; replaced {_files(self._replaced)} (--skip_existing keeps them)"
        if self._skipped:
            line += f"; passed over {_files(self._skipped)}"
        self.reporter.remark(line)
        if self._failed:
            console.warn(f"tfrdc: {self._failed} of {len(self._jobs)} files failed")
