"""The checks before tfrdc uses TensorFlow, which may be missing, or set up by its host for other work."""

from __future__ import annotations

import importlib
import importlib.util
import os
import sys
from typing import Any

from tfrdc import errors

_ONEDNN = "TF_ENABLE_ONEDNN_OPTS"
_INSTALL = "pip install '.[train]' in tfrdc's folder installs it"
_first_process: int | None = None
forced_onednn = False


class MissingError(errors.Error):
    """A package that the work needs is not installed.

    Attributes:
        needs: What a launcher must install: "tensorflow", or "tfc" for tensorflow-compression with its TensorFlow.
    """

    def __init__(self, message: str, needs: str = "tensorflow") -> None:
        super().__init__(message)
        self.needs = needs


def _require(package: str, what: str) -> None:
    if importlib.util.find_spec(package) is None:
        raise MissingError(f"{what} needs {package}; {_INSTALL}")


def require_tfc(what: str) -> None:
    """Says in one line if tensorflow-compression is missing, which `what` needs. It imports nothing."""
    if importlib.util.find_spec("tensorflow_compression") is None:
        raise MissingError(
            f"{what} needs tensorflow 2.14 and tensorflow-compression, which pip installs with tfrdc on "
            "Python 3.9 to 3.11, on Linux or macOS with an x86-64 CPU",
            needs="tfc",
        )


def keras_2(what: str) -> Any:
    """Keras 2, which is the package `keras` up to TensorFlow 2.15, and `tf_keras` after it."""
    import tensorflow as tf

    package = "keras" if tuple(map(int, tf.__version__.split(".")[:2])) < (2, 16) else "tf_keras"
    _require(package, what)
    return importlib.import_module(package)


def enter(what: str) -> None:
    """Imports TensorFlow, or says in one line why `what` cannot run here."""
    global _first_process, forced_onednn
    if _first_process is None:
        _require("tensorflow", what)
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
    keras = keras_2(what)
    types = {keras.mixed_precision.global_policy().name, keras.backend.floatx()} - {"float32"}
    if types:
        raise errors.Error(f"{what} needs Keras's default type, float32, and this program has set {types.pop()}")


def users_environment() -> dict[str, str]:
    """The environment variables, with oneDNN as the user had it."""
    return {name: value for name, value in os.environ.items() if not (forced_onednn and name == _ONEDNN)}
