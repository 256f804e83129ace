"""`tfrdc export`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from tfrdc import errors, tensorflow_gate
from tfrdc.cli import console, parsing
from tfrdc.zoo import bundled
from tfrdc.zoo.architectures import ARCHITECTURES

_USAGE = """
    Usage: tfrdc export DIR [flags]

    Writes models into the new or empty folder DIR, for programs other than tfrdc.

    --format=saved_model writes a SavedModel with the signatures
      encode(image_bytes: string, max_bytes: int64) -> {"tfci_bytes": string}
      decode(tfci_bytes: string) -> {"png_bytes": string}
      compress(image: string, target_rate: float32) -> {"tfci": string}
      decompress(tfci: string) -> {"png": string}
    That of a compact model, as the bundled ones are, needs only standard ops.
    To load a baseline's, import tensorflow_compression first.

    --format=web writes a file for each model, which the JavaScript decoder loads.
"""
_EXAMPLE_SIDE = 96


def _examples(folders: Sequence[Path], max_pixels: int) -> tuple[bytes, list[bytes]]:
    """A small PNG, and its file from each model that TensorFlow Serving can load, for the warm-up requests."""
    from tfrdc import loading
    from tfrdc.codec.goal import Goal
    from tfrdc.images import reading, writing
    from tfrdc.images.picture import Picture
    from tfrdc.storage import model_folder

    picture = Picture(reading.read(bundled.samples()[0]).pixels[:_EXAMPLE_SIDE, :_EXAMPLE_SIDE])
    usable = [each for each in folders if (each / model_folder.CONVERSION).exists() and max_pixels >= _EXAMPLE_SIDE**2]
    files = [loading.load(each).encode(picture, Goal(target_rate=1, single_pass=True)).data for each in usable]
    return writing.encode(picture, "PNG")[0], files


def _saved_model(model: str | None, target: Path, shown: str, max_pixels: int) -> str:
    from tfrdc.storage import model_folder

    folders = bundled.with_relatives(model)
    first = folders[0]
    if model_folder.is_saved_model(first) or ARCHITECTURES[model_folder.read_description(first).architecture].needs_tfc:
        tensorflow_gate.require_tfc(f"{first}: this model")
    tensorflow_gate.enter("export")
    from tfrdc.saved_model import signatures
    from tfrdc.tensorflow_backend import keras_folder

    models = [keras_folder.load(path) for path in folders]
    with errors.about(shown):
        signatures.export(models, target, max_pixels, *_examples(folders, max_pixels))
    return f"a SavedModel of {models[0].name}"


def _for_the_web(model: str | None, target: Path) -> str:
    from tfrdc.runtime import web_bundle
    from tfrdc.storage import atomic, model_folder

    names = []
    for path in bundled.with_relatives(None) if model is None else [bundled.folder_for(model)]:
        contents = model_folder.read_for_coding(path)
        atomic.write(target / (contents.name + web_bundle.SUFFIX), web_bundle.make(contents))
        names.append(contents.name)
    return f"{', '.join(names)}, for the JavaScript decoder"


def main(arguments: Sequence[str]) -> int:
    """Runs the command."""
    parser = parsing.Parser("tfrdc export", _USAGE)
    parser.add("format=NAME", "What to write.", ("saved_model", "web"), "saved_model")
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
        if parser.values.format == "web":
            what = _for_the_web(parser.values.model, target)
        else:
            what = _saved_model(parser.values.model, target, names[0], parser.values.max_pixels)
    console.say(f"{names[0]}: {what}")
    return 0
