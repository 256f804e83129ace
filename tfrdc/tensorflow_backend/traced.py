"""A rate control's operations, each traced once for tiles of any size."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import tensorflow as tf

from tfrdc import tf_bytes
from tfrdc.rate_control.control import RateControl

_SIZE, _RECTANGLE, _NUMBER = tf.TensorSpec([2], tf.int32), tf.TensorSpec([4], tf.int32), tf.TensorSpec([])
_SETTINGS = tf.TensorSpec([None, None], tf.int32)


class Traced:
    """Has the control's `guess`, `encode`, `decode` and `synthesise`. Its `prepare` also summarises.

    The settings of those three are always a map, [rows, columns], which is 1×1 for a single setting.
    """

    def __init__(self, control: RateControl) -> None:
        self.control = control
        self.prepared = tf.TensorSpec([1, None, None, control.prepared_channels])
        latent = tf.TensorSpec([1, None, None, control.model.decoded_channels])
        self.prepare = self._trace(self._prepare, tf.TensorSpec([None, None, 3], tf.uint8), _RECTANGLE)
        self.guess = self._trace(control.guess, tf.TensorSpec(control.summary_shape), _NUMBER)
        self.encode = self._trace(self._encode, self.prepared, _RECTANGLE, _SETTINGS, _NUMBER)
        self.decode = self._trace(self._decode, tf_bytes.STRING, _SIZE, _SETTINGS)
        self.synthesise = self._trace(self._synthesise, latent, _SETTINGS)

    @property
    def saved_variables(self) -> Sequence[tf.Variable]:
        """Those that its graphs read."""
        return self.control.variables

    def _trace(self, function: Callable[..., object], *signature: tf.TensorSpec) -> Callable[..., tf.Tensor]:
        return tf_bytes.traced(*signature, experimental_attributes=tf_bytes.NOT_INLINED)(function)

    def _own(self, settings: tf.Tensor) -> tf.Tensor:
        return settings if self.control.takes_maps else settings[0, 0]

    def _encode(self, prepared: tf.Tensor, core: tf.Tensor, settings: tf.Tensor, offset: tf.Tensor) -> tf.Tensor:
        return self.control.encode(prepared, core, self._own(settings), offset)

    def _decode(self, stream: tf.Tensor, size: tf.Tensor, settings: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        return self.control.decode(stream, size, self._own(settings))

    def _synthesise(self, latent: tf.Tensor, settings: tf.Tensor) -> tf.Tensor:
        return self.control.synthesise(latent, self._own(settings))

    def _prepare(self, pixels: tf.Tensor, core: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        prepared = self.control.prepare(tf.cast(pixels, tf.float32)[None])
        return prepared, tf.reshape(self.control.summarise(prepared, core), self.control.summary_shape)
