"""Deep pictures that fill little of their range, bands, pixels with no data, and the limit on decoded bytes."""

import io

import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tests.images.made_files import DEFLATE, LZW, page, png_16, tiff
from tests.support import encoded
from tfrdc import errors
from tfrdc.images import notes, reading

PHOTO = support.photo(32, 48)
PHOTO[-1, -2:] = [[0], [255]]
GREY, WIDE = PHOTO[..., 1:2], PHOTO.astype(np.uint16)
THERMAL = 29300 + 2 * WIDE[..., 1]
NO_DATA, METADATA, EXTRAS, AS_GREY = 42113, 42112, 338, {262: 1}


def ppm(values, white=65535):
    return b"P6\n# made\n%d %d\n%d\n" % (values.shape[1], len(values), white) + values.astype(">u2").tobytes()


NARROW = {
    "array": (THERMAL, GREY, "29300 to 29810"),
    "Pillow": (Image.fromarray(THERMAL), GREY, "29300 to 29810"),
    "PNG": (encoded(THERMAL), GREY, "29300 to 29810"),
    "TIFF": (encoded(THERMAL, "TIFF"), GREY, "29300 to 29810"),
    "JPEG 2000": (encoded(THERMAL, "JPEG2000"), GREY, "29300 to 29810"),
    "white is zero": (tiff(page(THERMAL, {262: 0})), 255 - GREY, "29300 to 29810"),
    "signed": (tiff(page(np.int16(THERMAL - 29000))), GREY, "300 to 810"),
    "floats": (tiff(page(np.float32(GREY / 170))), GREY, "0 to 1.5"),
    "12 bits": (png_16(np.rint(WIDE * (4095 / 255)) / 65535), PHOTO, "0 to 4095"),
    "10 bits in PPM": (ppm(WIDE * 4), PHOTO, "0 to 1020"),
    "opened PPM": (Image.open(io.BytesIO(ppm(WIDE * 4))), PHOTO, "0 to 1020"),
    "text PGM": (b"P2 48 32 65535\n" + b" ".join(b"%d" % each for each in THERMAL.flat), GREY, "29300 to 29810"),
    "12-bit alpha": (np.dstack([WIDE * 16, np.full_like(THERMAL, 4095)]), np.dstack([PHOTO, GREY | 255]), "0 to 4080"),
}


@pytest.mark.parametrize("name", NARROW)
def test_a_narrow_picture_is_scaled_from_what_it_holds(name):
    source, expected, held = NARROW[name]
    picture = reading.read(source)
    assert np.array_equal(picture.pixels, expected) and len(picture.notes) == 1 and held in picture.notes[0]


def test_dead_and_hidden_pixels_do_not_count_in_the_range():
    frame, alpha = THERMAL.copy(), np.full_like(THERMAL, 65535)
    frame[0, :2] = 0, 65535
    assert np.array_equal(reading.read(frame).pixels[1:], GREY[1:])
    frame[:9] = alpha[:9] = 0
    assert np.array_equal(reading.read(np.dstack([frame, alpha])).colour()[9:], GREY[9:])


