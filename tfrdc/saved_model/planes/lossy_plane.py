"""One plane of an image through a rate control, tile by tile."""

from __future__ import annotations

from typing import NamedTuple

import tensorflow as tf

from tfrdc.bitstream.container import DAMAGED
from tfrdc.engine import BLOCK
from tfrdc.saved_model.checks import checked
from tfrdc.saved_model.planes import regions, tiles
from tfrdc.tensorflow_backend.traced import Traced


class Prepared(NamedTuple):
    """A plane that is ready to be coded at any setting."""

    size: tf.Tensor
    windows: tf.TensorArray
    summary: tf.Tensor


def prepare(traced: Traced, pixels: tf.Tensor) -> Prepared:
    """Takes uint8 pixels with one channel or three."""
    size = tf.shape(pixels)[:2]
    count = tiles.count(size)
    windows = tf.TensorArray(
        tf.float32, count, clear_after_read=False, infer_shape=False, element_shape=traced.prepared.shape
    )
    summary = tf.zeros(traced.control.summary_shape)
    for index in tf.range(count):
        tile = tiles.tile(size, index, traced.control.model.reach)
        window = tiles.fill_blocks(tiles.cut(pixels, tile.window * BLOCK))
        prepared, own = traced.prepare(tf.broadcast_to(window, tf.concat([tf.shape(window)[:2], [3]], 0)), tile.core)
        windows = windows.write(index, prepared)
        summary += tf.reshape(own, summary.shape) * tf.cast(tile.core[2] * tile.core[3], tf.float32)
    return Prepared(size, windows, summary / tf.cast(tf.reduce_prod(tiles.blocks(size)), tf.float32))


def encode(traced: Traced, plane: Prepared, setting: tf.Tensor, rounding_offset: tf.Tensor) -> tf.Tensor:
    """Each tile's stream."""
    count = tiles.count(plane.size)
    streams = tf.TensorArray(tf.string, count, element_shape=[])
    for index in tf.range(count):
        core = tiles.tile(plane.size, index, traced.control.model.reach).core
        streams = streams.write(index, traced.encode(plane.windows.read(index), core, [[setting]], rounding_offset))
    return streams.stack()


def decode(
    traced: Traced, streams: tf.Tensor, size: tf.Tensor, setting: tf.Tensor, boosts: tf.Tensor, grey: tf.Tensor
) -> tf.Tensor:
    """The uint8 pixels, with one channel if `grey` and otherwise three. `boosts` is what `regions.read` gives."""
    control = traced.control
    setting = checked(setting, (setting >= 0) & (setting <= control.highest), DAMAGED)

    def settings_of(part: tf.Tensor) -> tf.Tensor:
        return tf.minimum(setting + regions.of_blocks(boosts, part), control.highest)

    def latent_of(index: tf.Tensor) -> tf.Tensor:
        place = tiles.tile(size, index, 0).window
        latent, valid = traced.decode(streams[index], place[2:], settings_of(place))
        return checked(tf.squeeze(latent, 0), valid, control.coder.failure)

    latent = tiles.mosaic(size, latent_of, tf.float32)

    def pixels_of(index: tf.Tensor) -> tf.Tensor:
        window, core = tiles.tile(size, index, control.model.reach)
        inside = tf.minimum(core[2:] * BLOCK, size - (window[:2] + core[:2]) * BLOCK)
        image = tf.squeeze(traced.synthesise(tiles.cut(latent, window)[None], settings_of(window)), 0)
        image = tiles.cut(image, tf.concat([core[:2] * BLOCK, inside], 0))
        image = tf.cond(grey, lambda: tf.reduce_mean(image, 2, keepdims=True), lambda: image)
        return tf.cast(tf.clip_by_value(image + 0.5, 0, 255), tf.uint8)

    return tiles.mosaic(size, pixels_of, tf.uint8)
