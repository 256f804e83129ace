"""What a run writes into its folder as it goes, and how often."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np
import tensorflow as tf

from tfrdc import errors
from tfrdc.storage import archives, atomic
from tfrdc.storage.model_folder import Purpose
from tfrdc.tensorflow_backend import keras_folder
from tfrdc.training.records import run_folder
from tfrdc.training.records.board import Board
from tfrdc.training.schedule import PeriodicTask
from tfrdc.training.settings import Settings
from tfrdc.training.state import State

_CURVE_PERIOD = 10
_SHORT_RUN = 2000  # The table of a run with at most this many steps has a row for each.


def diverged(path: Path, step: int) -> errors.Error:
    """The refusal to go on with a loss that is not finite."""
    return errors.Error(
        f"{path}: the loss is not finite at step {step}, so training stopped; the last good checkpoint is kept. "
        "Try a lower --learning_rate."
    )


class Recorder:
    """Without `writes`, as for a worker that is not the chief, it only keeps the board's means."""

    def __init__(self, settings: Settings, state: State, writes: bool, say: Callable[[str], None]) -> None:
        self._say = functools.cache(say)  # Each line once.
        self._settings, self._state, self._writes, self._folder = settings, state, writes, settings.folder
        self.board = Board(self._folder / run_folder.LOGS)
        self._checkpointing, self._publishing = PeriodicTask(10, 120), PeriodicTask(10, 300)
        self._steps_in_row = 0

    def record(self, images: tf.Tensor, learning_rate: float, last: bool) -> None:
        """Does what is due after a step, or everything after the last."""
        if not self._writes:
            return
        schedule, latest = self._state.schedule, {"learning_rate": learning_rate, **self._state.objective.curves()}
        is_due = last or schedule.step == 1 or schedule.step % _CURVE_PERIOD == 0
        if is_due:
            self.board.write_curves(schedule.step, **latest)
        self._steps_in_row += 1
        if is_due or (schedule.total_steps or np.inf) <= _SHORT_RUN:
            means, self._steps_in_row = self.board.means(self._steps_in_row), 0
            self._state.curves.add({"step": schedule.step, "seconds": schedule.seconds, **means, **latest})
        if last or self._checkpointing.due:
            self._checkpoint(images[:2])
            if last or self._publishing.due:
                self.publish()

    def _checkpoint(self, shown: tf.Tensor) -> None:
        state = self._state
        with self._checkpointing.doing():
            # The step's loss was that of the weights before it. Try the ones that are about to be saved.
            result = state.step.evaluate(shown, training=False)
            if not np.isfinite(result.loss):
                raise diverged(self._folder, state.schedule.step)
            self.board.write_pictures(state.schedule.step, shown, result.reconstruction)
            state.save(self._folder / run_folder.CHECKPOINT)
            for name, record in state.objective.records().items():
                archives.write_settings(self._folder / name, record, run_folder.FORMAT)
            try:
                atomic.write(self._folder / run_folder.CURVES, state.curves.to_csv())
            except errors.Error as error:  # On Windows, a spreadsheet that has the file open must not end the run.
                self._say(f"note: {error}")

    def publish(self) -> None:
        """Writes the model for coding."""
        if not self._writes:
            return
        model, schedule = self._state.model, self._state.schedule
        with self._publishing.doing():
            self._state.objective.before_saving(model, schedule)
            purpose = Purpose(
                self._settings.target_rate, self._settings.lmbda, distortion=str(self._settings.distortion)
            )
            try:
                keras_folder.save(self._folder, model, purpose, finished=schedule.progress >= 1)
            except keras_folder.ExportError as error:
                self._say(f"note: {error}")
