"""`tfrdc convert`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from tfrdc import errors, tensorflow_gate
from tfrdc.cli import console, parsing

_USAGE = """
    Usage: tfrdc convert DIR

    Adds runtime.npz to the folder of a compact model, so that it codes without TensorFlow.
    Training does this by itself. A folder that tfrdc 0.1 wrote needs it once, and so does
    one of 0.2 for regions, for a higher effort, and for the web.
"""


def main(arguments: Sequence[str]) -> int:
    """Runs the command."""
    parser = parsing.Parser("tfrdc convert", _USAGE)
    names = parser.parse(arguments)
    if names is None:
        return 0
    with parser.checking():
        if len(names) != 1 or not names[0]:
            raise errors.Error("name one model folder")
    tensorflow_gate.enter("convert")
    from tfrdc.tensorflow_backend import keras_folder

    keras_folder.convert(Path(names[0]).expanduser())
    console.say(f"{names[0]}: it now codes without TensorFlow")
    return 0
