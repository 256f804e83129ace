"""One plane of an image, its colour or its alpha, through a rate control: tile by tile, in bounded memory."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import tensorflow as tf

from tfrdc.codec import tiles
from tfrdc.formats import binary, container
from tfrdc.formats.checks import checked
from tfrdc.models import BLOCK
from tfrdc.rate_control.base import RateControl

# Is told what is being done, how many tiles of that are finished, and how many there are.
Progress = Callable[[str, tf.Tensor, tf.Tensor], None]

# A SavedModel calls these from several places. Inlined, each copy would be optimized anew at its first request.
_ONCE = {"_noinline": True}
_SIZE, _RECTANGLE = tf.TensorSpec([2], tf.int32), tf.TensorSpec([4], tf.int32)


def silent(stage: str, done: tf.Tensor, total: tf.Tensor) -> None:
    """Shows no progress."""


class Prepared(NamedTuple):
    """A plane that is ready to be coded at any setting."""

    size: tf.Tensor
    windows: tf.TensorArray
    summary: tf.Tensor


class Planes(tf.Module):
    """Traces each of a control's operations once, for tiles of any size. The loops over tiles stay outside."""

    def __init__(self, control: RateControl) -> None:
        super().__init__()
        self.control, self._reach = control, control.model.reach
        self._prepared = tf.TensorSpec([1, None, None, control.prepared_channels], tf.float32)
        latent = tf.TensorSpec([None, None, control.model.latent_channels], tf.float32)

        def traced(function: Callable[..., object], *signature: tf.TensorSpec) -> Callable[..., tf.Tensor]:
            return binary.traced(*signature, experimental_attributes=_ONCE)(function)

        self._prepare_tile = traced(self._prepare_window, tf.TensorSpec([None, None, 3], tf.uint8), _RECTANGLE)
        self._encode_tile = traced(control.encode, self._prepared, _RECTANGLE, binary.INTEGER, tf.TensorSpec([]))
        self._decode_tile = traced(control.decode, binary.STRING, _SIZE, binary.INTEGER)
        self._synthesise_tile = traced(
            self._synthesise_window, latent, _RECTANGLE, binary.INTEGER, tf.TensorSpec([], tf.bool)
        )
        self.guess = traced(control.guess, tf.TensorSpec(control.summary_shape, tf.float32), tf.TensorSpec([]))

    def _prepare_window(self, pixels: tf.Tensor, core: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        prepared = self.control.prepare(tf.cast(pixels, tf.float32)[None])
        return prepared, self.control.summarise(prepared, core) * tf.cast(core[2] * core[3], tf.float32)

    def _synthesise_window(self, latent: tf.Tensor, core: tf.Tensor, setting: tf.Tensor, grey: tf.Tensor) -> tf.Tensor:
        image = tiles.cut(tf.squeeze(self.control.synthesise(latent[None], setting), 0), core)
        image = tf.cond(grey, lambda: tf.reduce_mean(image, 2, keepdims=True), lambda: image)
        return tf.cast(tf.clip_by_value(image + 0.5, 0, 255), tf.uint8)

    def prepare(self, pixels: tf.Tensor, progress: Progress) -> Prepared:
        """Takes uint8 pixels with one channel or three."""
        size = tf.shape(pixels)[:2]
        count = tiles.count(size)
        windows = tf.TensorArray(
            tf.float32, count, clear_after_read=False, infer_shape=False, element_shape=self._prepared.shape
        )
        summary = tf.zeros(self.control.summary_shape)
        for index in tf.range(count):
            tile = tiles.tile(size, index, self._reach)
            window = tiles.fill_blocks(tiles.cut(pixels, tile.window * BLOCK))
            window = tf.broadcast_to(window, tf.concat([tf.shape(window)[:2], [3]], 0))
            prepared, tile_summary = self._prepare_tile(window, tile.core)
            windows, summary = windows.write(index, prepared), summary + tf.reshape(tile_summary, summary.shape)
            progress("analysing", index + 1, count)
        return Prepared(size, windows, summary / tf.cast(tf.reduce_prod(tiles.blocks(size)), tf.float32))

    def encode(self, plane: Prepared, setting: tf.Tensor, progress: Progress, trim: tf.Tensor = 0.0) -> tf.Tensor:
        """Each tile's stream."""
        count = tiles.count(plane.size)
        streams = tf.TensorArray(tf.string, count, element_shape=[])
        for index in tf.range(count):
            core = tiles.tile(plane.size, index, self._reach).core
            streams = streams.write(
                index, self._encode_tile(plane.windows.read(index), core, setting, tf.cast(trim, tf.float32))
            )
            progress("coding", index + 1, count)
        return streams.stack()

    def decode(
        self, streams: tf.Tensor, size: tf.Tensor, setting: tf.Tensor, grey: tf.Tensor, progress: Progress
    ) -> tf.Tensor:
        """The uint8 pixels, with one channel if `grey` and otherwise three."""
        setting = checked(setting, (setting >= 0) & (setting <= self.control.highest), container.DAMAGED)
        count = tiles.count(size)

        def latent_of(index: tf.Tensor) -> tf.Tensor:
            latent, sound = self._decode_tile(streams[index], tiles.tile(size, index, 0).core[2:], setting)
            progress("decoding", index + 1, count)
            return checked(tf.squeeze(latent, 0), sound, self.control.coder.failure)

        latent = tiles.mosaic(size, latent_of, tf.float32)

        def pixels_of(index: tf.Tensor) -> tf.Tensor:
            window, core = tiles.tile(size, index, self._reach)
            inside = tf.minimum(core[2:] * BLOCK, size - (window[:2] + core[:2]) * BLOCK)
            pixels = self._synthesise_tile(
                tiles.cut(latent, window), tf.concat([core[:2] * BLOCK, inside], 0), setting, grey
            )
            progress("synthesising", index + 1, count)
            return pixels

        return tiles.mosaic(size, pixels_of, tf.uint8)
