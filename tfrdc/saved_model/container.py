"""The .tfci file."""

from __future__ import annotations

from typing import NamedTuple

import tensorflow as tf

from tfrdc import limits, tf_bytes
from tfrdc.bitstream import container as plain
from tfrdc.bitstream.container import GREY_FLAG, HALVINGS_FLAG, METADATA_FLAG, METHOD_FLAG
from tfrdc.bitstream.packed_tensors import NAME_KEY, PAYLOAD_KEY
from tfrdc.saved_model.checks import checked


class Header(NamedTuple):
    """A string, and int32 scalars."""

    model: tf.Tensor
    width: tf.Tensor
    height: tf.Tensor
    method: tf.Tensor
    setting: tf.Tensor
    grey: tf.Tensor
    alpha: tf.Tensor
    metadata: tf.Tensor
    halvings: tf.Tensor
    regions: tf.Tensor
    progressive: tf.Tensor


def _field(tag: bytes, content: tf.Tensor) -> tf.Tensor:
    return tf.strings.join([tag, tf_bytes.write_varints([tf.strings.length(content)]), content])


@tf_bytes.traced(tf_bytes.STRING, tf_bytes.STRING)
def _example(model: tf.Tensor, payload: tf.Tensor) -> tf.Tensor:
    """A `tf.train.Example`. Protocol buffers' own writer orders a map's entries as it likes."""
    entries = [
        _field(b"\n", tf.strings.join([_field(b"\n", key), _field(b"\x12", _field(b"\n", _field(b"\n", value)))]))
        for key, value in ((NAME_KEY, model), (PAYLOAD_KEY, payload))
    ]
    return _field(b"\n", tf.strings.join(entries))


@tf_bytes.traced(tf_bytes.STRING, experimental_attributes=tf_bytes.NOT_INLINED)
def _first_field(message: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """The content of a message's first field, and the fields after it. Its tag is not checked."""
    length, rest, _ = tf_bytes.read_varints(tf_bytes.cut(message, 1)[1], 1)
    return tf_bytes.cut(rest, tf.cast(tf.reshape(length, []), tf.int32))


def _name_and_payload(file: tf.Tensor) -> list[tf.Tensor]:
    """The reverse of `_example`. For any other bytes the result is arbitrary.

    TensorFlow's parser would quote those bytes in its error, which Python then fails to read as text.
    """
    values, entries = [], _first_field(file)[0]
    for _ in (NAME_KEY, PAYLOAD_KEY):
        entry, entries = _first_field(entries)
        value = _first_field(entry)[1]
        for _ in ("Feature", "BytesList", "bytes"):
            value = _first_field(value)[0]
        values.append(value)
    return values


@tf_bytes.traced(Header(tf_bytes.STRING, *[tf_bytes.INTEGER] * 10), tf.TensorSpec([None], tf.string))
def write(header: Header, sections: tf.Tensor) -> tf.Tensor:
    """The file for a header and a vector of strings. It is never progressive, and has no regions."""
    flags = header.alpha + GREY_FLAG * header.grey + METADATA_FLAG * header.metadata
    flags += METHOD_FLAG * header.method + HALVINGS_FLAG * header.halvings
    numbers = [plain.VERSION, flags, header.width, header.height, header.setting]
    content = tf_bytes.write_varints(tf.concat([numbers, tf.strings.length(sections)[:-1]], 0))
    content += tf.strings.reduce_join(sections)
    return _example(header.model, content + tf_bytes.adler32(header.model + content))


def read(file: tf.Tensor) -> tuple[Header, tf.Tensor]:
    """Checks a file, and returns its header and the rest, for `split`."""
    model, payload = _name_and_payload(checked(file, tf.strings.length(file) > 0, plain.EMPTY))
    length = tf.strings.length(payload) - plain.CHECKSUM_BYTES
    framed = tf.equal(_example(model, payload), file) & tf.strings.regex_full_match(model, plain.MODEL_NAME)
    content, checksum = tf_bytes.cut(payload, checked(length, framed & (length > 0), plain.FOREIGN))
    content = checked(content, tf.equal(tf_bytes.adler32(model + content), checksum), plain.BAD_CHECKSUM)
    numbers, body, whole = tf_bytes.read_varints(content, 5)
    version, flags, width, height, setting = tf.unstack(tf.cast(numbers, tf.int32), 5)
    flags = checked(flags, version <= plain.VERSION, plain.LATER_VERSION, version)
    flags = checked(flags, flags < plain.UNKNOWN_FLAG, plain.LATER_FLAGS)
    header = Header(
        model,
        width,
        height,
        method=flags % HALVINGS_FLAG // METHOD_FLAG,
        setting=setting,
        grey=flags // GREY_FLAG % 2,
        alpha=flags % GREY_FLAG,
        metadata=flags // METADATA_FLAG % 2,
        halvings=flags % plain.REGIONS_FLAG // HALVINGS_FLAG,
        regions=flags // plain.REGIONS_FLAG % 2,
        progressive=flags // plain.PROGRESSIVE_FLAG,
    )
    return checked((header, body), whole & (version > 0) & (width > 0) & (height > 0), plain.DAMAGED)


def _in_order(data: tf.Tensor, lengths: tf.Tensor, interleaved: tf.Tensor) -> tf.Tensor:
    """A progressive file's bytes, with each section in one piece."""
    section = tf.repeat(tf.range(tf.size(lengths)), lengths)
    position = tf.range(tf.size(section, tf.int64)) - tf.gather(tf.cumsum(lengths, exclusive=True), section)
    turn = tf.where(tf.gather(interleaved, section), position * plain.ROUNDS // tf.gather(lengths, section), -1)
    places = tf.math.invert_permutation(tf.argsort(turn, stable=True))
    return tf_bytes.from_values(tf.gather(tf_bytes.to_values(data), places))


def split(body: tf.Tensor, counts: tf.Tensor, interleaved: tf.Tensor) -> tf.Tensor:
    """The sections, for `counts` of each of several kinds. `interleaved` says which kinds are."""
    count = tf.reduce_sum(counts)
    count = checked(count, count <= tf.strings.length(body) + 1, plain.DAMAGED)  # Each length takes a byte or more.
    lengths, data, whole = tf_bytes.read_varints(body, count - 1)
    last = tf.cast(tf.strings.length(data), tf.int64) - tf.reduce_sum(lengths)
    lengths = checked(tf.concat([lengths, [last]], 0), whole & (last >= 0), plain.DAMAGED)
    if tf.reduce_any(interleaved):
        data = _in_order(data, lengths, tf.repeat(interleaved, counts))
    spans = (tf.cumsum(lengths, exclusive=True), lengths)
    return tf.map_fn(lambda span: tf.strings.substr(data, span[0], span[1]), spans, fn_output_signature=tf.string)


def within_limit(size: tf.Tensor, max_pixels: int) -> tf.Tensor:
    """Returns `size`, a height and a width, unless it is over the limit."""
    height, width = tf.unstack(tf.cast(size, tf.int64), 2)
    cost = tf.maximum(width * height, tf.maximum(width, height) * limits.SHORTEST_COUNTED_SIDE)
    return checked(size, cost <= min(max_pixels, limits.NONE), limits.TOO_MANY_PIXELS, width, height, max_pixels)
