"""A rate control's operations, each traced once for tiles of any size."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import tensorflow as tf

from tfrdc import tf_bytes
from tfrdc.rate_control.control import RateControl

_SIZE, _RECTANGLE, _NUMBER = tf.TensorSpec([2], tf.int32), tf.TensorSpec([4], tf.int32), tf.TensorSpec([])
_SETTINGS = tf.TensorSpec([None, None], tf.int32)


class Traced:
    """The signatures of a control's `prepare`, `guess`, `encode`, `decode` and `synthesise`, and their graphs."""

    def __init__(self, control: RateControl) -> None:
        self.control = control
        self.prepared = tf.TensorSpec([1, None, None, control.prepared_channels])
        latent = tf.TensorSpec([1, None, None, control.model.decoded_channels])
        self.prepare = self._trace(control.prepare, tf.TensorSpec([None, None, 3], tf.uint8), _RECTANGLE)
        self.guess = self._trace(control.guess, tf.TensorSpec(control.summary_shape), _NUMBER)
        self.encode = self._trace(control.encode, self.prepared, _RECTANGLE, _SETTINGS, _NUMBER)
        self.decode = self._trace(control.decode, tf_bytes.STRING, _SIZE, _SETTINGS)
        self.synthesise = self._trace(control.synthesise, latent, _SETTINGS)

    @property
    def saved_variables(self) -> Sequence[tf.Variable]:
        """Those that its graphs read."""
        return self.control.variables

    def _trace(self, function: Callable[..., object], *signature: tf.TensorSpec) -> Callable[..., tf.Tensor]:
        return tf_bytes.traced(*signature, experimental_attributes=tf_bytes.NOT_INLINED)(function)
