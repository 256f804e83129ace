"""A file to pixels."""

from __future__ import annotations

import tensorflow as tf

from tfrdc.bitstream import methods
from tfrdc.bitstream.container import DAMAGED, EXACT_ALPHA, LOSSY_ALPHA, NO_ALPHA, OPAQUE
from tfrdc.codec.decoding import OTHER_METHOD, WRONG_MODEL
from tfrdc.engine import BLOCK
from tfrdc.models import binary
from tfrdc.saved_model import alpha, container, exact_plane, lossy_plane, regions, tiles
from tfrdc.saved_model.checks import checked
from tfrdc.tensorflow_backend.traced import Traced


def decode(name: str, traced: Traced, header: container.Header, body: tf.Tensor, max_pixels: int) -> tf.Tensor:
    """The uint8 pixels, of one to four channels, for what `container.read` returned."""
    size = container.within_limit(tf.stack([header.height, header.width]), max_pixels)
    size = checked(size, header.model == name, WRONG_MODEL, header.model, tf.constant(name))
    is_exact = tf.reduce_any(header.method == methods.WITHOUT_MODEL)
    size = checked(size, is_exact | traced.control.reads(header.method), OTHER_METHOD, header.method)
    size = checked(size, ~is_exact | ((header.alpha != LOSSY_ALPHA) & (header.halvings == 0)), DAMAGED)
    blocks = tf.maximum((tf.bitwise.right_shift(size, header.halvings) + BLOCK // 2) // BLOCK, 1)
    small = tf.where(header.halvings == 0, size, tf.minimum(blocks * BLOCK, size))
    count = tf.where(is_exact, 1, tiles.count(small))
    has_alpha, has_streams = header.alpha >= EXACT_ALPHA, header.alpha == LOSSY_ALPHA
    counts = tf.stack(
        [header.metadata, header.regions, count, tf.cast(has_alpha, tf.int32), tf.where(has_streams, count, 0)]
    )
    interleaved = tf.constant([False, False, True, False, True]) & (header.progressive == 1)
    _, region_map, colour, first_of_alpha, alpha_streams = tf.split(
        container.split(body, counts, interleaved), counts, num=5
    )
    boosts = tf.constant(regions.NONE)
    if header.regions == 1:
        boosts = regions.read(region_map[0], checked(small, header.method == methods.GAIN, DAMAGED))

    def through_model(streams: tf.Tensor, setting: tf.Tensor, boosts: tf.Tensor, grey: tf.Tensor) -> tf.Tensor:
        pixels = lossy_plane.decode(
            traced, streams, small, traced.control.decoding_setting(header.method, setting), boosts, grey
        )
        if header.halvings > 0:
            pixels = tf.saturate_cast(tf.round(tf.image.resize(pixels, size, "lanczos3")), tf.uint8)
        return pixels

    if is_exact:
        pixels = exact_plane.decode(colour[0], size, header.grey == 1, header.method == methods.PALETTE)
    else:
        pixels = through_model(colour, header.setting, boosts, header.grey == 1)
    if header.alpha != NO_ALPHA:
        if header.alpha == OPAQUE:
            plane = tf.fill([size[0], size[1], 1], tf.constant(255, tf.uint8))
        elif header.alpha == EXACT_ALPHA:
            plane = exact_plane.decode(first_of_alpha[0], size, True, False)
        else:
            numbers, _, whole = binary.read_varints(first_of_alpha[0], 1)
            setting = checked(tf.cast(numbers[0], tf.int32), whole, DAMAGED)
            plane = alpha.snap(through_model(alpha_streams, setting, tf.constant(regions.NONE), tf.constant(True)))
        pixels = tf.concat([pixels, plane], 2)
    return pixels
