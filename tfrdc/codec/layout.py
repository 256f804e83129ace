"""Which of a file's sections is which."""

from __future__ import annotations

from typing import NamedTuple

import tensorflow as tf

from tfrdc.codec import lossless, tiles
from tfrdc.formats import container
from tfrdc.formats.checks import checked


class Sections(NamedTuple):
    """A file's contents, in their order.

    Attributes:
        metadata: A string, empty if there is none.
        colour: A stream for each tile, or the exact plane.
        alpha: Nothing; or the exact plane; or the lossy plane's setting, and then a stream for each tile.
    """

    metadata: tf.Tensor
    colour: tf.Tensor
    alpha: tf.Tensor


def write(header: container.Header, sections: Sections) -> tf.Tensor:
    """The file."""
    metadata = tf.fill([header.metadata], sections.metadata)
    return container.write(header, tf.concat([metadata, sections.colour, sections.alpha], 0))


def read(header: container.Header, body: tf.Tensor) -> Sections:
    """Takes what `container.read` returned."""
    count = tf.reduce_prod(tf.cast(tiles.grid(tf.stack([header.height, header.width])), tf.int64))
    count = tf.where(header.method == lossless.METHOD, tf.ones_like(count), count)
    # All sections but the last have a length, of at least one byte.
    count = tf.cast(
        checked(count, count <= tf.cast(tf.strings.length(body), tf.int64) + 1, container.DAMAGED), tf.int32
    )
    alpha_count = tf.where(
        header.alpha == container.LOSSY_ALPHA, count + 1, tf.cast(header.alpha == container.EXACT_ALPHA, tf.int32)
    )
    counts = tf.stack([header.metadata, count, alpha_count])
    metadata, colour, alpha = tf.split(container.split(body, tf.reduce_sum(counts)), counts, num=3)
    return Sections(tf.strings.reduce_join(metadata), colour, alpha)
