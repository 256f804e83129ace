"""The checks before tfrdc uses TensorFlow, which may be missing, or set up by its host for other work."""

from __future__ import annotations

import importlib
import importlib.util
import os
import re
import sys
import tempfile
import threading
from typing import Any

from tfrdc import errors

_ONEDNN = "TF_ENABLE_ONEDNN_OPTS"
_INSTALL = "pip install '.[train]' in tfrdc's folder installs it"
_EARLY_LOG = re.compile(rb"[IWE]0000 |WARNING: All log messages before absl::InitializeLog")
_IMPORTING = threading.Lock()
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


def version() -> tuple[int, ...]:
    """TensorFlow's major and minor version."""
    import tensorflow as tf

    return tuple(map(int, tf.__version__.split(".")[:2]))


def keras_2(what: str) -> Any:
    """Keras 2, which is the package `keras` up to TensorFlow 2.15, and `tf_keras` after it."""
    package = "keras" if version() < (2, 16) else "tf_keras"
    _require(package, what)
    return importlib.import_module(package)


def _import_quietly() -> None:
    """The first import, at which TensorFlow reads its variables: no log noise, and oneDNN's faster kernels.

    Recent versions log a few lines before they have read the level, straight to the process's standard error. So that
    is held back meanwhile, and all else in it is passed on.
    """
    os.environ.setdefault(_ONEDNN, "1")
    if os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3") == "0" or sys.__stderr__ is None:
        return
    with tempfile.TemporaryFile() as held, os.fdopen(os.dup(2), "wb") as standard_error:
        os.dup2(held.fileno(), 2)
        try:
            import tensorflow  # noqa: F401
        finally:
            os.dup2(standard_error.fileno(), 2)
            held.seek(0)
            standard_error.writelines(line for line in held if not _EARLY_LOG.match(line))


def enter(what: str) -> None:
    """Imports TensorFlow, or says in one line why `what` cannot run here."""
    global _first_process, forced_onednn
    if _first_process is None:
        _require("tensorflow", what)
        with _IMPORTING:
            if "tensorflow" not in sys.modules:
                forced_onednn = _ONEDNN not in os.environ
                _import_quietly()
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
