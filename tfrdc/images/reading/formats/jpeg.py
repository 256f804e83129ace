"""JPEG files, with or without previews and their end marker."""

from __future__ import annotations

import hashlib
import io
import re
import struct
from typing import NamedTuple

import numpy as np
from PIL import Image, JpegImagePlugin

from tfrdc import errors
from tfrdc.images import tags
from tfrdc.images.reading import attachments, pillow
from tfrdc.images.reading.decoded import Decoded, truncated
from tfrdc.images.reading.limit import Limit

_START, _END = b"\xff\xd8\xff", b"\xff\xd9"
_SEGMENT = re.compile(rb"\xff(?:\xd9|([\xc0-\xcf\xda-\xfe])(..))", re.DOTALL)
_RESTART = re.compile(rb"\xff([\xd0-\xd7])")
_SCAN, _PROGRESSIVE, _ARITHMETIC = 0xDA, (0xC2, 0xC6, 0xCA, 0xCE), (0xC9, 0xCA, 0xCB, 0xCD, 0xCE, 0xCF)
_MOST_SCANS = 500  # Each is a pass over the whole picture. A real file has about ten.
_MP_ENTRIES, _MP_MULTI_FRAME = 0xB002, 2
_VIDEO = re.compile(rb"\0\0\0.ftyp(?!hei|avi|mif1)", re.DOTALL)
# How Adobe and Google, Apple, and ISO 21496-1 mark a gain map.
_GAIN_MAP = re.compile(rb"ns\.adobe\.com/hdr-gain-map|HDRGainMap|:aux:hdrgainmap|urn:iso:std:iso:ts:21496")
_UNITS_PER_INCH = {1: 1, 2: 2.54}


class _Image(JpegImagePlugin.JpegImageFile):
    def getexif(self) -> Image.Exif:
        """Pillow would parse it on opening, and warn of any damage."""
        return Image.Exif()

    def load_read(self, read_bytes: int) -> bytes:
        """Whatever the host has set `LOAD_TRUNCATED_IMAGES` to."""
        assert self.fp is not None
        if data := self.fp.read(read_bytes):
            return data
        raise _NoEndMarkerError


class _NoEndMarkerError(Exception):
    """The decoder has asked for more than the file has."""


def read(data: bytes, limit: Limit) -> Decoded:
    """Reads the first picture. Any others are mostly previews, depth maps or gain maps."""
    image = _open(data)
    limit.check(*image.size, image.layers)
    image, notes = _load_whole(data, image)
    # Pillow makes up a resolution where the header has none.
    scale, density = _UNITS_PER_INCH.get(image.info.get("jfif_unit", 0), 0), image.info.get("jfif_density", (1, 1))
    image.info["dpi"] = [each * scale for each in density]
    decoded = pillow.from_image(image)
    decoded.exif = decoded.exif.with_density(*density)
    decoded.take_space_from_exif()
    decoded.notes += [*notes, *_other_frames(image), *_attachment_notes(data)]
    return decoded


def check_whole(data: bytes, loaded: Image.Image) -> None:
    """Refuses a file whose pixel data ends early, given what Pillow made of it."""
    scans = _scans(data, len(loaded.getbands()))
    if scans.end is None or _may_be_cut(scans, loaded):
        _load_whole(data, _open(data))


def says_more_than_pillow_keeps(data: bytes) -> bool:
    """Whether the file has an attachment, of which a Pillow image knows nothing."""
    return bool(_attachment_notes(data))


def _attachment_notes(data: bytes) -> list[str]:
    """Something must follow the picture, since its XMP data may still speak of parts that an editor has removed."""
    end = _scans(data, 0).end or len(data)
    has_gain_map = data.find(_START, end) >= 0 and _GAIN_MAP.search(data) is not None
    return [attachments.VIDEO] * bool(_VIDEO.search(data, end)) + [attachments.GAIN_MAP] * has_gain_map


