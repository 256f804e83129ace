"""A rate control's operations, each traced once for tiles of any size."""

from __future__ import annotations

from collections.abc import Callable

import tensorflow as tf

from tfrdc.models import binary
from tfrdc.rate_control.control import RateControl

# A SavedModel calls these from several places. Inlined, each copy would be optimized anew at its first request.
_ONCE = {"_noinline": True}
_SIZE, _RECTANGLE, _NUMBER = tf.TensorSpec([2], tf.int32), tf.TensorSpec([4], tf.int32), tf.TensorSpec([])


class Traced(tf.Module):
    """Has the control's `guess`, `encode`, `decode` and `synthesise`. Its `prepare` also summarises."""

    def __init__(self, control: RateControl) -> None:
        super().__init__()
        self.control = control
        self.prepared = tf.TensorSpec([1, None, None, control.prepared_channels])
        latent = tf.TensorSpec([1, None, None, control.model.decoded_channels])

        def traced(function: Callable[..., object], *signature: tf.TensorSpec) -> Callable[..., tf.Tensor]:
            return binary.traced(*signature, experimental_attributes=_ONCE)(function)

        self.prepare = traced(self._prepare, tf.TensorSpec([None, None, 3], tf.uint8), _RECTANGLE)
        self.guess = traced(control.guess, tf.TensorSpec(control.summary_shape), _NUMBER)
        self.encode = traced(control.encode, self.prepared, _RECTANGLE, binary.INTEGER, _NUMBER)
        self.decode = traced(control.decode, binary.STRING, _SIZE, binary.INTEGER)
        self.synthesise = traced(control.synthesise, latent, binary.INTEGER)

    def _prepare(self, pixels: tf.Tensor, core: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        prepared = self.control.prepare(tf.cast(pixels, tf.float32)[None])
        return prepared, tf.reshape(self.control.summarise(prepared, core), self.control.summary_shape)
