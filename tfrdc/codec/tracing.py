"""How TensorFlow is to run in a process that codes only a few images, where starting takes longer than coding."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import tensorflow as tf
from tensorflow.python import pywrap_tfe
from tensorflow.python.eager import context

_IMAGES_WORTH_TRACING = 16


def _compile_each_op(wanted: bool) -> None:
    """TensorFlow makes a function of each eager op that it meets, which takes a third of a first image's time.

    The switch is not public, but tensorflow-compression holds TensorFlow at 2.14.
    """
    context.ensure_initialized()
    pywrap_tfe.TFE_ContextSetRunEagerOpAsFunction(context.context()._handle, wanted)


@contextlib.contextmanager
def expecting(images: int) -> Iterator[None]:
    """Tracing takes seconds, and repays them only over many images. This affects the whole process."""
    if images >= _IMAGES_WORTH_TRACING or tf.config.functions_run_eagerly():
        yield
        return
    tf.config.run_functions_eagerly(True)
    _compile_each_op(False)
    try:
        yield
    finally:
        _compile_each_op(True)
        tf.config.run_functions_eagerly(False)
