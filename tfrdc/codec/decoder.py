"""A file to pixels. It runs eagerly, and AutoGraph traces it into the SavedModel."""

from __future__ import annotations

import tensorflow as tf

from tfrdc.codec import alpha, layout, lossless
from tfrdc.codec.planes import Planes, Progress
from tfrdc.formats import container
from tfrdc.formats.checks import checked

_WRONG_MODEL = "it needs the model {}, not {}"
_OTHER_METHOD = "its rate control method ({}) is not one that this model has here; it may need a later tfrdc"


def decode(
    name: str, planes: Planes, header: container.Header, body: tf.Tensor, max_pixels: int, progress: Progress
) -> tuple[tf.Tensor, tf.Tensor]:
    """The uint8 pixels, of one to four channels, and the metadata section, for what `container.read` returned."""
    size = container.within_limit(tf.stack([header.height, header.width]), max_pixels)
    size = checked(size, header.model == name, _WRONG_MODEL, header.model, tf.constant(name))
    exact = header.method == lossless.METHOD
    size, body = checked((size, body), exact | planes.control.reads(header.method), _OTHER_METHOD, header.method)
    sections = layout.read(header, body)
    if exact:
        pixels = lossless.decode(sections.colour[0], size, header.grey == 1)
    else:
        setting = planes.control.decoding_setting(header.method, header.setting)
        pixels = planes.decode(sections.colour, size, setting, header.grey == 1, progress)
    if header.alpha != container.NO_ALPHA:
        if header.alpha == container.OPAQUE:
            plane = tf.fill([size[0], size[1], 1], tf.constant(255, tf.uint8))
        elif header.alpha == container.EXACT_ALPHA:
            plane = lossless.decode(sections.alpha[0], size, True)
        else:
            alpha_setting = planes.control.decoding_setting(header.method, alpha.read_setting(sections.alpha[0]))
            plane = alpha.snap(planes.decode(sections.alpha[1:], size, alpha_setting, tf.constant(True), progress))
        pixels = tf.concat([pixels, plane], 2)
    return pixels, sections.metadata
