"""Whatever arrived, sorted into pictures."""

from __future__ import annotations

import dataclasses

from tfrdc import errors
from tfrdc.bitstream import container
from tfrdc.packets import header, parts
from tfrdc.packets.header import Series


@dataclasses.dataclass
class Arrival:
    """One picture's packets so far: each payload by its number."""

    series: Series
    payloads: dict[int, bytes] = dataclasses.field(default_factory=dict)

    @property
    def missing_for_first(self) -> int:
        """How many more packets would give a picture."""
        return max(self.series.for_first - len(self.payloads), 0)

    @property
    def missing(self) -> int:
        """How many more would give the whole file."""
        return max(self.series.for_whole - len(self.payloads), 0)

    def __str__(self) -> str:
        arrived = f"{len(self.payloads)} of {self.series.count} packets arrived"
        if not self.missing:
            return f"{arrived}, and it is complete"
        if 0 < self.missing_for_first < self.missing:
            return f"{arrived}; {self.missing_for_first} more would give a picture, and {self.missing} complete it"
        return f"{arrived}; {self.missing} more would complete it"

    def join(self) -> parts.Joined:
        """Its .tfci file, whole or cut. Refuses too few packets, and ones that do not belong together."""
        if self.missing_for_first:
            raise errors.Error(f"too few for a picture: {self}")
        joined = parts.join(self.series, self.payloads)
        return joined._replace(data=joined.data[: container.stated_size(joined.data)])


class Inbox:
    """Takes messages in any order.

    Attributes:
        unusable: How many were damaged, or were no packets.
        later: How many were packets of a later format.
    """

    def __init__(self) -> None:
        self._arrivals: dict[Series, Arrival] = {}
        self.unusable = self.later = 0

    def add(self, message: bytes) -> None:
        """Takes a packet, with any padding after it."""
        try:
            packet = header.read(message)
        except header.LaterVersionError:
            self.later += 1
            return
        if packet is None:
            self.unusable += 1
        else:
            arrival = self._arrivals.setdefault(packet.series, Arrival(packet.series))
            arrival.payloads.setdefault(packet.number, packet.payload)

    def arrivals(self) -> list[Arrival]:
        """The pictures, in the order of their ids."""
        return [self._arrivals[series] for series in sorted(self._arrivals)]

    def notes(self) -> list[str]:
        """On what was passed over."""
        kinds = {"damaged, or no packets": self.unusable, "packets that need a later tfrdc": self.later}
        return [f"passed over {count} of the messages ({kind})" for kind, count in kinds.items() if count]
