"""The .tfci files that tensorflow-compression's bls2017.py and bmshj2018.py write, with no name and no checksum."""

from __future__ import annotations

import tensorflow as tf
from google.protobuf import message

# bls2017.py has one stream and the shapes of the image and the latent; bmshj2018.py adds the side information's.
LAYOUTS = ((tf.string, tf.int32, tf.int32), (tf.string, tf.string, tf.int32, tf.int32, tf.int32))
NEEDS_ITS_MODEL = "a tensorflow-compression script wrote it; only decompress with --model=ITS_SAVEDMODEL reads it"


def _tensor(feature: tf.train.Feature) -> tf.Tensor | None:
    streams, shape = feature.bytes_list.value, feature.int64_list.value
    if len(streams) == 1:
        return tf.constant(streams[0])[None]
    return tf.constant(shape, tf.int32) if len(shape) == 2 and all(0 < side < 2**31 for side in shape) else None


def read(data: bytes) -> list[tf.Tensor] | None:
    """The arguments of the script's `decompress`, or None if this is not such a file."""
    try:
        features = tf.train.Example.FromString(data).features.feature
    except (message.DecodeError, UnicodeDecodeError):
        return None
    keys = [chr(number + 1) for number in range(len(features))]
    if set(keys) != set(features):
        return None
    tensors = [_tensor(features[key]) for key in keys]
    return tensors if tuple(getattr(tensor, "dtype", None) for tensor in tensors) in LAYOUTS else None
