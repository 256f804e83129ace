"""Reading inputs and writing outputs, for one file or a batch: what the commands share."""

from __future__ import annotations

import abc
import contextlib
import dataclasses
import functools
import os
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from tfrdc import api, errors, threads
from tfrdc.cli import console
from tfrdc.cli.batch import pairs, replacing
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


def read(source: str, most: int = -1) -> bytes:
    """The bytes of standard input, or of a file up to the `most` that are of use."""
    pairs.check_source(source)
    with errors.about(pairs.describe(source)):
        if source == STANDARD:
            return _standard_input()
        with open(source, "rb") as file:
            return file.read(most)


def _size(name: str) -> int:
    return os.path.getsize(name) if name != STANDARD and os.path.isfile(name) else 0


def _files(count: int) -> str:
    return f"{count} file{'s' * (count != 1)}"


def _is_older(pair: Pair) -> bool:
    """Whether the input has changed since the output was written."""
    return bool(_size(pair.source)) and os.stat(pair.target).st_mtime_ns < os.stat(pair.source).st_mtime_ns


class Kind(abc.ABC):
    """A command's outputs: which earlier ones are finished, and which files a new one may replace."""

    # Whether a file at an output's name may be an original, even if the user gave that name.
    may_be_original = False

    def is_finished(self, pair: Pair) -> bool:
        """Whether the file at the output's name, which is not empty, can stay for --skip_existing."""
        return True

    @abc.abstractmethod
    def check(self, pair: Pair, data: bytes | None) -> None:
        """Refuses to replace what only --overwrite may. Is called before the work, with no `data`, and after it."""

    def contents(self, pair: Pair, data: bytes) -> dict[str, bytes]:
        """The files that an output is written to, and the bytes of each."""
        return {pair.target: data}

    def outdated(self, pair: Pair) -> list[str]:
        """The files of an earlier output that the new one replaces without writing over them."""
        return []

    def label(self, pair: Pair) -> str:
        """An output, for messages."""
        return pair.target


