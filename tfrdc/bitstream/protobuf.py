"""The little of protocol buffers' wire format that .tfci files use."""

from __future__ import annotations

from collections.abc import Iterable

_LONGEST_VARINT, _LIMIT = 5, 2**31
_WITH_LENGTH = 2


def write_varints(numbers: Iterable[int]) -> bytes:
    """Seven bits to a byte, the lowest first. A byte's top bit says that more follow."""
    written = bytearray()
    for number in numbers:
        while number > 127:
            written.append(number & 127 | 128)
            number >>= 7
        written.append(number)
    return bytes(written)


def read_varints(data: bytes, count: int, position: int = 0) -> tuple[list[int], int]:
    """The numbers, and the position after them.

    Raises:
        ValueError: One is cut short, or is 2**31 or more.
    """
    numbers = []
    for _ in range(count):
        groups = data[position : position + _LONGEST_VARINT]
        length = next((place for place, byte in enumerate(groups, 1) if byte < 128), 0)
        number = sum((byte & 127) << 7 * place for place, byte in enumerate(groups[:length]))
        if length == 0 or number >= _LIMIT:
            raise ValueError("bad varint")
        numbers.append(number)
        position += length
    return numbers, position


def field_start(number: int, length: int) -> bytes:
    """The tag and the length of a field that holds bytes, a string or a message."""
    return write_varints([number << 3 | _WITH_LENGTH, length])


def read_fields(data: bytes) -> list[tuple[int, bytes]]:
    """Each field's number and content, for a message that has no other kind than `field_start`'s.

    Raises:
        ValueError: It is not such a message.
    """
    fields, position = [], 0
    while position < len(data):
        (tag, length), start = read_varints(data, 2, position)
        position = start + length
        if tag & 7 != _WITH_LENGTH or position > len(data):
            raise ValueError("bad field")
        fields.append((tag >> 3, data[start:position]))
    return fields
