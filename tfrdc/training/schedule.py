"""How far a run has come, what learning rate that means, and when slow periodic tasks are due."""

from __future__ import annotations

import bisect
import contextlib
import dataclasses
import enum
import itertools
import time
from collections.abc import Iterator

_WARMUP_STEPS, _WARMUP_SHARE, _DECAY_SHARE = 60, 0.1, 0.7


class Ending(enum.Enum):
    """Why a run returned."""

    FINISHED = enum.auto()
    OUT_OF_TIME = enum.auto()
    INTERRUPTED = enum.auto()


@dataclasses.dataclass
class Schedule:
    """A run's length, in steps or else in seconds of training, and how much of it is done.

    A run may have several stages, each with its own fall of the learning rate. `stages` has their relative lengths.
    `finished_stage` is the one that the last step ended, if it ended one.
    """

    total_steps: int | None
    total_seconds: float | None
    stages: tuple[float, ...] = (1.0,)
    step: int = 0
    seconds: float = 0.0
    finished_stage: int | None = None

    def advance(self, seconds: float) -> None:
        """Counts a step that took so long."""
        stage = self.stage
        self.step, self.seconds = self.step + 1, self.seconds + seconds
        self.finished_stage = stage if self.stage != stage else None

    @property
    def progress(self) -> float:
        """From 0 to 1."""
        if self.total_steps is not None:
            return min(self.step / self.total_steps, 1)
        assert self.total_seconds is not None
        return min(self.seconds / self.total_seconds, 1)

    @property
    def stage(self) -> int:
        """The stage that the next step belongs to."""
        ends = list(itertools.accumulate(self.stages))
        return min(bisect.bisect_right(ends, self.progress * ends[-1] + 1e-9), len(ends) - 1)

    @property
    def seconds_left(self) -> float:
        """At the pace so far."""
        return self.seconds * (1 / self.progress - 1)

    @property
    def rate_share(self) -> float:
        """The share of the peak learning rate: a short rise, a plateau, and a straight fall to zero."""
        warmup = min(_WARMUP_STEPS, _WARMUP_SHARE * self.total_steps) if self.total_steps else _WARMUP_STEPS
        left = (sum(self.stages[: self.stage + 1]) - self.progress * sum(self.stages)) / self.stages[self.stage]
        return min((self.step + 1) / warmup, 1, left / _DECAY_SHARE)


class PeriodicTask:
    """Something to do every so often, such as saving, but so seldom that it takes about a hundredth of the time.

    Early in a run it is due more often, so that a kill never loses most of the work.
    """

    def __init__(self, shortest: float, longest: float) -> None:
        self._shortest, self._longest = shortest, longest
        self._born = time.monotonic()
        self._next = self._born + shortest

    @property
    def due(self) -> bool:
        """Whether its time has come."""
        return time.monotonic() >= self._next

    @contextlib.contextmanager
    def doing(self) -> Iterator[None]:
        """Times it, to set the next time."""
        start = time.monotonic()
        yield
        end = time.monotonic()
        self._next = end + max(min(100 * (end - start), (end - self._born) / 3, self._longest), self._shortest)
