"""Damage that costs no pixels is passed over, and none of it reaches the user as a warning."""

import contextlib
import io
import random
import zlib

import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tests.images.made_files import DEFLATE, exif_block, page, tiff, with_chunks
from tests.support import encoded
from tfrdc.images import reading, writing

pytestmark = pytest.mark.filterwarnings("error")
PHOTO = support.photo(48, 64)
JPEGS = [{}, {"progressive": True}, {"restart_marker_rows": 1}, {"progressive": True, "restart_marker_blocks": 2}]
TURNED, MAKE = (0x0112, 3, 1, b"\0\6"), (0x010F, 2, 4, b"Pin\0")
BAD_TAGS = {
    "text for a number": (0x011A, 2, 4, b"abc\0"),
    "a number for text": (0x010E, 3, 1, b"\0\1"),
    "past the end": (0x010E, 2, 100, b"\0\1\0\0"),
    "no such type": (0x010E, 99, 1, b""),
    "too many values": (0x0128, 3, 2, b"\0\2\0\2"),
    "a directory past the end": (0x8769, 4, 1, b"\0\1\0\0"),
}


@pytest.mark.parametrize("options", JPEGS)
def test_a_jpeg_needs_no_end_marker(options):
    data = encoded(PHOTO, "JPEG", **options)
    for source in (data[:-1], data[:-2], Image.open(io.BytesIO(data[:-2]))):
        assert np.array_equal(reading.read(source).pixels, reading.read(data).pixels)


@pytest.mark.parametrize("options", JPEGS)
def test_a_jpeg_with_pixels_missing_is_refused(options):
    data = encoded(PHOTO, "JPEG", **options)
    markers = [end for end in range(len(data) // 2, len(data) - 2) if data[end] == 0xFF and data[end + 1]]
    for end in [*markers, *(end + 2 for end in markers), *range(len(data) - 12, len(data) - 3)]:
        with pytest.raises(tfrdc.Error, match="truncated"):
            reading.read(data[:end])


@pytest.mark.parametrize("file_format", ["JPEG", "PNG", "WEBP", "AVIF"])
@pytest.mark.parametrize("name", BAD_TAGS)
def test_one_bad_tag_costs_only_itself(name, file_format):
    block = exif_block(BAD_TAGS[name], MAKE, TURNED)
    if file_format == "AVIF":  # Pillow's writer parses the data, so that is swapped afterwards.
        good = exif_block((0x010E, 2, 2, b"a"), MAKE, (0x0131, 2, 2, b"b"), TURNED)
        data = encoded(PHOTO, "AVIF", exif=good, speed=10)
        start = data.index(b"MM\0*")
        data = data[:start] + block[6:] + data[start + len(block) - 6 :]
    else:
        data = encoded(PHOTO, file_format, exif=block)
    picture = reading.read(data, keep_metadata=True)
    assert support.psnr(picture.pixels, np.rot90(PHOTO, -1)) > 25 and reading.read(data).notes == ()
    assert picture.notes == ("its damaged EXIF tags were left out",)
    assert Image.open(io.BytesIO(writing.encode(picture, "TIFF")[0])).getexif()[0x010F] == "Pin"


def test_exif_that_is_all_nonsense_gets_a_note():
    assert "EXIF data is damaged" in reading.read(encoded(PHOTO, "JPEG", exif=b"Exif\0\0nonsense")).notes[0]


@pytest.mark.parametrize(
    "data",
    [
        encoded(PHOTO)[:-12],
        encoded(PHOTO)[:-16],
        encoded(PHOTO) + b"more",
        with_chunks(encoded(PHOTO), tEXt=b"Comment\0good").replace(b"good", b"evil"),
        with_chunks(encoded(PHOTO), zTXt=b"Comment\0\0" + zlib.compress(bytes(3 * 2**20))),
        with_chunks(encoded(PHOTO), pHYs=b"\0", acTL=bytes(8)),
        tiff(page(PHOTO))[:-4],
        tiff(page(PHOTO))[:-4] + b"\xff\xff\xff\0",
        tiff(page(PHOTO, {274: [1, 1], 282: b"text", 34665: 10**6})),
    ],
    ids=range(9),
)
def test_damage_beside_the_pixels_costs_nothing(data):
    picture = reading.read(data)
    assert np.array_equal(picture.pixels, PHOTO) and picture.notes == ()


@pytest.mark.parametrize("file_format", ["PNG", "JPEG", "TIFF", "WEBP", "AVIF", "deep"])
def test_any_damage_ends_in_a_picture_or_a_refusal(file_format):
    if file_format == "deep":
        whole = tiff(page(PHOTO[:9, :9] * np.uint16(257), {281: 65535}, compression=DEFLATE, predictor=2, tiled=True))
    else:
        whole = encoded(PHOTO[:9, :9], file_format, exif=support.exif(6).tobytes(), dpi=(300, 300))
    rng = random.Random(0)
    for _ in range(150):
        data = bytearray(whole)
        for _ in range(2):
            data[rng.randrange(len(data))] = rng.choice([0, 1, 255, rng.randrange(256)])
        with contextlib.suppress(tfrdc.Error):
            assert reading.read(bytes(data), max_pixels=10**5, keep_metadata=True).pixels.dtype == np.uint8


def test_a_jpeg_with_endless_scans_is_refused():
    data = encoded(PHOTO, "JPEG", progressive=True)
    last_scan = data[data.rindex(b"\xff\xda") : -2]
    with pytest.raises(tfrdc.Error, match="over 500 scans"):
        reading.read(data[:-2] + 500 * last_scan + data[-2:])
