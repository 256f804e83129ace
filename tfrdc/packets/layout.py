"""Where a file's bytes lie in its packets' payloads. Imports no NumPy."""

from __future__ import annotations

import dataclasses

SPLIT_BYTES, DIGEST_BYTES = 2, 6


@dataclasses.dataclass(frozen=True)
class Layout:
    """The payloads are the rows of a table. Its first columns hold the file's first part, and the others the rest.

    A file in one part has `for_first == for_whole` and `split == width`.

    Attributes:
        count: The number of packets.
        width: The bytes in each payload.
        for_first: How many packets give the first part.
        for_whole: How many give both parts.
        split: The number of the first part's columns.
    """

    count: int
    width: int
    for_first: int
    for_whole: int
    split: int

    @property
    def has_two_parts(self) -> bool:
        """Whether fewer packets give a cut file."""
        return self.for_first < self.for_whole

    @property
    def first_bytes(self) -> int:
        """How many of the file's bytes the first part has room for."""
        return self.split * self.for_first - SPLIT_BYTES * self.has_two_parts - DIGEST_BYTES

    @property
    def rest_bytes(self) -> int:
        """The same for the second part."""
        return (self.width - self.split) * self.for_whole - DIGEST_BYTES if self.has_two_parts else 0

    @property
    def capacity(self) -> int:
        """The largest file that fits."""
        return self.first_bytes + self.rest_bytes

    @property
    def is_valid(self) -> bool:
        """Whether each part has room for a byte."""
        return self.first_bytes > 0 and (self.rest_bytes > 0 or not self.has_two_parts)
