"""A link that loses packets, and the layout that gives the best expected picture on it. Imports no NumPy."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
import numbers
from collections.abc import Iterator
from typing import Any

from tfrdc import errors
from tfrdc.codec.goal import Goal, byte_count
from tfrdc.packets import header
from tfrdc.packets.layout import DIGEST_BYTES, SPLIT_BYTES, Layout

DEFAULT_LOSS = 0.1
# Real links lose packets in bursts, and their loss is known only roughly. So the first part survives this many times
# the expected loss, up to half of the packets, even where independent losses would make that too unlikely to pay.
_MARGIN = 10
# A model of a photo's PSNR above that of no picture, which was fitted on the validation photos. It rises with the log
# of the file's size, from nothing at the size of a header. A cut takes away this share of it for each share of bytes.
_HEADER_BYTES, _CUT_COST = 40, 0.55


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _whole_number(name: str, value: Any, low: int, high: int) -> int:
    if not (_is_number(value) and low <= value <= high) or value % 1:
        raise errors.Error(f"{name} must be a whole number from {low} to {high}, not {value!r}")
    return int(value)


@dataclasses.dataclass(frozen=True)
class Link:
    """`count` packets of `size` bytes are sent, and each is lost with the probability `loss`."""

    count: int
    size: int
    loss: float

    @classmethod
    def parsed(cls, packets: Any, packet_size: Any, loss: Any, goal: Goal) -> Link:
        """From the keywords or the flags of those names. Refuses a goal that sets the size in another way."""
        count = _whole_number("packets", packets, 1, header.MOST_PACKETS)
        size = byte_count(packet_size, "packet_size")
        size = _whole_number("packet_size", size, header.SMALLEST_PACKET, header.LARGEST_PACKET)
        if not (_is_number(loss) and 0 <= loss < 1):
            raise errors.Error(f"loss must be a share from 0 to under 1, such as 0.1 for a tenth, not {loss!r}")
        for name in ("target_rate", "max_bytes", "single_pass"):
            if getattr(goal, name):
                raise errors.Error(f"{name} cannot be given with packets, whose number and size are the ceiling")
        return cls(count, size, float(loss))

    @property
    def width(self) -> int:
        """The bytes in a packet's payload."""
        return self.size - header.SIZE

    @property
    def most_for_first(self) -> int:
        """The most packets that a first picture may need."""
        return self.count - math.floor(self.count * min(_MARGIN * self.loss, 0.5))

    @functools.cached_property
    def chances(self) -> list[float]:
        """The probability that exactly 0, 1, 2 and so on packets arrive."""
        count, loss = self.count, self.loss
        return [math.comb(count, some) * (1 - loss) ** some * loss ** (count - some) for some in range(count + 1)]

    @functools.cached_property
    def _at_least(self) -> list[float]:
        return list(itertools.accumulate(reversed(self.chances)))[::-1]

    def _expected_quality(self, layout: Layout, size: int) -> float:
        whole, first = self._at_least[layout.for_whole], self._at_least[layout.for_first]
        missing = max(1 - layout.first_bytes / size, 0)
        return math.log1p(size / _HEADER_BYTES) * (whole + (first - whole) * (1 - _CUT_COST * missing))

    def _needs(self, share: float | None) -> Iterator[tuple[int, int]]:
        """Each pair of `for_first` and `for_whole` that is allowed."""
        if share is None:
            return ((needed, needed) for needed in range(1, self.count + 1))
        return ((first, whole) for first in range(1, self.most_for_first + 1) for whole in range(first, self.count + 1))

    def _layout(self, for_first: int, for_whole: int, split: int) -> Layout:
        return Layout(self.count, self.width, for_first, for_whole, split if for_first < for_whole else self.width)

    def plan(self, share: float | None) -> Layout:
        """The best layout for a file that is yet to be made, and will fill it.

        Args:
            share: How much of the file its first part must hold. None for a file that is of no use when it is cut.
        """

        def narrowest(for_first: int, for_whole: int) -> Layout:
            """A column more for the first part costs the file more than it gives the rarer cut picture."""
            own = share or 0
            wanted = (1 - own) * (SPLIT_BYTES + DIGEST_BYTES) + own * (self.width * for_whole - DIGEST_BYTES)
            return self._layout(for_first, for_whole, math.ceil(wanted / ((1 - own) * for_first + own * for_whole)))

        layouts = (layout for layout in itertools.starmap(narrowest, self._needs(share)) if layout.is_valid)
        return max(layouts, key=lambda layout: self._expected_quality(layout, layout.capacity))

    def fit(self, size: int, share: float | None) -> Layout:
        """The best layout for a finished file. Room that it leaves over protects it better.

        A file that leaves no room for a first part of that `share` goes in one part.
        """

        def widest(for_first: int, for_whole: int) -> Layout:
            spare = self.width * for_whole - SPLIT_BYTES - 2 * DIGEST_BYTES - size
            most = self.width - DIGEST_BYTES // for_whole - 1  # The second part needs room for its digest.
            return self._layout(for_first, for_whole, min(spare // max(for_whole - for_first, 1), most))

        layouts = [
            layout
            for layout in itertools.starmap(widest, self._needs(share))
            if layout.is_valid and layout.capacity >= size and layout.first_bytes >= (share or 1) * size
        ]
        if not layouts and share is not None:
            return self.fit(size, None)
        # Where two are as good as certain, the one that needs fewer packets wins.
        return max(layouts, key=lambda layout: (self._expected_quality(layout, size), -layout.for_whole))
