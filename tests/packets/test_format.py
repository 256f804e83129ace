"""Any bytes to packets and back, whatever the link does to them; and the format, which must never change."""

import functools
import hashlib
import operator
import random
import zlib
from pathlib import Path

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import tfrdc
from tfrdc.packets import header, parts
from tfrdc.packets.layout import Layout
from tfrdc.packets.link import Link
from tfrdc.packets.receiving import Inbox

PINNED = Path(__file__).parent / "pinned"
PACKETS = list(map(bytes.fromhex, (PINNED / "packets.hex").read_text().split()))
WHOLE = (PINNED / "whole.tfci").read_bytes()
LAYOUT = Layout(count=24, width=36, for_first=12, for_whole=19, split=30)


@st.composite
def layouts(draw):
    count, width = draw(st.integers(1, 30)), draw(st.integers(20, 60))
    for_first = draw(st.integers(1, count))
    for_whole = draw(st.integers(for_first, count))
    split = draw(st.integers(1, width - 1)) if for_first < for_whole else width
    layout = Layout(count, width, for_first, for_whole, split)
    assume(layout.is_valid)
    return layout


def gathered(messages):
    inbox = Inbox()
    for message in messages:
        inbox.add(message)
    return inbox


def joined(arrival):
    return parts.join(arrival.series, arrival.payloads).data


def damaged(packet, chance):
    """With a run of other bytes, or without its end."""
    place = chance.randrange(len(packet))
    if chance.random() < 0.2:
        return packet[:place]
    return packet[:place] + bytes([packet[place] ^ chance.randint(1, 255)]) + chance.randbytes(2) + packet[place + 3 :]


@given(st.lists(layouts(), min_size=1, max_size=3), st.integers(0, 2**32))
def test_each_picture_depends_only_on_how_many_of_its_packets_arrive(every_layout, seed):
    chance, messages, expected, unusable = random.Random(seed), [], {}, 0
    for layout in every_layout:
        packets = parts.split(data := chance.randbytes(layout.capacity), layout)
        assert [len(packet) for packet in packets] == [layout.width + 12] * layout.count
        count = chance.choice([layout.for_first - 1, layout.for_first, layout.for_whole - 1, layout.for_whole])
        chance.shuffle(packets)
        for packet in packets[:count] + chance.choices(packets[:count], k=count):
            messages.append(packet + chance.choice([b"", b"\0", bytes(50), b"\xff" * 9, chance.randbytes(20)]))
        messages += [chance.randbytes(80), *(damaged(packet, chance) for packet in packets[count:])]
        unusable += 1 + layout.count - count
        size = layout.capacity if count >= layout.for_whole else layout.first_bytes * (count >= layout.for_first)
        if count:
            expected[packets[0][:4]] = count, layout.for_whole - count, data[:size]
    chance.shuffle(messages)
    inbox = gathered(messages)
    found = {
        each.series.picture: (len(each.payloads), each.missing, b"" if each.missing_for_first else joined(each))
        for each in inbox.arrivals()
    }
    assert found == expected and inbox.unusable == unusable


def test_every_flipped_bit_is_found():
    number = int.from_bytes(PACKETS[5], "big")
    assert gathered((number ^ 1 << bit).to_bytes(48, "big") for bit in range(8 * 48)).unusable == 8 * 48


def test_the_most_packets_of_the_least_size():
    layout = Link(255, 32, 0.1).plan(0.3)
    packets = parts.split(data := random.Random(0).randbytes(layout.capacity), layout)
    assert layout.for_first == 128 and joined(*gathered(packets[-128:]).arrivals()) == data[: layout.first_bytes]


def test_thousands_of_pictures_stay_apart():
    layout, chance = Layout(2, 20, 2, 2, 20), random.Random(1)
    files = [chance.randbytes(layout.capacity) for _ in range(3000)]
    packets = [packet for data in files for packet in parts.split(data, layout)]
    chance.shuffle(packets)
    assert sorted(map(joined, gathered(packets).arrivals())) == sorted(files)


