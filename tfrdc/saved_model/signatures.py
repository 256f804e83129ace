"""Writes the SavedModel."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import tensorflow as tf

from tfrdc import errors, tf_bytes
from tfrdc.models.stored import StoredModel
from tfrdc.saved_model import container, decoder, encoder, metadata, packed_weights, tf_images, warm_up
from tfrdc.saved_model.checks import checked
from tfrdc.saved_model.lean_tracing import lean_tracing
from tfrdc.tensorflow_backend.traced import Traced
from tfrdc.tf_bytes import STRING

_RATE, _COUNT, _EXACT_NUMBER = (tf.TensorSpec([], kind) for kind in (tf.float32, tf.int64, tf.float64))
_WARM_UP_RATE, _WARM_UP_BYTES = 1.0, 1000


def _functions(models: Sequence[StoredModel], traced: Sequence[Traced], max_pixels: int) -> dict[str, object]:
    """The four signatures. TensorFlow Serving's REST API gives an output in base64 if its name ends in _bytes."""

    @tf.function(input_signature=[STRING, _EXACT_NUMBER, _EXACT_NUMBER], experimental_attributes=tf_bytes.NOT_INLINED)
    def to_file(image: tf.Tensor, rate: tf.Tensor, most: tf.Tensor) -> tf.Tensor:
        pixels, profile = tf_images.decode(image, max_pixels)
        for_rate = tf.floor(rate * tf.reduce_prod(tf.cast(tf.shape(pixels)[:2], tf.float64)) / 8)
        return encoder.Encoder(models[0].name, traced[0]).fit(pixels, profile, tf.minimum(for_rate, most))

    @tf.function(input_signature=[STRING], experimental_attributes=tf_bytes.NOT_INLINED)
    def to_png(file: tf.Tensor) -> tf.Tensor:
        by_name = {model.name: each for model, each in zip(models, traced)}
        pixels, sections = decoder.decode(by_name, *container.read(file), max_pixels)
        return metadata.with_profile(tf.io.encode_png(pixels, compression=3), sections)

    @tf_bytes.traced(STRING, _RATE)
    def compress(image: tf.Tensor, target_rate: tf.Tensor) -> dict[str, tf.Tensor]:
        valid = (target_rate > 0) & tf.math.is_finite(target_rate)
        rate = checked(target_rate, valid, "target_rate must be above 0, not {}", target_rate)
        return {"tfci": to_file(image, tf.cast(rate, tf.float64), math.inf)}

    @tf_bytes.traced(STRING, _COUNT)
    def encode(image_bytes: tf.Tensor, max_bytes: tf.Tensor) -> dict[str, tf.Tensor]:
        most = checked(max_bytes, max_bytes > 0, "max_bytes must be above 0, not {}", max_bytes)
        return {"tfci_bytes": to_file(image_bytes, math.inf, tf.cast(most, tf.float64))}

    return {
        "compress": compress,
        "decompress": tf_bytes.traced(STRING)(lambda tfci: {"png": to_png(tfci)}),
        "encode": encode,
        "decode": tf_bytes.traced(STRING)(lambda tfci_bytes: {"png_bytes": to_png(tfci_bytes)}),
    }


def _requests(image: bytes, files: Sequence[bytes]) -> Iterator[warm_up.Request]:
    yield warm_up.Request("encode", {"image_bytes": image, "max_bytes": np.int64(_WARM_UP_BYTES)})
    yield warm_up.Request("compress", {"image": image, "target_rate": np.float32(_WARM_UP_RATE)})
    yield warm_up.Request("decompress", {"tfci": files[0]})
    yield from (warm_up.Request("decode", {"tfci_bytes": file}) for file in files)


def export(models: Sequence[StoredModel], folder: Path, max_pixels: int, image: bytes, files: Sequence[bytes]) -> None:
    """Writes the signatures, which are also attributes of the loaded object.

    Args:
        models: The first one compresses, and each decompresses its own files.
        folder: Where to write.
        max_pixels: Larger pictures will be refused.
        image: A small PNG, to warm up with.
        files: A small file of each model, to warm up with. With none, there are no warm-up requests.
    """
    # Each call in the graph records this option. Without it, a first request would optimize all the graphs below each
    # call again, on top of the one pass over the whole that the program that loads it makes.
    tf.config.optimizer.set_experimental_options({"disable_meta_optimizer": True})
    traced, root = packed_weights.trace_all(models), tf.Module()
    # The variables alone: tracking the Keras model would trace and save each of its layers too.
    root.weights = [variable for each in traced for variable in each.saved_variables]
    functions = _functions(models, traced, max_pixels)
    for name, function in functions.items():
        setattr(root, name, function)
    try:
        with lean_tracing():
            tf.saved_model.save(root, str(folder), functions)
        if files:
            warm_up.write(folder, _requests(image, files))
    except tf.errors.OpError as error:  # Its file system errors.
        raise errors.Error(errors.cause(error).rpartition("; ")[2]) from None
