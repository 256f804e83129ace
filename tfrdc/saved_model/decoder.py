"""A file to pixels."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence

import tensorflow as tf

from tfrdc import tf_bytes
from tfrdc.bitstream import methods
from tfrdc.bitstream.container import DAMAGED, EXACT_ALPHA, LOSSY_ALPHA, NO_ALPHA, OPAQUE
from tfrdc.codec.decoding import OTHER_METHOD, WRONG_MODEL
from tfrdc.engine import BLOCK
from tfrdc.saved_model import container
from tfrdc.saved_model.checks import checked
from tfrdc.saved_model.planes import alpha, exact_plane, lossy_plane, regions, tiles
from tfrdc.tensorflow_backend.traced import Traced
from tfrdc.tf_bytes import INTEGER


def _through_model(models: Sequence[Traced]) -> Callable[..., tf.Tensor]:
    """One graph for the colour and for the alpha, which decodes with the model of a given number."""
    signature = (INTEGER, tf.TensorSpec([None], tf.string), tf.TensorSpec([2], tf.int32), INTEGER, INTEGER)
    boosts, grey = tf.TensorSpec([None, None], tf.int32), tf.TensorSpec([], tf.bool)

    @tf.function(input_signature=[*signature, boosts, grey], experimental_attributes=tf_bytes.NOT_INLINED)
    def plane(
        number: tf.Tensor,
        streams: tf.Tensor,
        size: tf.Tensor,
        method: tf.Tensor,
        setting: tf.Tensor,
        boosts: tf.Tensor,
        grey: tf.Tensor,
    ) -> tf.Tensor:
        def decode_with(traced: Traced) -> tf.Tensor:
            own = traced.control.decoding_setting(method, setting)
            own = checked(own, traced.control.reads(method), OTHER_METHOD, method)
            return lossy_plane.decode(traced, streams, size, own, boosts, grey)

        return tf.switch_case(number, [functools.partial(decode_with, each) for each in models])

    return plane


def decode(
    models: Mapping[str, Traced], header: container.Header, body: tf.Tensor, max_pixels: int
) -> tuple[tf.Tensor, tf.Tensor]:
    """Takes the models by their names, and what `container.read` returned.

    Returns the uint8 pixels, of one to four channels, and a vector of one metadata section or none.
    """
    size = container.within_limit(tf.stack([header.height, header.width]), max_pixels)
    names, plane_of = tf.constant(list(models)), _through_model(list(models.values()))
    size = checked(size, tf.reduce_any(header.model == names), WRONG_MODEL, header.model, names[0])
    number = tf.argmax(header.model == names, output_type=tf.int32)
    is_exact = tf.reduce_any(header.method == methods.WITHOUT_MODEL)
    size = checked(size, ~is_exact | ((header.alpha != LOSSY_ALPHA) & (header.halvings == 0)), DAMAGED)
    blocks = tf.maximum((tf.bitwise.right_shift(size, header.halvings) + BLOCK // 2) // BLOCK, 1)
    small = tf.where(header.halvings == 0, size, tf.minimum(blocks * BLOCK, size))
    count = tf.where(is_exact, 1, tiles.count(small))
    has_alpha, has_streams = header.alpha >= EXACT_ALPHA, header.alpha == LOSSY_ALPHA
    counts = tf.stack(
        [header.metadata, header.regions, count, tf.cast(has_alpha, tf.int32), tf.where(has_streams, count, 0)]
    )
    interleaved = tf.constant([False, False, True, False, True]) & (header.progressive == 1)
    metadata, region_map, colour, first_of_alpha, alpha_streams = tf.split(
        container.split(body, counts, interleaved), counts, num=5
    )
    boosts = tf.constant(regions.NONE)
    if header.regions == 1:
        boosts = regions.read(region_map[0], checked(small, header.method == methods.GAIN, DAMAGED))

    def through_model(streams: tf.Tensor, setting: tf.Tensor, boosts: tf.Tensor, grey: tf.Tensor) -> tf.Tensor:
        pixels = plane_of(number, streams, small, header.method, setting, boosts, grey)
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
            numbers, _, whole = tf_bytes.read_varints(first_of_alpha[0], 1)
            setting = checked(tf.cast(numbers[0], tf.int32), whole, DAMAGED)
            plane = alpha.snap(through_model(alpha_streams, setting, tf.constant(regions.NONE), tf.constant(True)))
        pixels = tf.concat([pixels, plane], 2)
    return pixels, metadata