def test_two_pictures_with_one_id_are_never_mixed():
    layout, seen = Layout(4, 20, 2, 3, 8), {}
    for number in range(10**6):  # About 80,000 pictures have two whose ids are the same.
        data = number.to_bytes(4, "big").ljust(layout.capacity, b"a")
        if (other := seen.setdefault(hashlib.sha256(b"\0\x08" + data).digest()[:4], data)) != data:
            break
    first, second = parts.split(data, layout), parts.split(other, layout)
    assert first[0][:4] == second[0][:4]
    for mixed in ([first[0], second[3]], [first[0], first[1], second[2]], [second[1], first[2], first[3]]):
        with pytest.raises(tfrdc.Error, match="do not belong together"):
            joined(*gathered(mixed).arrivals())
    [one], [two] = gathered(first).arrivals(), gathered(second).arrivals()
    assert parts.join(one.series, one.payloads).name != parts.join(two.series, two.payloads).name


def test_a_later_version_is_named():
    later = PACKETS[0][:8] + zlib.crc32(b"\2" + PACKETS[0][:8] + PACKETS[0][12:]).to_bytes(4, "big") + PACKETS[0][12:]
    with pytest.raises(tfrdc.Error, match="need a later tfrdc"):
        tfrdc.join_packets([later])


def test_the_hosts_own_reed_solomon_code_changes_nothing():
    import reedsolo

    reedsolo.RSCodec(4, prim=0x187)
    assert parts.split(WHOLE, LAYOUT) == PACKETS


def test_the_pinned_packets_open():
    assert tfrdc.join_packets(PACKETS[5:]) == WHOLE and tfrdc.join_packets(PACKETS[12:]) == WHOLE[:352]
    assert tfrdc.decompress(WHOLE[:352], partial=True).shape == (96, 144, 3)


def test_the_pinned_packets_are_as_the_docs_say():
    """Reads them by docs/format.md alone."""

    def doubled(value, times):
        return functools.reduce(lambda each, _: each << 1 ^ 0x11D * (each >> 7), range(times), value)

    for number, packet in enumerate(PACKETS):
        assert list(packet[4:8]) == [number, 24, 12, 19] and header.SIZE == 12
        assert packet[8:12] == zlib.crc32(b"\1" + packet[:8] + packet[12:]).to_bytes(4, "big")
    columns, picture = list(zip(*(packet[12:] for packet in PACKETS))), PACKETS[0][:4]
    for place, column in enumerate(columns):
        for root in range(24 - (12 if place < 30 else 19)):
            assert functools.reduce(lambda total, byte: operator.xor(doubled(total, root), byte), column) == 0
    first, rest = (b"".join(bytes(each[:k]) for each in some) for some, k in ((columns[:30], 12), (columns[30:], 19)))
    contents = first[:-6] + rest[:-6]
    assert contents == b"\0\x1e" + WHOLE and picture == hashlib.sha256(contents).digest()[:4]
    assert first[-6:] == hashlib.sha256(picture + first[:-6]).digest()[:6]
    assert rest[-6:] == hashlib.sha256(picture + contents).digest()[:6]
    assert PACKETS[0][:16].hex(" ") in (PINNED.parents[2] / "docs" / "format.md").read_text(encoding="utf-8")


@given(st.integers(1, 40), st.integers(32, 400), st.floats(0, 0.95), st.none() | st.floats(0.02, 0.98), st.floats(0, 1))
def test_every_link_has_a_layout_and_every_smaller_file_fits(count, size, loss, share, fill):
    link = Link(count, size, loss)
    planned = link.plan(share)
    file_size = max(round(fill * planned.capacity), 1)
    fitted = link.fit(file_size, share)
    assert planned.is_valid and fitted.is_valid and fitted.capacity >= file_size
    if share is not None:
        assert fitted.first_bytes >= share * file_size and fitted.for_first <= link.most_for_first


def test_more_loss_buys_more_protection():
    plans = [Link(24, 340, loss).plan(0.3) for loss in (0, 0.01, 0.1, 0.3, 0.6)]
    assert plans[0].capacity == 24 * 328 - 6 and plans[4].for_first < 9
    assert (plans[2].for_first, plans[2].for_whole) == (12, 18)
    assert all(more.for_whole < less.for_whole for less, more in zip(plans, plans[1:]))
