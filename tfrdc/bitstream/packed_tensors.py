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


def write(model: bytes, payload: bytes) -> bytes:
    """The file for a name and one string, in that order."""
    field = protobuf.write_field
    entries = (
        field(1, field(1, key) + field(2, field(_STRINGS, field(1, value))))
        for key, value in ((NAME_KEY, model), (PAYLOAD_KEY, payload))
    )
    return field(1, b"".join(entries))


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
