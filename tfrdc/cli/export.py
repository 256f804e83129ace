"""`tfrdc export`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from tfrdc import bundled, errors, tensorflow_gate
from tfrdc.cli import console, parsing

_USAGE = """
    Usage: tfrdc export DIR [flags]

    Writes a SavedModel into the new or empty folder DIR, with the signatures
      compress(image: string, target_rate: float32) -> {"tfci": string}
      decompress(tfci: string) -> {"png": string}
    To load it, import tensorflow_compression first: it has the range coder's ops.
    Exporting takes a minute or two.
"""


def main(arguments: Sequence[str]) -> int:
    """Runs the command."""
    parser = parsing.Parser("tfrdc export", _USAGE)
    parser.add_model()
    parser.add_max_pixels()
    names = parser.parse(arguments)
    if names is None:
        return 0
    with parser.checking():
        if len(names) != 1 or not names[0]:
            raise errors.Error("name one folder to write")
    from tfrdc.storage import atomic

    with atomic.new_folder(Path(names[0])) as target:
        tensorflow_gate.enter("export")
        from tfrdc.saved_model import signatures
        from tfrdc.tensorflow_backend import keras_folder

        models = [keras_folder.load(path) for path in bundled.with_relatives(parser.values.model)]
        with errors.about(names[0]):
            signatures.export(models, target, parser.values.max_pixels)
    console.say(f"{names[0]}: a SavedModel of {models[0].name}")
    return 0
