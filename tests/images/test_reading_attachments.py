import io
import struct

import numpy as np
import pytest
from PIL import Image

from tests import support
from tests.images.made_files import with_chunks
from tests.support import encoded
from tfrdc.images import reading

PHOTO = support.photo(32, 48)
FILM = b"\0\0\0\x18ftypmp42\0\0\0\0isommp42\0\0\0\x10mdat" + bytes(8)
ADOBES, APPLES = b'xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/"', b"<HDRGainMap:HDRGainMapVersion>"
JPEG, AVIF = encoded(PHOTO, "JPEG"), encoded(PHOTO, "AVIF", xmp=b"<x/>")


def box(kind, content):
    return struct.pack(">I4s", 8 + len(content), kind) + content


def gain_map(xmp):
    return encoded(PHOTO[::4, ::4, 0], "JPEG", xmp=xmp)


FILES = {
    "Google's video": (JPEG + FILM, ["video"]),
    "Samsung's video": (JPEG + b"\0\0\x30\x0a\x10\0\0\0MotionPhoto_Data" + FILM + b"SEFT", ["video"]),
    "Ultra HDR": (JPEG + gain_map(ADOBES), ["gain map"]),
    "Apple's gain map": (JPEG + gain_map(APPLES), ["gain map"]),
    "both": (JPEG + gain_map(ADOBES) + FILM, ["video", "gain map"]),
    "both removed": (encoded(PHOTO, "JPEG", xmp=ADOBES + b' GCamera:MotionPhoto="1"') + bytes(9), []),
    "AVIF's video": (AVIF + box(b"mpvd", FILM), ["video"]),
    "AVIF's gain map": (AVIF.replace(b"mime", b"tmap"), ["gain map"]),
    "PNG's gain map": (with_chunks(encoded(PHOTO), gdAT=b"map"), ["gain map"]),
}


@pytest.mark.parametrize("name", FILES)
def test_what_is_left_out_is_named(name, tmp_path):
    data, named = FILES[name]
    (tmp_path / "file").write_bytes(data)
    for source in (data, Image.open(tmp_path / "file")):
        picture = reading.read(source)
        assert np.array_equal(picture.pixels, Image.open(io.BytesIO(data)))
        assert len(picture.notes) == len(named) and all(map(str.__contains__, picture.notes, named))


def test_a_heics_video_is_named():
    pillow_heif = pytest.importorskip("pillow_heif")
    pillow_heif.from_pillow(Image.fromarray(PHOTO)).save(file := io.BytesIO())
    assert reading.read(file.getvalue()).notes == ()
    assert "video" in reading.read(file.getvalue() + box(b"mpvd", FILM)).notes[0]
