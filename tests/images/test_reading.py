import io
import struct

import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tests.support import encoded, png
from tfrdc.images import reading

RAMP = np.arange(256, dtype=np.uint8).reshape(16, 16)


@pytest.mark.parametrize("file_format", ["PNG", "BMP", "TIFF", "PPM", "TGA", "JPEG2000"])
def test_a_file_is_known_by_its_content(photo, tmp_path, file_format):
    path = tmp_path / "Фото 写真 [1].JPG"
    path.write_bytes(encoded(photo, file_format))
    assert np.array_equal(reading.read(path).pixels, photo)


@pytest.mark.parametrize("mode", ["1", "L", "P"])
def test_grey_stays_grey(mode):
    image = Image.fromarray(RAMP).convert(mode)
    assert np.array_equal(reading.read(encoded(image)).array(), image.convert("L"))


def test_a_palette_keeps_its_colours_and_its_transparency(photo):
    image = Image.fromarray(photo).quantize(8)
    pixels = reading.read(encoded(image, transparency=bytes([0, 128]))).pixels
    assert np.array_equal(pixels[..., :3], image.convert("RGB"))
    assert np.array_equal(pixels[..., 3], np.array([0, 128] + [255] * 6)[np.asarray(image)])


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (png(2, 1, 1, 0, [b"\x40"], tRNS=b"\0\1"), [[0, 255], [255, 0]]),
        (png(2, 1, 2, 0, [b"\x60"], tRNS=b"\0\1"), [[85, 0], [170, 255]]),
        (png(2, 1, 4, 0, [b"\x3f"], tRNS=b"\0\3"), [[51, 0], [255, 255]]),
        (png(2, 1, 8, 0, [b"\7\x08"], tRNS=b"\0\7"), [[7, 0], [8, 255]]),
        (png(2, 1, 16, 0, [b"\1\1\1\2"], tRNS=b"\1\1"), [[1, 0], [1, 255]]),
        (png(2, 1, 8, 2, [b"\1\2\3\1\2\4"], tRNS=b"\0\1\0\2\0\3"), [[1, 2, 3, 0], [1, 2, 4, 255]]),
        (png(2, 1, 16, 2, [b"\1\1\2\2\3\3\1\1\2\2\4\4"], tRNS=b"\1\1\2\2\3\3"), [[1, 2, 3, 0], [1, 2, 4, 255]]),
        (png(2, 1, 16, 4, [b"\x10\x10\x80\x80\x20\x20\xff\xff"]), [[16, 128], [32, 255]]),
    ],
)
def test_transparency_at_every_depth(data, expected):
    assert reading.read(data).pixels[0].tolist() == expected


@pytest.mark.parametrize(
    "source",
    [
        encoded(RAMP.astype(np.uint16) * 257),
        encoded(RAMP.astype(np.uint16) * 257, "PPM"),
        encoded(Image.frombytes("I;16B", (16, 16), (RAMP.astype(int) * 257).astype(">u2").tobytes()), "TIFF"),
        png(16, 16, 16, 2, [row.repeat(6).tobytes() for row in RAMP]),
        encoded(np.float32(RAMP / 255), "TIFF"),
        encoded(np.float32(RAMP), "TIFF"),
        encoded(np.float32(RAMP) * 10 - 700, "TIFF"),
        encoded(np.int32(RAMP) * 100_000, "TIFF"),
        b"PF\n16 16\n1.0\n" + (RAMP[::-1].repeat(3) / 255).astype(">f4").tobytes(),
        RAMP.astype(np.uint16) * 257,
        (RAMP.astype(int) * 257).astype(">u2"),
    ],
    ids=range(11),
)
def test_deep_images_are_scaled_with_a_note(source):
    picture = reading.read(source)
    assert np.array_equal(picture.pixels[..., 0], RAMP)
    assert "scaled to 8 bits" in picture.notes[0]


@pytest.mark.parametrize("file_format", ["PNG", "TIFF", "WEBP"])
@pytest.mark.parametrize(
    ("orientation", "upright"),
    {
        2: np.fliplr,
        3: lambda a: np.rot90(a, 2),
        4: np.flipud,
        5: lambda a: a.swapaxes(0, 1),
        6: lambda a: np.rot90(a, -1),
        7: lambda a: np.rot90(a, 2).swapaxes(0, 1),
        8: np.rot90,
    }.items(),
)
def test_the_orientation_is_applied_once(photo, file_format, orientation, upright):
    picture = reading.read(
        encoded(photo, file_format, exif=support.exif(orientation).tobytes(), lossless=True), keep_metadata=True
    )
    assert np.array_equal(picture.pixels, upright(photo))
    carried = Image.Exif()
    carried.load(picture.exif)
    assert (carried.get(0x0112, 1), carried[0x010F], carried.get_ifd(0x8825)[1]) == (1, "Pinhole", "N")


def test_a_callers_image_is_left_as_it_is(photo):
    image = Image.open(io.BytesIO(encoded(photo, exif=support.exif(6), icc_profile=support.swapped_profile())))
    before = dict(image.info)
    reading.read(image)
    assert np.array_equal(image, photo) and image.info == before and image.getexif()[0x0112] == 6


