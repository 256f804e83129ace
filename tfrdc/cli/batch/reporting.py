"""What a command says of each file: lines for people, or with --json one object for programs."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from tfrdc import errors
from tfrdc.cli import console

Progress = Callable[[str, int, int], None]


@dataclasses.dataclass(frozen=True)
class Reporter:
    """Errors always go to standard error, whatever the flags."""

    as_json: bool
    quiet: bool

    def result(
        self, facts: Mapping[str, Any], lines: Iterable[str], notes: Sequence[str] = (), aside: bool = False
    ) -> None:
        """Reports one file. With `aside` that goes to standard error, as standard output carries the file itself."""
        stream = sys.stderr if aside else sys.stdout
        if self.as_json:
            console.say(json.dumps({**facts, "notes": list(notes)}), stream)
        elif not self.quiet:
            for line in lines:
                console.say(line, stream)
            for note in notes:
                self.remark(f"note: {facts['input']}: {note}")

    def failure(self, facts: Mapping[str, Any], error: errors.Error, aside: bool = False) -> None:
        """Reports a file that failed."""
        console.warn(f"tfrdc: {error}")
        self.result({**facts, "status": "failed", "error": str(error)}, (), aside=aside)

    def remark(self, line: str) -> None:
        """Says something that is neither a result nor an error."""
        if not self.quiet:
            console.warn(line)

    @contextlib.contextmanager
    def progress_bar(self, shown: bool = True) -> Iterator[Progress]:
        """Shows each pass over a large image's tiles, and refinement."""
        with contextlib.ExitStack() as stack:
            bars: list[Any] = []

            def show(stage: str, done: int, total: int) -> None:
                if total < 4 or not shown or self.quiet:
                    return
                if not bars:
                    bars.append(stack.enter_context(console.bar(total=total, desc=stage, unit="step", leave=False)))
                elif done == 1:
                    bars[0].set_description(stage, refresh=False)
                    bars[0].reset(total)
                bars[0].update()

            yield show
