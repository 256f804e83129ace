"""The engine for any Keras model: the baselines, and `compact` folders that have no conversion."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import numpy as np
import tensorflow as tf

from tfrdc import engine, errors, tensorflow_gate
from tfrdc.bitstream import container
from tfrdc.bitstream.script_files import ScriptFile
from tfrdc.engine import Rectangle, Setting
from tfrdc.models.stored import StoredModel
from tfrdc.rate_control import registry
from tfrdc.tensorflow_backend.traced import Traced


def _as_map(setting: Setting) -> tf.Tensor:
    return tf.constant(np.atleast_2d(setting), tf.int32)


class TensorFlowEngine(engine.Engine):
    """Runs the rate control that the model was trained for. It only turns arrays into tensors, and back.

    Attributes:
        stored: The model.
        control: That rate control.
    """

    def __init__(self, stored: StoredModel) -> None:
        self.stored, self.control = stored, registry.control_for(stored)
        self.name, self.purpose, self.reach = stored.name, stored.purpose, stored.model.reach
        self.setting_range, self.takes_maps = self.control.setting_range, self.control.takes_maps
        self._traced = Traced(self.control)

    @contextlib.contextmanager
    def _running(self) -> Iterator[None]:
        tensorflow_gate.enter(f"the model {self.name}")
        try:
            yield
        except tf.errors.ResourceExhaustedError:
            raise MemoryError from None

    def prepare(self, window: np.ndarray, core: Rectangle) -> tuple[tuple[tf.Tensor, tf.Tensor], np.ndarray]:
        with self._running():
            prepared, summary = self._traced.prepare(window, tf.constant(core))
            return (prepared, tf.constant(core)), summary.numpy()

    def guess(self, summary: np.ndarray, rate: float) -> float:
        return float(self._traced.guess(tf.constant(summary), tf.constant(rate, tf.float32)))

    def single_pass(self, summary: np.ndarray, rate: float) -> float:
        return float(self.control.single_pass(tf.constant(summary), tf.constant(rate, tf.float32)))

    def setting_for(self, lmbda: float) -> int:
        with self._running():
            return self.control.setting_for(lmbda)

    def own_setting(self, lmbda: float) -> int:
        return self.control.own_setting(lmbda)

    def encode(self, prepared: tuple[tf.Tensor, tf.Tensor], setting: Setting, rounding_offset: float) -> bytes:
        with self._running():
            return bytes(self._traced.encode(*prepared, _as_map(setting), rounding_offset).numpy())

    def decoding_setting(self, method: int, setting: int) -> int | None:
        with self._running():
            return int(self.control.decoding_setting(method, setting)) if self.control.reads(method) else None

    def decode(self, stream: bytes, rows: int, columns: int, setting: Setting) -> np.ndarray:
        with self._running():
            try:
                latent, valid = self._traced.decode(stream, tf.constant([rows, columns]), _as_map(setting))
            except tf.errors.InvalidArgumentError:  # An imported model checks its streams itself.
                raise errors.Error(container.DAMAGED) from None
            if not valid:
                raise errors.Error(self.control.coder.failure)
            return latent.numpy()[0]

    def synthesise(self, window: np.ndarray, core: Rectangle, setting: Setting) -> np.ndarray:
        with self._running():
            return core.times(engine.BLOCK).of(self._traced.synthesise(window[None], _as_map(setting)).numpy()[0])

    def decode_script_file(self, file: ScriptFile) -> np.ndarray:
        with self._running():
            return self.control.model.decode_script_file(file)
