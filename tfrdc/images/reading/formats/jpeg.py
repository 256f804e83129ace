"""JPEG files, with or without previews and their end marker."""

from __future__ import annotations

import hashlib
import io
import re
import struct

from PIL import Image, JpegImagePlugin

from tfrdc import errors
from tfrdc.images import picture, tags
from tfrdc.images.reading import pillow
from tfrdc.images.reading.decoded import Decoded

_END = b"\xff\xd9"
_SEGMENT = re.compile(rb"\xff([\xc0-\xcf\xda-\xfe])(..)", re.DOTALL)
_RESTART = re.compile(rb"\xff([\xd0-\xd7])")
_SCAN, _PROGRESSIVE = 0xDA, (0xC2, 0xC6, 0xCA, 0xCE)
_MP_ENTRIES, _MP_MULTI_FRAME = 0xB002, 2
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
        raise _TruncatedError("the JPEG is truncated: some of its pixels are missing")


class _TruncatedError(errors.Error):
    pass


def read(data: bytes, max_pixels: int) -> Decoded:
    """Reads the first picture. Any others are mostly previews, depth maps or gain maps."""
    image = _open(data)
    picture.check_size(*image.size, max_pixels)
    try:
        image.load()
    except _TruncatedError:
        data = data.rstrip(b"\xff")
        image = _open(data + _END)
        if not _is_whole(data, image):
            raise
    # Pillow makes up a resolution where the header has none.
    scale = _UNITS_PER_INCH.get(image.info.get("jfif_unit", 0), 0)
    image.info["dpi"] = [density * scale for density in image.info.get("jfif_density", ())]
    decoded = pillow.from_image(image)
    decoded.notes += _other_frames(image)
    return decoded


def _open(data: bytes) -> _Image:
    try:
        return _Image(io.BytesIO(data))
    except pillow.NOT_THIS_FORMAT:
        raise errors.Error("a JPEG that Pillow cannot read: it has 12-bit samples, or it is damaged") from None


def _is_whole(data: bytes, ended: _Image) -> bool:
    """Whether data without an end marker has all its pixels, given its image with the marker added.

    The decoder makes up what is missing. So it is whole if it has every scan, and no pixel depends on what follows it.
    """
    last_scan = _last_scan(data, ended.layers)
    if last_scan is None:
        return False
    restart = bytes([0xFF, 0xD0 + len(_RESTART.findall(data, last_scan)) % 8])
    expected = _digest(ended)
    fillers = (bytes(range(1, 255)), bytes(range(254, 0, -1)), bytes(254))
    return all(_digest(_open(data + filler + restart + filler + _END)) == expected for filler in fillers)


def _digest(image: Image.Image) -> bytes:
    return hashlib.sha256(pillow.to_array(image).data).digest()


def _last_scan(data: bytes, components: int) -> int | None:
    """Where the last scan's data starts. None unless the scans give the last bit of every coefficient."""
    finished: set[tuple[int, int]] = set()
    place, last_scan, progressive = 2, None, False
    while found := _SEGMENT.search(data, place):
        marker, place = found[1][0], found.start(2) + max(int.from_bytes(found[2], "big"), 2)
        if place > len(data):
            return None
        progressive |= marker in _PROGRESSIVE
        if marker == _SCAN:
            *selectors, first, last, bits = data[found.end() + 1 : place]
            last_scan = place
            if not progressive or bits % 16 == 0:
                band = range(first, last + 1) if progressive else range(64)
                finished.update((component, index) for component in selectors[::2] for index in band)
    return last_scan if len(finished) == 64 * components else None


def _other_frames(image: _Image) -> list[str]:
    """A note for the other views of a stereo or a panorama camera."""
    directory = tags.read(image.info.get("mp", b""))
    entries = directory.data(_MP_ENTRIES)
    kinds = [struct.unpack_from(directory.order + "I", entries, start)[0] for start in range(0, len(entries) - 15, 16)]
    if len(kinds) > 1 and any(kind >> 16 & 0xFF == _MP_MULTI_FRAME for kind in kinds):
        return [f"only the first of its {len(kinds)} frames was taken"]
    return []
