"""Traces the codec's own encoder and decoder into a SavedModel."""

from __future__ import annotations

from pathlib import Path

import tensorflow as tf

from tfrdc import errors
from tfrdc.codec import decoder, encoder
from tfrdc.codec.codec import Codec
from tfrdc.codec.planes import silent
from tfrdc.formats import container
from tfrdc.formats.checks import checked
from tfrdc.serving import images

_STRING, _RATE = tf.TensorSpec([], tf.string), tf.TensorSpec([], tf.float32)


def export(codec: Codec, folder: Path, max_pixels: int) -> None:
    """Writes the signatures `compress` and `decompress`, which are also attributes of the loaded object."""

    @tf.function(input_signature=[_STRING, _RATE])
    def compress(image: tf.Tensor, target_rate: tf.Tensor) -> dict[str, tf.Tensor]:
        sound = (target_rate > 0) & tf.math.is_finite(target_rate)
        pixels = images.decode(checked(image, sound, "target_rate must be above 0, not {}", target_rate), max_pixels)
        budget = encoder.budget_for(target_rate, tf.shape(pixels)[:2])
        found = encoder.Encoder(codec.name, codec.planes, silent).fit(pixels, tf.constant(b""), budget)
        return {"tfci": encoder.within_budget(found, budget)}

    @tf.function(input_signature=[_STRING])
    def decompress(tfci: tf.Tensor) -> dict[str, tf.Tensor]:
        header, body = container.read(tfci)
        pixels, _ = decoder.decode(codec.name, codec.planes, header, body, max_pixels, silent)
        return {"png": tf.io.encode_png(pixels, compression=3)}

    root = tf.Module()
    # The variables alone: tracking the Keras model would trace and save each of its layers too.
    root.weights = list(codec.planes.control.variables)
    root.compress, root.decompress = compress, decompress
    try:
        tf.saved_model.save(root, str(folder), signatures={"compress": compress, "decompress": decompress})
    except tf.errors.OpError as error:  # Its file system errors.
        raise errors.Error(errors.cause(error).rpartition("; ")[2]) from None