def test_a_profile_is_applied_or_carried(photo):
    profile = support.swapped_profile()
    data = encoded(np.dstack([photo, photo[..., 0]]), icc_profile=profile, exif=support.exif())
    converted, carried = reading.read(data), reading.read(data, keep_metadata=True)
    assert support.psnr(converted.pixels, photo[..., [2, 1, 0, 0]]) > 48
    assert (converted.icc_profile, converted.exif) == (b"", b"")
    assert np.array_equal(carried.colour(), photo) and carried.icc_profile == profile


def cmyk_profile():
    """A press on which only the black ink shows."""
    identity = struct.pack(">9i", *(65536 * np.eye(3, dtype=int)).ravel())
    curve = bytes(range(256))
    table = b"mft1\0\0\0\0\4\3\2\0" + identity + curve * 4 + bytes([255, 128, 128, 0, 128, 128]) * 8 + curve * 3
    header = struct.pack(
        ">I4sI4s4s4s12s4s28s3i48s",
        144 + len(table),
        b"",
        0x02100000,
        b"prtr",
        b"CMYK",
        b"Lab ",
        b"",
        b"acsp",
        b"",
        63190,
        65536,
        54061,
        b"",
    )
    return header + struct.pack(">I4sII", 1, b"A2B0", 144, len(table)) + table


@pytest.mark.parametrize("keep_metadata", [False, True])
def test_cmyk_goes_through_its_profile(keep_metadata):
    image = Image.new("CMYK", (4, 4), (0, 255, 255, 127))
    assert reading.read(encoded(image, "TIFF")).pixels[0, 0].tolist() == [128, 0, 0]
    picture = reading.read(encoded(image, "TIFF", icc_profile=cmyk_profile()), keep_metadata=keep_metadata)
    assert np.abs(picture.pixels - 119.0).max() <= 6 and picture.icc_profile == b""


def test_a_broken_profile_gets_a_note(photo):
    picture = reading.read(encoded(photo, icc_profile=b"nonsense"))
    assert np.array_equal(picture.pixels, photo) and "profile" in picture.notes[0]


@pytest.mark.parametrize("file_format", ["GIF", "PNG", "TIFF", "WEBP"])
def test_several_frames_are_refused(photo, file_format):
    data = encoded(photo, file_format, save_all=True, append_images=[Image.fromarray(255 - photo)])
    with pytest.raises(tfrdc.Error, match="2 frames"):
        reading.read(data)


def test_a_jpeg_with_a_preview_is_a_photo(photo):
    data = encoded(photo, "MPO", save_all=True, append_images=[Image.fromarray(photo[::4, ::4])])
    assert Image.open(io.BytesIO(data)).n_frames == 2
    picture = reading.read(data)
    assert support.psnr(picture.pixels, photo) > 28 and picture.notes == ()


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (np.zeros((4, 4, 3)), "uint8 .* or uint16 .* not float64"),
        (np.zeros((4, 4), bool), "not bool"),
        (np.zeros((4, 4), int), "not int64"),
        (np.zeros((3, 8, 8), np.uint8), "HxWx3"),
        (np.zeros((8, 8, 5), np.uint8), "HxWx3"),
        (np.zeros((1, 8, 8, 3), np.uint8), "HxWx3"),
        (np.zeros((0, 8, 3), np.uint8), "empty"),
        ([[0]], "not list"),
        (b"", "empty"),
        (b"plain text", "not an image"),
        (b"\xff\xd8\xff\xc1\0\x0b\x0c\0\1\0\1\1\1\x11\0", "12-bit"),
        (encoded(support.photo(64, 64))[:900], "truncated"),
        (encoded(np.float32([[np.nan, 1]]), "TIFF"), "NaN"),
        (png(20_000, 20_000, 8, 2, [b""]), "20000x20000 pixels is over the limit"),
        (png(10**6, 10**6, 8, 2, [b""]), "over the limit"),
        (png(10**8, 1, 8, 2, [b""]), "over the limit"),
        ("missing.png", "missing.png: No such file"),
        ("a\0b", "null byte"),
        (".", "Is a directory"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isprintable() else "",
)
def test_a_refusal_names_its_cause(source, words):
    with pytest.raises(tfrdc.Error, match=words):
        reading.read(source)


def test_a_picture_is_told_by_its_suffix():
    names = ["a.JPG", "b/c.tiff", "d.heic", "e.CR3", "f.dng", "g.txt", "h.tfci", "i.pdf", "._j.jpg", "png"]
    assert [name for name in names if reading.looks_like_picture(name)] == names[:5]


@pytest.mark.parametrize("deep", [False, True])
def test_an_array_may_be_grey_with_alpha(deep):
    pixels = np.dstack([RAMP, RAMP.T])
    assert np.array_equal(reading.read(pixels.astype(np.uint16) * 257 if deep else pixels).pixels, pixels)
