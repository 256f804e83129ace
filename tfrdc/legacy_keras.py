"""Keras 2, on every TensorFlow. Use `keras` from here, and never `tf.keras`.

From TensorFlow 2.16 on, `tf.keras` is Keras 3, whose layers do not track a plain `tf.Variable`. `TF_USE_LEGACY_KERAS`
would change that, but for the whole of a host program, so tfrdc leaves it alone.
"""

from typing import TYPE_CHECKING

from tfrdc import tensorflow_gate

if TYPE_CHECKING:  # A type checker takes base classes from a module, and not from a variable.
    from tensorflow import keras as keras
else:
    keras = tensorflow_gate.keras_2("this model")
