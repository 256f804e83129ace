"""The alpha channel: whether to keep it exact, and what a lossy one needs."""

from __future__ import annotations

import tensorflow as tf

from tfrdc.formats import binary, container
from tfrdc.formats.checks import checked

# The most of a budget that alpha may take: exact, exact when it is a mask, and lossy.
_EXACT_SHARE, _MASK_SHARE, LOSSY_SHARE = 0.25, 0.6, 1 / 3
_MASK_EXTREMES = 0.9
# Lossy values this close to an end are taken for it, so that what was clear or solid stays so.
_SNAP = 6


def is_cheap(alpha: tf.Tensor, section: tf.Tensor, room: tf.Tensor) -> tf.Tensor:
    """Whether the exact form is worth its part of `room` bytes. A mask is worth more: lossy coding frays its edges."""
    extremes = tf.math.count_nonzero(tf.equal(alpha, 0) | tf.equal(alpha, 255), dtype=tf.int32)
    share = tf.where(tf.cast(extremes / tf.size(alpha), tf.float32) >= _MASK_EXTREMES, _MASK_SHARE, _EXACT_SHARE)
    return tf.cast(tf.strings.length(section), tf.float32) <= share * tf.cast(room, tf.float32)


def write_setting(setting: tf.Tensor) -> tf.Tensor:
    """The section that goes before a lossy alpha's streams."""
    return binary.write_varints([setting])


def read_setting(section: tf.Tensor) -> tf.Tensor:
    """A lossy alpha's setting."""
    numbers, _, whole = binary.read_varints(section, 1)
    return checked(tf.cast(numbers[0], tf.int32), whole, container.DAMAGED)


def snap(alpha: tf.Tensor) -> tf.Tensor:
    """Cleans up a lossy plane."""
    return tf.cast(alpha > _SNAP, tf.uint8) * tf.where(alpha >= 255 - _SNAP, tf.constant(255, tf.uint8), alpha)