class Batch:
    """One command's files. They are coded on several threads and written in order, and a bad one stops no other.

    Args:
        jobs: The inputs and their outputs.
        options: The command's flags.
        kind: What the outputs are.
    """

    def __init__(self, jobs: Sequence[Pair], options: Any, kind: Kind) -> None:
        self.reporter, self._jobs = Reporter(options.json, options.quiet), jobs
        self._folder, self._keeps_dates = options.output_dir, options.keep_dates
        self._taken = {pairs.identity(0 if pair.source == STANDARD else pair.source): "an input" for pair in jobs}
        self._kind, self._overwrites = kind, options.overwrite
        there = {pair for pair in jobs if options.skip_existing and _size(pair.target) and kind.is_finished(pair)}
        # An original is older than its .tfci file too, so its age is no reason to replace it.
        spares_older = kind.may_be_original and not options.overwrite
        self.finished = {pair for pair in there if spares_older or not _is_older(pair)}
        self._sizes: list[tuple[int, int]] = []
        self._written = self._replaced = self._skipped = self._failed = 0

    def load_model(self, name: str | None) -> Codec:
        """As `tfrdc.load_model`, in a process that is tfrdc's own."""
        from tfrdc.runtime import network

        network.own_the_process()
        codec = api.load_model(name)
        if codec.engine.note is not None:
            self.reporter.remark(f"note: {codec.engine.note}")
        return codec

    def run(
        self, code: Code, rounds: Iterable[Sequence[int]] | None = None, spend: Callable[[int], object] = int
    ) -> int:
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
                pairs.check_source(pair.source)
                if self._folder is None:  # Before the work, which may be long.
                    pairs.check_target(pair, self._taken)
                if pair in self.finished:
                    return None
                if not self._overwrites:
                    self._kind.check(pair, None)
                with self.reporter.progress_bar(shown=alone) as progress:
                    return code(pair, progress)
            except errors.ModelError:
                raise
            except errors.Error as error:
                return error

        with contextlib.ExitStack() as stack:
            shown = not (alone or self.reporter.quiet)
            tick = stack.enter_context(console.bar(total=len(self._jobs), unit="file")).update if shown else int
            for numbers in [range(len(self._jobs))] if rounds is None else rounds:
                jobs = [self._jobs[number] for number in numbers]
                for pair, output in zip(jobs, threads.mapped(attempt, jobs, ahead=2)):
                    spend(self._finish(pair, output))
                    tick()
        if self._folder is not None:
            self._sum_up()
        return console.FAILED if self._failed else 0

    def _finish(self, pair: Pair, output: Output | errors.Error | None) -> int:
        """Writes and reports one output, and returns its size, or 0 if it failed."""
        if isinstance(output, Output) and pair.avoided and replacing.holds(pair.avoided, output.data):
            pair = dataclasses.replace(pair, target=pair.avoided)
        facts = {"input": pair.name, "output": pair.target}
        aside = pair.target == STANDARD or pairs.identity(pair.target) == pairs.identity(1) is not None
        try:
            if isinstance(output, errors.Error):
                raise output
            if self._folder is not None:
                with errors.about(os.path.dirname(pair.target)):
                    os.makedirs(os.path.dirname(pair.target), exist_ok=True)
            pairs.check_target(pair, self._taken)
            replaced = output is not None and self._write(pair, output.data)
        except errors.Error as error:
            self._failed += 1
            self.reporter.failure(facts, error, aside)
            return 0
        self._taken[pairs.identity(pair.target)] = f"that of {pair.source}"
        label = self._kind.label(pair)
        if output is None:
            self._skipped += 1
            notes = [f"{pair.target} is older than it; --overwrite makes it again"] if _is_older(pair) else []
            self.reporter.result({**facts, "status": "skipped"}, [f"{label}: it is there already"], notes)
        else:
            written = {**facts, "status": "written", "bytes": len(output.data), **output.facts, "replaced": replaced}
            line = f"{label}: {output.summary}{'; replaced the file that was there' * replaced}"
            self.reporter.result(written, [line], output.notes, aside)
        return _size(pair.target) if output is None else len(output.data)

    def _write(self, pair: Pair, data: bytes) -> bool:
        """Returns whether that replaced other contents."""
        if pair.target == STANDARD:
            with errors.about("standard output"):
                sys.stdout.buffer.write(data)
                sys.stdout.buffer.flush()
            return False
        contents = self._kind.contents(pair, data)
        changed = [name for name, part in contents.items() if not replacing.holds(name, part)]
        replaced = sum(map(replacing.has_contents, changed))
        if changed and not self._overwrites:
            self._kind.check(pair, data)
        for name, part in contents.items():
            if name in changed:
                atomic.write(Path(name), part)
            else:
                with contextlib.suppress(OSError):  # Its date tells --skip_existing that it is up to date.
                    os.utime(name)
            if self._keeps_dates and _size(pair.source) and os.path.isfile(name):
                with errors.about(name):
                    status = os.stat(pair.source)
                    os.utime(name, ns=(status.st_atime_ns, status.st_mtime_ns))
        for name in self._kind.outdated(pair):
            with errors.about(name):
                os.remove(name)
        self._written += len(contents)
        self._replaced += replaced
        self._sizes.append((_size(pair.source), len(data)))
        return replaced > 0

    def _sum_up(self) -> None:
        read, written = (sum(sizes[place] for sizes in self._sizes) for place in (0, 1))
        line = f"Wrote {_files(self._written)}: {written} bytes, from {read}"
        if self._replaced:
            line += f"; replaced {_files(self._replaced)}"
        if self._skipped:
            line += f"; passed over {_files(self._skipped)}"
        self.reporter.remark(line)
        if self._failed:
            console.warn(f"tfrdc: {self._failed} of {len(self._jobs)} files failed")
