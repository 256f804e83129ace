"""What `compress --packets` adds: its flags, and a file for each packet."""

from __future__ import annotations

import contextlib
import dataclasses
import os
from typing import Any

from tfrdc import errors
from tfrdc.cli import parsing
from tfrdc.cli.batch import files, pairs, replacing
from tfrdc.codec.goal import Goal
from tfrdc.packets import header
from tfrdc.packets.link import DEFAULT_LOSS, Link


def ending(number: int) -> str:
    """What follows the input's stem in a packet's name. A pair's target is the name of packet 0."""
    return f"-{number:03}{header.SUFFIX}"


def add_flags(parser: parsing.Parser) -> None:
    """Defines them."""
    parser.add("packets=N", f"Write this many packets, up to {header.MOST_PACKETS}, for a link that loses some.", int)
    parser.add("packet_size=N", f"The bytes in each packet, from {header.SMALLEST_PACKET}.")
    parser.add("loss=SHARE", f"The share of the packets that you expect to lose. Default: {DEFAULT_LOSS}.", float)


def link_of(options: Any, goal: Goal) -> Link | None:
    """None if no packets are asked for."""
    if (options.packets, options.packet_size, options.loss) == (None, None, None):
        return None
    if options.packets is None or options.packet_size is None:
        raise errors.Error("for packets, give both --packets and --packet_size")
    if options.total_bytes is not None:
        raise errors.Error("total_bytes cannot be given with packets, whose number and size are the ceiling")
    loss = DEFAULT_LOSS if options.loss is None else options.loss
    return Link.parsed(options.packets, options.packet_size, loss, goal)


def _names(pair: pairs.Pair, start: int, stop: int) -> list[str]:
    return [pair.target.removesuffix(ending(0)) + ending(number) for number in range(start, stop)]


def _series(name: str) -> header.Series | None:
    """That of the packet in a file, if it holds one."""
    with contextlib.suppress(errors.Error):
        if os.path.isfile(name) and (packet := header.read(files.read(name, header.LARGEST_PACKET))):
            return packet.series
    return None


@dataclasses.dataclass
class PacketFiles(files.Kind):
    """An output's bytes are its packets, one after another. Their files replace only packets and other .tfcp files."""

    link: Link

    def is_finished(self, pair: pairs.Pair) -> bool:
        series, *others = set(map(_series, _names(pair, 0, self.link.count)))
        return not others and series is not None and (series.count, series.width) == (self.link.count, self.link.width)

    def check(self, pair: pairs.Pair, data: bytes | None) -> None:
        for name in _names(pair, 0, self.link.count):
            if replacing.has_contents(name) and not (_series(name) or replacing.may_be_damaged(name, header.SUFFIX)):
                raise replacing.refusal(name, "it is there already, and is not a packet")

    def contents(self, pair: pairs.Pair, data: bytes) -> dict[str, bytes]:
        size = self.link.size
        return {name: data[n * size : (n + 1) * size] for n, name in enumerate(_names(pair, 0, self.link.count))}

    def outdated(self, pair: pairs.Pair) -> list[str]:
        return list(filter(_series, _names(pair, self.link.count, header.MOST_PACKETS)))

    def label(self, pair: pairs.Pair) -> str:
        return f"{pair.target.removesuffix(ending(0))}-*{header.SUFFIX}"
