"""A SavedModel that tensorflow-compression's bls2017.py or bmshj2018.py wrote, behind the model interface.

It is used through its `compress` and `decompress` alone. So its "latent" is the pixels, block by block, and its coder
does all the work.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import tensorflow as tf
import tensorflow_compression  # noqa: F401  The SavedModel needs its ops.

from tfrdc import errors, tensorflow_gate, tf_bytes
from tfrdc.bitstream import container
from tfrdc.bitstream.script_files import ScriptFile
from tfrdc.engine import BLOCK
from tfrdc.models import base
from tfrdc.storage.archives import Arrays
from tfrdc.storage.model_folder import NOT_TRAINABLE
from tfrdc.tfc_import import script_decoder

# What the `decompress` of each script takes. bmshj2018.py adds the side information's stream and shape.
_LAYOUTS = ((tf.string, tf.int32, tf.int32), (tf.string, tf.string, tf.int32, tf.int32, tf.int32))
_SIDE_STRIDE = 4


class Imported(base.Model):
    """Loading a SavedModel runs whatever its graph holds.

    Attributes:
        file_name: What tfrdc's files call it.
    """

    architecture = "tfc"
    reach = 0
    clips_input = True

    def __init__(self, folder: Path) -> None:
        super().__init__(num_filters=3 * BLOCK**2)
        try:
            loaded = tf.saved_model.load(str(folder))
        except Exception as error:  # Protocol buffers, checkpoints and ops each have their own kinds.
            raise errors.Error(f"a SavedModel that cannot be loaded: {errors.cause(error)[:200]}") from None
        try:
            functions = [getattr(loaded, name).concrete_functions[0] for name in ("compress", "decompress")]
            layout = tuple(spec.dtype for spec in functions[1].structured_input_signature[0])
        except (AttributeError, IndexError):
            layout = ()
        if layout not in _LAYOUTS:
            raise errors.Error("a SavedModel, but not of tensorflow-compression's bls2017.py or bmshj2018.py")
        self._script, self._folder = _Script(loaded, layout), folder.absolute()
        self.used = list({each.ref(): each for function in functions for each in function.variables}.values())
        # Its graph's bytes change with every save, and its variables' order is not promised.
        digests = sorted(hashlib.sha256(variable.numpy().tobytes()).digest() for variable in self.used)
        self.file_name = f"{self.architecture}-{hashlib.sha256(b''.join(digests)).hexdigest()[:8]}"

    def analyse(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        return tf.nn.space_to_depth(images, BLOCK)

    def synthesise(self, latent: tf.Tensor, log_lmbda: tf.Tensor, training: bool = False) -> tf.Tensor:
        return tf.nn.depth_to_space(latent, BLOCK)

    def estimate(self, latent: tf.Tensor, log_lmbda: tf.Tensor, training: bool = False) -> NoReturn:
        raise errors.Error(NOT_TRAINABLE)

    def make_tables(self) -> Arrays:
        return {}

    def make_coder(self, tables: Arrays) -> base.Coder:
        return _Coder(self._script)

    def decode_script_file(self, file: ScriptFile) -> np.ndarray:
        """The uint8 pixels."""
        if len(file.streams) != self._script.streams:
            raise errors.Error("another of tensorflow-compression's scripts wrote it than the one that made this model")
        # The shapes say how much memory decoding takes, and only the image's has been held to the limit.
        if not all(np.array_equal(given, due) for given, due in zip(file.shapes, _shapes(np.array(file.shapes[0])))):
            raise errors.Error(container.DAMAGED)
        if len(file.streams) > 1 and tensorflow_gate.forced_onednn:
            pixels = script_decoder.decode_apart(self._folder, *file, tensorflow_gate.users_environment())
        else:
            pixels = script_decoder.decode(self._script.loaded, *file)
        if pixels is None:
            raise errors.Error("damaged, or written with another SavedModel")
        return pixels


def _shapes(size: tf.Tensor) -> list[tf.Tensor]:
    """Those of an image, its latent and its side information."""
    latent = (size - 1) // BLOCK + 1
    return [size, latent, (latent - 1) // _SIDE_STRIDE + 1]


class _Script:
    """Keeps the loaded object from Keras's tracking."""

    def __init__(self, loaded: Any, layout: Sequence[tf.DType]) -> None:
        self.loaded, self.streams = loaded, layout.count(tf.string)


class _Coder(base.Coder):
    """A stream is the script's streams, after the lengths of all but the last. The shapes follow from the size."""

    def __init__(self, script: _Script) -> None:
        super().__init__()
        self._script = script

    def encode(self, latent: tf.Tensor, log_lmbda: tf.Tensor, rounding_offset: tf.Tensor = 0.0) -> tf.Tensor:
        # The script's signatures take and give 8 bits alone, so a scaled image is rounded on both sides.
        pixels = tf.saturate_cast(tf.round(tf.nn.depth_to_space(latent, BLOCK)[0]), tf.uint8)
        streams = tf.concat(self._script.loaded.compress(pixels)[: self._script.streams], 0)
        return tf_bytes.write_varints(tf.strings.length(streams)[:-1]) + tf.strings.reduce_join(streams)

    def decode(self, stream: tf.Tensor, size: tf.Tensor, log_lmbda: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        count = self._script.streams
        lengths, rest, whole = tf_bytes.read_varints(stream, count - 1)
        streams = [each[None] for each in (tf_bytes.cut(rest, tf.cast(lengths[0], tf.int32)) if count > 1 else [rest])]
        pixels = self._script.loaded.decompress(*streams, *_shapes(size * BLOCK)[: count + 1])
        pixels = tf.ensure_shape(pixels, [None, None, 3])
        return tf.nn.space_to_depth(tf.cast(pixels, tf.float32)[None], BLOCK), whole
