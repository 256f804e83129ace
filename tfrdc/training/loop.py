"""A training run, from its settings to a model folder."""

from __future__ import annotations

import contextlib
import enum
import signal
import time
from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np
import tensorflow as tf

from tfrdc import errors
from tfrdc.models import folder
from tfrdc.training import data, run_folder, state, step
from tfrdc.training.board import Board
from tfrdc.training.schedule import Chore, Schedule
from tfrdc.training.settings import Settings, recipe
from tfrdc.training.sources import Files

_FIRST_PATCHES, _FIRST_PATCH_SIZE = 600, 96
_MOST_FAILURES_IN_A_ROW = 10
_CURVE_PERIOD = 10


class Ending(enum.Enum):
    """Why a run returned."""

    FINISHED = enum.auto()
    OUT_OF_TIME = enum.auto()
    INTERRUPTED = enum.auto()


class Watcher(Protocol):
    """Whoever shows the run to its user."""

    def say(self, line: str) -> None:
        """Shows a line that stays."""

    def progress(self, schedule: Schedule, bpp: float, psnr: float) -> None:
        """Shows that a step was made."""


@contextlib.contextmanager
def _interruption() -> Iterator[Callable[[], bool]]:
    """Lets the step in hand finish after Ctrl-C or SIGTERM. A second signal has its usual effect."""
    received = []
    previous = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def restore() -> None:
        for number, handler in previous.items():
            signal.signal(number, handler)

    def receive(number: int, frame: object) -> None:
        received.append(number)
        restore()

    for number in previous:
        signal.signal(number, receive)
    try:
        yield lambda: bool(received)
    finally:
        restore()


class Run:
    """Builds the model. Nothing is written until `train`."""

    def __init__(self, settings: Settings, files: Files, watcher: Watcher) -> None:
        self._settings, self._files, self._watcher, self._folder = settings, files, watcher, settings.folder
        tf.keras.utils.set_random_seed(settings.seed % 2**32)
        model, objective = state.make_model(settings), state.make_objective(settings)
        self._recipe = recipe(settings, model.architecture)
        schedule = Schedule(self._recipe.steps, settings.max_minutes and 60 * settings.max_minutes)
        self._state = state.State(model, objective, step.Step(model, objective), schedule)
        self._checkpointing, self._publishing = Chore(10, 120), Chore(10, 300)

    def train(self) -> Ending:
        """Starts or resumes, and leaves the folder ready both for coding and for resuming."""
        with run_folder.claim(self._settings):
            self._begin()
            schedule = self._state.schedule
            if schedule.progress >= 1:
                self._watcher.say(f"{self._folder} has already finished its training, at step {schedule.step}.")
                self._publish()
                return Ending.FINISHED
            with _interruption() as interrupted, step.without_grappler():
                try:
                    return self._loop(interrupted)
                except tf.errors.ResourceExhaustedError as error:
                    if "OOM" not in error.message:  # TensorFlow reports a full disk under the same type.
                        raise errors.Error(f"{self._folder}: no space left for the logs") from None
                    raise errors.Error("not enough memory; lower --batch_size or --patch_size") from None

    def _begin(self) -> None:
        settings, checkpoint = self._settings, self._folder / run_folder.CHECKPOINT
        if run_folder.has_checkpoint(self._folder):
            self._state.restore(checkpoint)
            self._watcher.say(f"Resuming {self._folder} from step {self._state.schedule.step}.")
            return
        if not settings.fine_tunes:
            rng = np.random.default_rng(settings.seed)
            self._state.model.start(
                data.first_patches(self._files.shuffled(rng), _FIRST_PATCH_SIZE, _FIRST_PATCHES, rng)
            )
        self._publish()  # First, since resuming reads the architecture from the model's description.
        self._state.save(checkpoint)

    def _batches(self) -> data.Batches:
        """A resumed run draws other patches and other noise than it began with."""
        rng = np.random.default_rng([self._settings.seed, self._state.schedule.step])
        tf.random.set_seed(int(rng.integers(2**31)))
        source = data.patches(self._files.shuffled(rng), self._recipe.patch_size, self._settings.augment, rng)
        return data.Batches(source, self._recipe.patch_size, self._recipe.batch_size, int(rng.integers(2**31)))

    def _loop(self, interrupted: Callable[[], bool]) -> Ending:
        schedule, board, batches = self._state.schedule, Board(self._folder / run_folder.LOGS), self._batches()
        deadline = schedule.seconds + (schedule.total_seconds or np.inf)
        first_step, failures = schedule.step, 0
        while True:
            start = time.monotonic()
            images = batches.take()
            waited = time.monotonic() - start
            learning_rate = self._recipe.learning_rate * schedule.rate_share
            result = self._state.step(images, learning_rate)
            if result is None:
                failures += 1
                if failures == _MOST_FAILURES_IN_A_ROW:
                    raise self._diverged()
                self._watcher.say(f"Skipped a batch at step {schedule.step}: its loss is not finite.")
                continue
            failures = 0
            board.add(*result, input_share=waited / (time.monotonic() - start))
            schedule.step += 1
            if schedule.step > first_step + 1:  # The first step is mostly tracing.
                schedule.seconds += time.monotonic() - start
            ending = None
            if schedule.progress >= 1:
                ending = Ending.FINISHED
            elif interrupted():
                ending = Ending.INTERRUPTED
            elif schedule.seconds >= deadline:
                ending = Ending.OUT_OF_TIME
            self._watcher.progress(schedule, board.mean("bpp"), board.mean("psnr"))
            if ending or schedule.step % _CURVE_PERIOD == 0:
                board.write_curves(schedule.step, learning_rate=learning_rate, **self._state.objective.curves())
            if ending or self._checkpointing.due:
                self._save(images, board, publish=bool(ending) or self._publishing.due)
            if ending:
                return ending

    def _diverged(self) -> errors.Error:
        return errors.Error(
            f"{self._folder}: the loss is not finite at step {self._state.schedule.step}, so training "
            "stopped; the last good checkpoint is kept. Try a lower --learning_rate."
        )

    def _save(self, images: tf.Tensor, board: Board, publish: bool) -> None:
        with self._checkpointing.doing():
            # The step's loss was that of the weights before it. Try the ones that are about to be saved.
            shown = images[:2]
            result = step.evaluate(self._state.model, self._state.objective, shown, training=False)
            if not np.isfinite(result.loss):
                raise self._diverged()
            board.write_pictures(self._state.schedule.step, shown, result.reconstruction)
            self._state.save(self._folder / run_folder.CHECKPOINT)
        if publish:
            self._publish()

    def _publish(self) -> None:
        with self._publishing.doing():
            purpose = folder.Purpose(self._settings.target_rate, self._settings.lmbda)
            folder.save(self._folder, self._state.model, purpose, finished=self._state.schedule.progress >= 1)
