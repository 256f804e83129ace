"""How a run is shown to its user."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Protocol

import tqdm

from tfrdc.training.schedule import Schedule

_SECONDS_BETWEEN_LINES = 30


class Watcher(Protocol):
    """Whoever shows the run."""

    def say(self, line: str) -> None:
        """Shows a line that stays."""

    def progress(self, schedule: Schedule, bpp: float, psnr: float) -> None:
        """Shows that a step was made."""


def status(schedule: Schedule, bpp: float, psnr: float) -> str:
    """Where the run stands, in a few words."""
    left = tqdm.tqdm.format_interval(schedule.seconds_left) if schedule.seconds else "?"
    return f"step {schedule.step}, {bpp:.3f} bpp, PSNR {psnr:.2f} dB, {left} left"


class Lines:
    """A watcher for a log or a notebook, which shows the progress as a line every so often."""

    def __init__(self, say: Callable[[str], None], say_progress: Callable[[str], None]) -> None:
        self._say, self._say_progress, self._next_line = say, say_progress, 0.0

    def say(self, line: str) -> None:
        self._say(line)

    def progress(self, schedule: Schedule, bpp: float, psnr: float) -> None:
        if time.monotonic() >= self._next_line or schedule.progress >= 1:
            self._say_progress(f"{schedule.progress:.0%}: {status(schedule, bpp, psnr)}")
            self._next_line = time.monotonic() + _SECONDS_BETWEEN_LINES