@pytest.mark.parametrize(
    ("source", "values", "words"),
    [
        (png_16(WIDE * 16 / 65535, sRGB=b"\0"), WIDE * 16, "will be dark"),
        (png_16(THERMAL / 65535, sRGB=b"\0"), THERMAL, "leaves few levels"),
        (encoded(THERMAL, icc_profile=b"broken"), THERMAL, "leaves few levels"),
        (tiff(page(THERMAL, {281: 65534})), THERMAL, "scaled to 8 bits"),
        (WIDE * 64, WIDE * 64, "will be dark"),
        ((WIDE // 16 + 100) * 257, (WIDE // 16 + 100) * 257, "16-bit values were scaled"),
    ],
    ids=["tagged and dark", "tagged", "profile", "stated range", "14 bits", "few values"],
)
def test_other_pictures_keep_their_full_range(source, values, words):
    picture = reading.read(source)
    assert np.abs(picture.pixels - np.atleast_3d(values) / 257).max() < 0.51 and words in picture.notes[0]


def test_sample_range_gives_a_series_one_scale():
    for source in (THERMAL, encoded(THERMAL), tiff(page(np.float32(THERMAL), {340: 0.0, 341: 1e5}))):
        picture = reading.read(source, sample_range="29280,29790")
        assert np.array_equal(picture.pixels, np.minimum(GREY.astype(int) + 10, 255))
        assert "29280 to 29790" in picture.notes[0] and "clipped" in picture.notes[0]
    linear = [png_16(WIDE * step / 65535, gAMA=(10**5).to_bytes(4, "big")) for step in (16, 257)]
    assert np.array_equal(reading.read(linear[0], sample_range=(0, 4080)).pixels, reading.read(linear[1]).pixels)
    assert np.array_equal(reading.read(ppm(WIDE * 4, 4095), sample_range=(0, 1020)).pixels, PHOTO)
    plain = reading.read(encoded(PHOTO), sample_range=(0, 4095))
    assert np.array_equal(plain.pixels, PHOTO) and "not applied" in plain.notes[0]


@pytest.mark.parametrize("given", ["5", "9,1", "1,1", "0,inf", "nan,1", "a,b", (1, 2, 3), 7, (None, 1)])
def test_a_bad_sample_range_is_refused(given):
    with pytest.raises(tfrdc.Error, match="sample_range must be two numbers"):
        reading.read(THERMAL, sample_range=given)


def test_notes_are_passed_on_once_for_each_kind():
    once, sources = notes.OncePerKind(), [THERMAL, THERMAL + 7, WIDE * 257, WIDE * 256, PHOTO]
    assert [len(once.new("a", reading.read(each).notes)) for each in sources] == [1, 0, 1, 0, 0]


ROLES = b"".join(
    b'<Item name="COLORINTERP" sample="%d" role="colorinterp">%s</Item>' % each
    for each in enumerate([b"Blue", b"Green", b"Red", b"Undefined"])
)
BANDS = {
    "three": ([0, 1, 2], {EXTRAS: [0, 0]}, [0, 1, 2], None),
    "three of no stated kind": ([0, 1, 2], {}, [0, 1, 2], None),
    "three and alpha": ([0, 1, 2, 1], {EXTRAS: [0, 0, 2]}, [0, 1, 2, 1], None),
    "two": ([1, 0], {EXTRAS: 0}, [1], "shows 1 and leaves out 2"),
    "grey, alpha and one": ([1, 0, 2], {EXTRAS: [2, 0]}, [1, 0], "leaves out 3"),
    "RGB and one": ([0, 1, 2, 0], {262: 2, EXTRAS: 0}, [0, 1, 2], "leaves out 4"),
    "blue first": ([2, 1, 0, 0], {EXTRAS: [0] * 3, METADATA: ROLES}, [0, 1, 2], "shows 3, 2, 1 and leaves out 4"),
    "thirty": ([0, 1, 2] * 10, {EXTRAS: [0] * 29}, [0, 1, 2], "leaves out 4 to 30"),
}


@pytest.mark.parametrize("storage", [{}, {"planar": True, "tiled": True, "compression": DEFLATE}])
@pytest.mark.parametrize("name", BANDS)
def test_three_bands_are_colour_and_the_rest_are_named(name, storage):
    stored, tags, shown, words = BANDS[name]
    for values in (PHOTO, WIDE * 257):
        picture = reading.read(tiff(page(values[..., stored], AS_GREY | tags, **storage)))
        assert np.array_equal(picture.pixels, PHOTO[..., shown])
        assert [words in note for note in picture.notes if "bands" in note] == [True] * bool(words)


@pytest.mark.parametrize(
    ("dtype", "value", "text"),
    [
        ("f4", np.finfo("f4").min, b"-3.4028234663852886e+38"),
        ("f4", np.finfo("f4").min, b"-3.40282e+38"),
        ("f4", -9999.9, b"-9999.9"),
        ("f8", np.nan, b"nan"),
        ("i2", -32768, b"-32768"),
        ("u2", 65535, b"65535"),
        ("u2", 0, b"0"),
    ],
)
@pytest.mark.parametrize("pixels", [GREY, PHOTO], ids=["grey", "colour"])
def test_no_data_is_transparent_and_outside_the_range(pixels, dtype, value, text):
    values = (300 + 2.0 * pixels).astype(dtype)
    values[:20] = value
    picture = reading.read(tiff(page(values, AS_GREY | {NO_DATA: text + b"\0"}, compression=LZW)))
    assert np.array_equal(picture.colour()[20:], pixels[20:])
    assert picture.pixels[:20, :, -1].max() == 0 and picture.pixels[20:, :, -1].min() == 255


def test_a_pixel_with_data_in_one_band_stays():
    values = np.uint8([[[255, 0, 0], [0, 0, 0], [9, 9, 9]]])
    expected = [[[255, 0, 0, 255], [0, 0, 0, 0], [9, 9, 9, 255]]]
    assert reading.read(tiff(page(values, {NO_DATA: b"0\0"}))).pixels.tolist() == expected
    assert not reading.read(tiff(page(values, {NO_DATA: b"-9999\0"}))).has_alpha
    assert reading.read(tiff(page(np.full((2, 2), np.nan), {NO_DATA: b"nan\0"}))).pixels[..., 1].max() == 0


@pytest.mark.parametrize(
    ("data", "pixel_bytes"),
    [
        (tiff(page(np.dstack([PHOTO, GREY]) / 255, compression=DEFLATE)), 32),
        (tiff(page(np.tile(WIDE, 5), {EXTRAS: [0] * 12})), 30),
        (encoded(PHOTO, "TIFF", compression="jpeg"), 3),
        (png_16(PHOTO / 255), 6),
        (ppm(WIDE), 6),
        (b"PF\n48 32\n1.0\n" + PHOTO.astype(">f4").tobytes(), 12),
        (encoded(THERMAL, "JPEG2000"), 2),
        *((encoded(PHOTO, name), 3) for name in ("JPEG", "WEBP", "AVIF", "BMP")),
    ],
    ids=range(11),
)
def test_the_decoded_bytes_can_be_limited(data, pixel_bytes):
    size = 32 * 48 * pixel_bytes
    assert reading.read(data, max_decoded_bytes=size).pixels.shape[:2] == (32, 48)
    with pytest.raises(errors.TooLargeError, match=f"{size} bytes once decoded"):
        reading.read(data, max_decoded_bytes=size - 1)
