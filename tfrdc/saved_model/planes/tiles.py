"""How an image is cut into tiles, and put together again."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import tensorflow as tf

from tfrdc.codec.planes.tiles import TILE
from tfrdc.engine import BLOCK


class Tile(NamedTuple):
    """Rectangles as [top, left, rows, columns], in blocks.

    Attributes:
        window: What the transforms see, within the image.
        core: The tile itself, within the window.
    """

    window: tf.Tensor
    core: tf.Tensor


def blocks(size: tf.Tensor) -> tf.Tensor:
    """The latent's rows and columns, for an image's height and width."""
    return (size - 1) // BLOCK + 1


def grid(size: tf.Tensor) -> tf.Tensor:
    """The rows and columns of tiles."""
    return (size - 1) // (BLOCK * TILE) + 1


def count(size: tf.Tensor) -> tf.Tensor:
    """The number of tiles."""
    return tf.reduce_prod(grid(size))


def tile(size: tf.Tensor, index: tf.Tensor, reach: int) -> Tile:
    """Tiles are numbered row by row."""
    start, limit = tf.unravel_index(index, grid(size)) * TILE, blocks(size)
    end = tf.minimum(start + TILE, limit)
    outer_start, outer_end = tf.maximum(start - reach, 0), tf.minimum(end + reach, limit)
    return Tile(tf.concat([outer_start, outer_end - outer_start], 0), tf.concat([start - outer_start, end - start], 0))


def cut(array: tf.Tensor, rectangle: tf.Tensor) -> tf.Tensor:
    """A rectangle of a [rows, columns, channels] array, as far as the array goes."""
    top, left, rows, columns = tf.unstack(rectangle, 4)
    shape = tf.shape(array)
    return tf.slice(array, [top, left, 0], [tf.minimum(rows, shape[0] - top), tf.minimum(columns, shape[1] - left), -1])


def fill_blocks(pixels: tf.Tensor) -> tf.Tensor:
    """Repeats the last row and column up to whole blocks."""
    for axis in (0, 1):
        length = tf.shape(pixels)[axis]
        if length % BLOCK != 0:
            pixels = tf.gather(pixels, tf.minimum(tf.range(blocks(length) * BLOCK), length - 1), axis=axis)
    return pixels


def mosaic(size: tf.Tensor, piece: Callable[[tf.Tensor], tf.Tensor], dtype: tf.DType) -> tf.Tensor:
    """Joins each tile's `piece`, a [rows, columns, channels] array."""
    rows, columns = tf.unstack(grid(size), 2)
    strips = tf.TensorArray(dtype, rows, infer_shape=False, element_shape=[None] * 3)
    for row in tf.range(rows):
        if columns == 1:
            strip = piece(row)
        else:  # A TensorArray joins along its first axis only.
            pieces = tf.TensorArray(dtype, columns, infer_shape=False, element_shape=[None] * 3)
            for column in tf.range(columns):
                pieces = pieces.write(column, tf.transpose(piece(row * columns + column), [1, 0, 2]))
            strip = tf.transpose(pieces.concat(), [1, 0, 2])
        strips = strips.write(row, strip)
    return tf.ensure_shape(strips.concat(), [None] * 3)
