"""`tfc.PackedTensors`: a `tf.train.Example` that holds a model's name and a few tensors."""

from __future__ import annotations

from typing import NamedTuple, Union

from tfrdc.bitstream import protobuf

NAME_KEY, PAYLOAD_KEY = b"MD", b"\x01"
_STRINGS, _INTEGERS = 1, 3  # The fields of a `tf.train.Feature`.
# One string, or a short vector of integers. None stands for any other tensor.
Tensor = Union[bytes, tuple[int, ...], None]
_LONGEST_VECTOR = 32


class Packed(NamedTuple):
    """A file's contents. `model` is None if it names none."""

    model: bytes | None
    tensors: list[Tensor]


def _before(content_length: int, *numbers: int) -> bytes:
    """What comes before a content of that length, which ends nested fields of these numbers, outermost first."""
    start = b""
    for number in reversed(numbers):
        start = protobuf.field_start(number, len(start) + content_length) + start
    return start


def framing(model: bytes, payload_length: int) -> bytes:
    """All that comes before the payload, which ends the file."""

    def entry(key: bytes, length: int) -> bytes:
        start = _before(len(key), 1) + key + _before(length, 2, _STRINGS, 1)
        return _before(len(start) + length, 1) + start

    entries = entry(NAME_KEY, len(model)) + model + entry(PAYLOAD_KEY, payload_length)
    return _before(len(entries) + payload_length, 1) + entries


def write(model: bytes, payload: bytes) -> bytes:
    """The file for a name and one string, in that order."""
    return framing(model, len(payload)) + payload


def read_framing(data: bytes) -> tuple[bytes, int, int] | None:
    """The name, and where the payload starts and ends, from the first bytes of what `write` wrote. Else None."""
    try:
        # Every field begins with two varints, its tag and its length. The two keys are read as varints too.
        numbers, start = protobuf.read_varints(data, 12 + len(NAME_KEY))
        model = data[start : start + numbers[-1]]
        numbers, start = protobuf.read_varints(data, 10 + len(PAYLOAD_KEY), start + len(model))
    except ValueError:
        return None
    return (model, start, start + numbers[-1]) if data[:start] == framing(model, numbers[-1]) else None


def _tensor(feature: bytes) -> Tensor:
    [(kind, values)] = protobuf.read_fields(feature)
    items = [item for _, item in protobuf.read_fields(values)]
    if len(items) == 1 and kind == _STRINGS:
        return items[0]
    if len(items) == 1 and kind == _INTEGERS and len(items[0]) <= _LONGEST_VECTOR:
        return tuple(protobuf.read_varints(items[0], sum(byte < 128 for byte in items[0]))[0])
    return None


def read(data: bytes) -> Packed | None:
    """None if this is no such file."""
    try:
        [(_, features)] = protobuf.read_fields(data)
        entries = (dict(protobuf.read_fields(entry)) for _, entry in protobuf.read_fields(features))
        by_key = {entry[1]: _tensor(entry[2]) for entry in entries}
        model = by_key.pop(NAME_KEY, None)
        tensors = [by_key[chr(number + 1).encode()] for number in range(len(by_key))]
    except (ValueError, KeyError):
        return None
    return Packed(model if isinstance(model, bytes) else None, tensors)
