"""The .tfci file, in TensorFlow ops so that the SavedModel has the same code. docs/format.md describes the bytes."""

from __future__ import annotations

from typing import NamedTuple

import tensorflow as tf

from tfrdc import errors, limits
from tfrdc.formats import binary
from tfrdc.formats.checks import checked

VERSION = 1
NO_ALPHA, OPAQUE, EXACT_ALPHA, LOSSY_ALPHA = range(4)
DAMAGED = "damaged: its contents are not what an encoder writes"
_FOREIGN = "not a .tfci file, or one that is cut short or damaged"
_NAME_KEY, _PAYLOAD_KEY = "MD", "\x01"  # tfc.PackedTensors's
_CHECKSUM_BYTES = 4
_GREY, _METADATA, _METHOD = 4, 8, 16  # Places in the flags, above the two bits of the alpha's kind.


class Header(NamedTuple):
    """Scalars: a string, and int32s.

    Attributes:
        model: The name of the model that decodes the file.
        method: The rate control that `setting` belongs to.
        grey: 1 if the picture has one colour channel.
        alpha: One of the four kinds above.
        metadata: 1 if the file carries a colour profile or EXIF data.
        width: In pixels.
        height: In pixels.
        setting: The rate control's setting.
    """

    model: tf.Tensor
    method: tf.Tensor
    grey: tf.Tensor
    alpha: tf.Tensor
    metadata: tf.Tensor
    width: tf.Tensor
    height: tf.Tensor
    setting: tf.Tensor


def _field(tag: bytes, content: tf.Tensor) -> tf.Tensor:
    return tf.strings.join([tag, binary.write_varints([tf.strings.length(content)]), content])


@binary.traced(binary.STRING, binary.STRING)
def _example(model: tf.Tensor, payload: tf.Tensor) -> tf.Tensor:
    """A `tf.train.Example`. Protocol buffers' own writer orders a map's entries as it likes."""
    entries = [
        _field(b"\n", tf.strings.join([_field(b"\n", key), _field(b"\x12", _field(b"\n", _field(b"\n", value)))]))
        for key, value in ((_NAME_KEY, model), (_PAYLOAD_KEY, payload))
    ]
    return _field(b"\n", tf.strings.join(entries))


@binary.traced(Header(binary.STRING, *[binary.INTEGER] * 7), tf.TensorSpec([None], tf.string))
def write(header: Header, sections: tf.Tensor) -> tf.Tensor:
    """The file for a header and a vector of strings. The header must tell a reader how many there are."""
    flags = header.alpha + _GREY * header.grey + _METADATA * header.metadata + _METHOD * header.method
    numbers = tf.concat(
        [[VERSION, flags, header.width, header.height, header.setting], tf.strings.length(sections)[:-1]], 0
    )
    content = binary.write_varints(numbers) + tf.strings.reduce_join(sections)
    return _example(header.model, content + binary.adler32(header.model + content))


def _parse(file: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    keys = {key: tf.io.FixedLenFeature([], tf.string, "") for key in (_NAME_KEY, _PAYLOAD_KEY)}
    try:
        features = tf.io.parse_single_example(file, keys)
    except (tf.errors.InvalidArgumentError, UnicodeDecodeError):  # TensorFlow's message quotes the bytes.
        raise errors.Error(_FOREIGN) from None
    return features[_NAME_KEY], features[_PAYLOAD_KEY]


def read(file: tf.Tensor) -> tuple[Header, tf.Tensor]:
    """Checks a file, and returns its header and the rest, for `split`."""
    model, payload = _parse(checked(file, tf.strings.length(file) > 0, "the file is empty"))
    length = tf.strings.length(payload) - _CHECKSUM_BYTES
    framed = tf.equal(_example(model, payload), file) & tf.strings.regex_full_match(model, r"[\w.-]{1,64}")
    length = checked(length, framed & (length > 0), _FOREIGN)
    content = tf.strings.substr(payload, 0, length)
    intact = tf.equal(binary.adler32(model + content), tf.strings.substr(payload, length, -1))
    numbers, body, whole = binary.read_varints(checked(content, intact, "damaged: its checksum does not match"), 5)
    version, flags, width, height, setting = tf.unstack(tf.cast(numbers, tf.int32), 5)
    version = checked(
        version,
        version <= VERSION,
        f"its format version is {{}}, which needs a later tfrdc (this one reads {VERSION})",
        version,
    )
    header = Header(
        model, flags // _METHOD, flags // _GREY % 2, flags % _GREY, flags // _METADATA % 2, width, height, setting
    )
    return checked((header, body), whole & (version > 0) & (width > 0) & (height > 0), DAMAGED)


@binary.traced(binary.STRING, tf.TensorSpec([None], tf.int64))
def _pieces(data: tf.Tensor, lengths: tf.Tensor) -> tf.Tensor:
    starts = tf.cumsum(lengths, exclusive=True)
    return tf.map_fn(lambda span: tf.strings.substr(data, *span), (starts, lengths), fn_output_signature=tf.string)


def split(body: tf.Tensor, count: tf.Tensor) -> tf.Tensor:
    """The `count` strings that `write` was given."""
    lengths, data, whole = binary.read_varints(body, count - 1)
    last = tf.cast(tf.strings.length(data), tf.int64) - tf.reduce_sum(lengths)
    lengths = checked(tf.concat([lengths, [last]], 0), whole & (last >= 0), DAMAGED)
    return _pieces(data, lengths)


def within_limit(size: tf.Tensor, max_pixels: int) -> tf.Tensor:
    """Returns `size`, a height and a width, unless it is over the limit."""
    height, width = tf.unstack(tf.cast(size, tf.int64), 2)
    cost = tf.maximum(width * height, tf.maximum(width, height) * limits.SHORTEST_COUNTED_SIDE)
    return checked(size, cost <= min(max_pixels, limits.NONE), limits.TOO_MANY_PIXELS, width, height, max_pixels)
