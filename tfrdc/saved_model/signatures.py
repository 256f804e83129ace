"""Writes the SavedModel."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import tensorflow as tf

from tfrdc import errors
from tfrdc.models.stored import StoredModel
from tfrdc.rate_control import registry
from tfrdc.saved_model import container, decoder, encoder, tf_images
from tfrdc.saved_model.checks import checked
from tfrdc.tensorflow_backend.traced import Traced

_STRING, _RATE = tf.TensorSpec([], tf.string), tf.TensorSpec([], tf.float32)


def export(models: Sequence[StoredModel], folder: Path, max_pixels: int) -> None:
    """Writes the signatures `compress` and `decompress`, which are also attributes of the loaded object.

    The first model compresses, and each decompresses its own files.
    """
    names, traced = [each.name for each in models], [Traced(registry.control_for(each)) for each in models]

    @tf.function(input_signature=[_STRING, _RATE])
    def compress(image: tf.Tensor, target_rate: tf.Tensor) -> dict[str, tf.Tensor]:
        valid = (target_rate > 0) & tf.math.is_finite(target_rate)
        pixels = tf_images.decode(checked(image, valid, "target_rate must be above 0, not {}", target_rate), max_pixels)
        return {"tfci": encoder.Encoder(names[0], traced[0]).fit(pixels, target_rate)}

    def decode(header: container.Header, body: tf.Tensor, index: int) -> tf.Tensor:
        """Tries the models from `index` down. The first one refuses the files of none."""
        if index > 0 and header.model != names[index]:
            return decode(header, body, index - 1)
        return decoder.decode(names[index], traced[index], header, body, max_pixels)

    @tf.function(input_signature=[_STRING])
    def decompress(tfci: tf.Tensor) -> dict[str, tf.Tensor]:
        header, body = container.read(tfci)
        return {"png": tf.io.encode_png(decode(header, body, len(models) - 1), compression=3)}

    root = tf.Module()
    # The variables alone: tracking the Keras model would trace and save each of its layers too.
    root.weights = [variable for each in traced for variable in each.control.variables]
    root.compress, root.decompress = compress, decompress
    try:
        tf.saved_model.save(root, str(folder), signatures={"compress": compress, "decompress": decompress})
    except tf.errors.OpError as error:  # Its file system errors.
        raise errors.Error(errors.cause(error).rpartition("; ")[2]) from None
