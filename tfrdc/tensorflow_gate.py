"""The checks before tfrdc uses TensorFlow, which may be missing, or set up by its host for other work."""

from __future__ import annotations

import importlib.util
import os
import sys

from tfrdc import errors

_PACKAGES = ("tensorflow", "tensorflow_compression")
_ONEDNN = "TF_ENABLE_ONEDNN_OPTS"
_first_process: int | None = None
forced_onednn = False


class MissingError(errors.Error):
    """TensorFlow or tensorflow-compression is not installed."""


def enter(what: str) -> None:
    """Imports TensorFlow, or says in one line why `what` cannot run here."""
    global _first_process, forced_onednn
    if _first_process is None:
        if any(importlib.util.find_spec(name) is None for name in _PACKAGES):
            raise MissingError(
                f"{what} needs tensorflow 2.14 and tensorflow-compression, which pip installs with tfrdc on "
                "Python 3.9 to 3.11, on Linux or macOS with an x86-64 CPU"
            )
        if "tensorflow" not in sys.modules:
            # TensorFlow reads these when it is imported: no log noise, and oneDNN's faster kernels on every x86 CPU.
            forced_onednn = _ONEDNN not in os.environ
            os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
            os.environ.setdefault(_ONEDNN, "1")
        _first_process = os.getpid()
    if _first_process != os.getpid():
        raise errors.Error(f"{what} runs on TensorFlow, which hangs after a fork; start workers with 'spawn' instead")
    import tensorflow as tf

    if not tf.executing_eagerly():
        raise errors.Error(f"{what} needs TensorFlow's eager execution, which is off in this program")
    types = {tf.keras.mixed_precision.global_policy().name, tf.keras.backend.floatx()} - {"float32"}
    if types:
        raise errors.Error(f"{what} needs Keras's default type, float32, and this program has set {types.pop()}")


def users_environment() -> dict[str, str]:
    """The environment variables, with oneDNN as the user had it."""
    return {name: value for name, value in os.environ.items() if not (forced_onednn and name == _ONEDNN)}