def _load_whole(data: bytes, image: _Image) -> tuple[_Image, list[str]]:
    """Decodes the file, or refuses it if pixels are missing. The decoder itself makes those up, with no error."""
    scans = _scans(data, image.layers)
    try:
        image.load()
    except _NoEndMarkerError:
        data = data.rstrip(b"\xff")
        image = _open(data + _END)
        if not scans.complete or _depends_on_what_follows(data, scans, image):
            raise truncated("JPEG") from None
    else:
        cut = _may_be_cut(scans, image) and _depends_on_what_follows(data[: scans.end].rstrip(b"\xff"), scans, image)
        if cut or not scans.has_every_component:
            raise truncated("JPEG")
    return image, [] if scans.complete else ["the last of its progressive scans are missing, so it lacks fine detail"]


def _open(data: bytes) -> _Image:
    try:
        return _Image(io.BytesIO(data))
    except pillow.NOT_THIS_FORMAT:
        raise errors.Error("a JPEG that Pillow cannot read: it has 12-bit samples, or it is damaged") from None


def _may_be_cut(scans: _Scans, loaded: Image.Image) -> bool:
    """A quick test that spares most files a second decoding: a single scan that ends early leaves its last block grey.

    An arithmetic coder may rightly leave out the end of its data, so nothing can be said of those files.
    """
    corner = np.array(loaded.getpixel((loaded.width - 1, loaded.height - 1)))
    return not scans.arithmetic and (scans.several or bool(np.all(np.abs(corner - 128) <= 2)))


def _depends_on_what_follows(data: bytes, scans: _Scans, ended: Image.Image) -> bool:
    """Whether more bytes after `data` would change its picture, which is `ended`. Then its last scan is cut."""
    restart = bytes([0xFF, 0xD0 + len(_RESTART.findall(data, scans.last_start)) % 8])
    expected = _digest(ended)
    fillers = (bytes(range(1, 255)), bytes(range(254, 0, -1)), bytes(254))
    return any(_digest(_open(data + filler + restart + filler + _END)) != expected for filler in fillers)


def _digest(image: Image.Image) -> bytes:
    return hashlib.sha256(pillow.to_array(image).data).digest()


class _Scans(NamedTuple):
    """What the markers of a file's first picture say.

    Attributes:
        several: Whether it has more than one scan.
        last_start: Where the last one's data starts.
        end: Where its end marker is, if it has one.
        has_every_component: Whether each component is in some scan.
        complete: Whether the scans give the last bit of every coefficient.
        arithmetic: Whether they are arithmetic-coded.
    """

    several: bool
    last_start: int
    end: int | None
    has_every_component: bool
    complete: bool
    arithmetic: bool


def _scans(data: bytes, components: int) -> _Scans:
    finished: set[tuple[int, int]] = set()
    seen: set[int] = set()
    place, starts, markers = 2, [0], set()
    while (found := _SEGMENT.search(data, place)) and found[0] != _END:
        marker, place = found[1][0], found.start(2) + max(int.from_bytes(found[2], "big"), 2)
        markers.add(marker)
        if marker == _SCAN and place <= len(data):
            *selectors, first, last, bits = data[found.end() + 1 : place]
            starts.append(place)
            if len(starts) > _MOST_SCANS + 1:
                raise errors.Error(f"the JPEG has over {_MOST_SCANS} scans, which would take too long to decode")
            seen.update(selectors[::2])
            if markers.isdisjoint(_PROGRESSIVE):
                first, last, bits = 0, 63, 0
            if bits % 16 == 0:
                finished.update((component, index) for component in selectors[::2] for index in range(first, last + 1))
    complete, arithmetic = len(finished) >= 64 * len(seen) > 0, not markers.isdisjoint(_ARITHMETIC)
    # Some writers give all components the same number.
    has_all = len(seen) == components or (len(starts) == 2 and len(selectors) == 2 * components)
    return _Scans(
        len(starts) > 2, starts[-1], found.start() if found else None, has_all, complete and has_all, arithmetic
    )


def _other_frames(image: _Image) -> list[str]:
    """A note for the other views of a stereo or a panorama camera."""
    directory = tags.read(image.info.get("mp", b""))
    entries = directory.data(_MP_ENTRIES)
    kinds = [struct.unpack_from(directory.order + "I", entries, start)[0] for start in range(0, len(entries) - 15, 16)]
    if len(kinds) > 1 and any(kind >> 16 & 0xFF == _MP_MULTI_FRAME for kind in kinds):
        return [f"only the first of its {len(kinds)} frames was taken"]
    return []
