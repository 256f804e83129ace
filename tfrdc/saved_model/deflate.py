"""zlib streams and PNG chunks. TensorFlow can inflate, but has no op that deflates and none for a CRC."""

from __future__ import annotations

import zlib

import numpy as np
import tensorflow as tf

from tfrdc import tf_bytes
from tfrdc.saved_model import fields
from tfrdc.saved_model.checks import checked

MOST_DEFLATED = 2**18
_ZLIB_HEADER, _LONGEST_BLOCK = b"\x78\x01", 65535
_ALL_ONES, _PLACES = 2**32 - 1, np.arange(32)


def inflated(stream: tf.Tensor, refusal: str) -> tf.Tensor:
    """Refuses a long stream: TensorFlow cannot stop inflating, and the result may be a thousand times as large."""
    return tf.io.decode_compressed(checked(stream, tf.strings.length(stream) <= MOST_DEFLATED, refusal), "ZLIB")


def stored(data: tf.Tensor) -> tf.Tensor:
    """A zlib stream that holds the bytes as they are. There must be some."""
    size = tf.strings.length(data)
    starts = tf.range(0, size, _LONGEST_BLOCK)
    lengths = tf.minimum(size - starts, _LONGEST_BLOCK)
    low, high, is_last = lengths % 256, lengths // 256, tf.cast(starts + lengths == size, tf.int32)
    headers = tf_bytes.from_values(tf.stack([is_last, low, high, 255 - low, 255 - high], 1))
    places = 5 * tf.range(tf.size(starts))
    blocks = tf.strings.substr(headers, places, tf.fill(tf.shape(places), 5)) + tf.strings.substr(data, starts, lengths)
    return tf.strings.join([_ZLIB_HEADER, tf.strings.reduce_join(blocks), tf_bytes.adler32(data)])


def _register_bits(register: int, byte: int) -> np.ndarray:
    """The 32 bits of the CRC's register after one more byte."""
    return (np.int64(zlib.crc32(bytes([byte]), register ^ _ALL_ONES) ^ _ALL_ONES) >> _PLACES & 1).astype(np.float32)


def png_chunk(kind: bytes, content: tf.Tensor) -> tf.Tensor:
    """A chunk with its length and its CRC-32.

    A CRC is linear in bits. So each byte's part in it is looked up, and neighbouring parts are joined in pairs until
    one is left: the earlier part is multiplied by the matrix that moves a register past the later one's bytes.
    """
    # The register starts as all ones, which is the same as inverting the first four bytes.
    values = tf_bytes.to_values(bytes(255 - byte for byte in kind) + content)
    parts = tf.gather(np.stack([_register_bits(0, byte) for byte in range(256)]), values)
    move = tf.constant(np.stack([_register_bits(1 << place, 0) for place in range(32)]))
    while tf.shape(parts)[0] > 1:
        tf.autograph.experimental.set_loop_options(shape_invariants=[(parts, tf.TensorShape([None, 32]))])
        parts = tf.pad(parts, [[tf.shape(parts)[0] % 2, 0], [0, 0]])
        parts, move = (parts[::2] @ move + parts[1::2]) % 2, move @ move % 2
    crc = tf.reduce_sum(tf.cast(1 - parts[0], tf.int64) * (np.int64(1) << _PLACES))
    return tf.strings.join([fields.four_bytes(tf.strings.length(content)), kind, content, fields.four_bytes(crc)])
