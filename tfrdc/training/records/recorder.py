"""What a run writes into its folder as it goes, and how often."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np
import tensorflow as tf

from tfrdc import errors
from tfrdc.storage import archives
from tfrdc.storage.model_folder import Purpose
from tfrdc.tensorflow_backend import keras_folder
from tfrdc.training.records import run_folder
from tfrdc.training.records.board import Board
from tfrdc.training.schedule import PeriodicTask
from tfrdc.training.settings import Settings
from tfrdc.training.state import State

_CURVE_PERIOD = 10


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

    def record(self, images: tf.Tensor, learning_rate: float, last: bool) -> None:
        """Does what is due after a step, or everything after the last."""
        if not self._writes:
            return
        step = self._state.schedule.step
        if last or step % _CURVE_PERIOD == 0:
            self.board.write_curves(step, learning_rate=learning_rate, **self._state.objective.curves())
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

    def publish(self) -> None:
        """Writes the model for coding."""
        if not self._writes:
            return
        model, schedule = self._state.model, self._state.schedule
        with self._publishing.doing():
            self._state.objective.before_saving(model, schedule)
            purpose = Purpose(self._settings.target_rate, self._settings.lmbda, distortion=self._settings.distortion)
            try:
                keras_folder.save(self._folder, model, purpose, finished=schedule.progress >= 1)
            except keras_folder.ExportError as error:
                self._say(f"note: {error}")
