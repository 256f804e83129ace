"""Decodes a file of tensorflow-compression's scripts, as the script would.

bmshj2018.py chooses its coding tables in float arithmetic, and oneDNN's kernels round differently from TensorFlow's
own. One different choice turns the rest of the picture into noise. A process cannot change kernels, so this file also
runs as a program of its own, with the environment that the user had.
"""

from __future__ import annotations

import pickle
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np


def decode(loaded: Any, streams: list[bytes], shapes: list[tuple[int, ...]]) -> np.ndarray | None:
    """The uint8 pixels, or None if the SavedModel refuses the streams."""
    import tensorflow as tf

    try:
        return loaded.decompress(*(tf.constant([each]) for each in streams), *map(tf.constant, shapes)).numpy()
    except tf.errors.InvalidArgumentError:
        return None


def decode_apart(
    folder: Path, streams: list[bytes], shapes: list[tuple[int, ...]], environment: Mapping[str, str]
) -> np.ndarray | None:
    """`decode`, in a new process."""
    command, given = [sys.executable, __file__], pickle.dumps((str(folder), streams, shapes))
    result = subprocess.run(command, input=given, capture_output=True, env=environment, check=False)
    return pickle.loads(result.stdout) if result.returncode == 0 else None


if __name__ == "__main__":
    import tensorflow as tf
    import tensorflow_compression  # noqa: F401  The SavedModel needs its ops.

    path, *arguments = pickle.load(sys.stdin.buffer)
    pickle.dump(decode(tf.saved_model.load(path), *arguments), sys.stdout.buffer)
