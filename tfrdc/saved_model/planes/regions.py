"""The map of the regions that have a larger λ."""

from __future__ import annotations

import tensorflow as tf

from tfrdc.bitstream.container import DAMAGED
from tfrdc.codec.planes.regions import CELL, SETTINGS_PER_UNIT
from tfrdc.engine import BLOCK
from tfrdc.saved_model.checks import checked

NONE = ((0,),)


def read(section: tf.Tensor, size: tf.Tensor) -> tf.Tensor:
    """What each cell adds to the setting, for a plane of that height and width."""
    cells, values = (size - 1) // CELL + 1, tf.io.decode_raw(tf.io.decode_compressed(section, "ZLIB"), tf.uint8)
    values = checked(values, tf.size(values) == tf.reduce_prod(cells), DAMAGED)
    return SETTINGS_PER_UNIT * tf.cast(tf.reshape(values, [cells[0], cells[1]]), tf.int32)


def of_blocks(boosts: tf.Tensor, part: tf.Tensor) -> tf.Tensor:
    """The same for each block of a part, [top, left, rows, columns]. A map of one cell stays as it is."""
    if tf.size(boosts) > 1:
        for axis in (0, 1):
            boosts = tf.gather(boosts, (part[axis] + tf.range(part[axis + 2])) // (CELL // BLOCK), axis=axis)
    return boosts
