"""The listed formats are read as a viewer shows them, or there is a note or a refusal. Any other gets a note."""

import io
import struct
import sys

import numpy as np
import pytest
from PIL import Image, ImageCms, ImageFile

import tfrdc
from tests import support
from tests.images import made_files
from tests.support import encoded
from tfrdc.images import reading, writing

PHOTO = support.photo(64, 96)
SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


@pytest.fixture(params=["bytes", "opened"])
def read(request, tmp_path):
    """Reads a file's bytes, or the Pillow image of that file."""

    def read(data, **options):
        (tmp_path / "file").write_bytes(data)
        return reading.read(data if request.param == "bytes" else Image.open(tmp_path / "file"), **options)

    return read


def box(kind, content):
    return struct.pack(">I4s", 8 + len(content), kind) + content


def with_property(kind, content, **options):
    """A lossless AVIF of PHOTO. The property takes the place of a profile of the same length, so no offset moves."""
    marker = b"?" * (len(content) - 4)
    data = encoded(PHOTO, "AVIF", quality=100, subsampling="4:4:4", speed=10, icc_profile=marker, **options)
    data = bytearray(data.replace(b"colrprof" + marker, kind + content))
    entry = data.index(b"ipma") + 14
    if kind == b"clap":  # It must be marked as essential.
        data[entry + 4] |= 0x80
    return bytes(data)


@pytest.mark.parametrize(("orientation", "turns"), [(1, 0), (6, -1)])
def test_an_avif_is_cropped_and_then_turned(read, orientation, turns):
    crop = struct.pack(">IIIIiIiI", 40, 1, 20, 1, -36, 2, 10, 1)
    found = read(with_property(b"clap", crop, exif=support.exif(orientation))).pixels
    assert support.psnr(found, np.rot90(PHOTO[32:52, 10:50], turns)) > 45


def test_only_the_container_turns_an_avif(read):
    data = encoded(PHOTO, "AVIF", speed=10, xmp=b'<x:xmpmeta tiff:Orientation="6"/>')
    assert read(data).pixels.shape == PHOTO.shape


def linear_profile():
    """sRGB's profile, name and all, but in linear light."""
    start = SRGB.index(b"para")
    return SRGB[:start] + b"curv" + bytes(8) + SRGB[start + 12 :]


def light(levels):
    return np.where(levels <= 10, levels / 255 / 12.92, ((levels / 255 + 0.055) / 1.055) ** 2.4)


@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
def test_deep_samples_go_through_their_profile_before_they_are_rounded(dtype):
    shown = np.vstack([PHOTO // 4, np.broadcast_to(np.arange(96, dtype=np.uint8)[:, None], (1, 96, 3)), PHOTO])
    values = np.rint(light(shown) * 65535).astype(dtype) if dtype == np.uint16 else dtype(light(shown))
    data = made_files.tiff(made_files.page(values, {34675: linear_profile()}))
    found = reading.read(data)
    support.assert_alike(found.pixels, shown)
    assert "dark" not in found.notes[0]
    assert "rounded in its profile's colour space" in reading.read(data, keep_metadata=True).notes[0]


def test_a_profile_is_judged_by_what_it_does():
    named = linear_profile().replace("sRGB built-in".encode("utf-16-be"), "sRGB IEC61966".encode("utf-16-be"))
    assert reading.read(encoded(np.full((4, 4, 3), 55, np.uint8), icc_profile=named)).pixels[0, 0, 0] == 128
    assert np.array_equal(reading.read(encoded(PHOTO, icc_profile=SRGB)).pixels, PHOTO)


@pytest.mark.parametrize(
    ("tags", "shown"),
    [
        ({0xA001: 0xFFFF, 0xA005: {1: "R03"}}, (66, 151, 95)),
        ({0xA001: 2}, (66, 151, 95)),
        ({0xA001: 0xFFFF, 0xA005: {1: "R98"}}, (100, 150, 99)),
        ({0xA001: 1, 0xA005: {1: "R03"}}, (100, 150, 99)),
    ],
)
def test_adobe_rgb_in_exif_alone_is_converted_once(read, tags, shown):
    exif = Image.Exif()
    exif.get_ifd(0x8769).update(tags)
    exif[0x8769] = dict(tags)
    found = read(encoded(Image.new("RGB", (8, 8), (100, 150, 99)), "JPEG", quality=100, exif=exif), keep_metadata=True)
    assert np.abs(found.pixels[0, 0].astype(int) - shown).max() <= 2
    support.assert_alike(reading.read(writing.encode(found, "JPEG")[0]).pixels, found.pixels)


def test_grey_heic_in_video_range():
    pillow_heif = pytest.importorskip("pillow_heif")
    buffer, grey = io.BytesIO(), np.repeat(np.uint8([[16, 235]] * 64), 32, 1)
    options = {"quality": -1, "save_nclx_profile": True, "matrix_coefficients": 6, "full_range_flag": 1}
    pillow_heif.from_pillow(Image.fromarray(grey)).save(buffer, **options)
    data = bytearray(buffer.getvalue())
    assert reading.read(bytes(data)).pixels[0, [0, -1], 0].tolist() == [16, 235]
    data[data.index(b"nclx") + 10] = 0
    assert reading.read(bytes(data)).pixels[0, [0, -1], 0].tolist() == [0, 255]


def with_header_boxes(data, *boxes):
    """A .jp2 file with these after its image header, in place of its colour box."""
    start = data.index(b"jp2h") - 4
    end = start + int.from_bytes(data[start : start + 4], "big")
    return data[:start] + box(b"jp2h", data[start + 8 : start + 30] + b"".join(boxes)) + data[end:]


def test_a_jpeg_2000s_profile_and_order_of_channels(read):
    data, srgb = encoded(PHOTO, "JPEG2000"), box(b"colr", b"\1\0\0\0\0\0\x10")
    profile = box(b"colr", b"\2\0\0" + support.swapped_profile())
    support.assert_alike(read(with_header_boxes(data, profile)).pixels, PHOTO[..., ::-1])
    order = box(b"cdef", struct.pack(">10H", 3, 0, 0, 3, 1, 0, 2, 2, 0, 1))
    assert np.array_equal(read(with_header_boxes(data, srgb, order)).pixels, PHOTO[..., ::-1])


@pytest.mark.parametrize("irreversible", [False, True])
def test_deep_white_in_jpeg_2000_stays_white(read, irreversible):
    """Pillow writes 16 bits in grey only, so its one component is repeated three times."""
    values = np.repeat(np.uint16([[0, 100, 30000, 65400, 65535]] * 8), 8, 1)
    data = encoded(values, "JPEG2000", no_jp2=True, irreversible=irreversible, progression="CPRL", num_resolutions=2)
    tile = data.index(b"\xff\x90\x00\x0a")
    packets = data[tile + 14 : -2] * 3
    header = data[:4] + struct.pack(">H", 47) + data[6:40] + b"\0\3" + data[42:45] * 3 + data[45 : tile + 6]
    found = read(header + struct.pack(">I", 14 + len(packets)) + data[tile + 10 : tile + 14] + packets + data[-2:])
    support.assert_alike(found.pixels, np.dstack([np.rint(values / 257)] * 3))
    assert found.notes == ("16-bit values were scaled to 8 bits",)


def test_a_bmps_profile_is_applied_and_a_gifs_gets_a_note(read):
    plain, profile = encoded(PHOTO, "BMP"), support.swapped_profile()
    pixels = plain[54:]
    header = struct.pack("<I", 124) + plain[18:54] + bytes(16) + b"DEBM" + bytes(52)
    header += struct.pack("<III", 124 + len(pixels), len(profile), 0)
    data = plain[:10] + struct.pack("<I", 138) + header + pixels + profile
    support.assert_alike(read(data).pixels, PHOTO[..., ::-1])
    assert "colour space cannot be applied" in read(data.replace(b"DEBM", b"KNIL")).notes[0]
    gif = encoded(PHOTO, "GIF")[:-1] + b"!\xff\x0bICCRGBG1012\x03abc\0;"
    assert "profile cannot be applied" in read(gif).notes[0]


def cut_jpeg(share=0.5, **options):
    data = encoded(PHOTO, "JPEG", quality=95, **options)
    return data[: int(len(data) * share)] + b"\xff\xd9"


def short_png():
    return support.png(96, 64, 8, 2, [row.tobytes() for row in PHOTO[:40]])


@pytest.mark.parametrize("lenient", [False, True], ids=["", "LOAD_TRUNCATED_IMAGES"])
@pytest.mark.parametrize(
    "data",
    [
        cut_jpeg(),
        cut_jpeg(0.97),
        cut_jpeg(restart_marker_rows=1),
        cut_jpeg(0.8, progressive=True),
        encoded(PHOTO, "JPEG")[:1200],
        short_png(),
        encoded(PHOTO)[:5000],
        encoded(PHOTO, "JPEG2000")[:5000],
    ],
    ids=["half", "nearly all", "restarts", "progressive", "no marker", "short stream", "cut PNG", "JPEG 2000"],
)
def test_pixel_data_that_ends_early_is_refused(read, data, lenient, monkeypatch):
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", lenient)
    with pytest.raises(tfrdc.Error, match="truncated: some of its pixels are missing"):
        read(data)


@pytest.mark.parametrize("file_format", ["GIF", "BMP", "PPM", "TGA"])
def test_the_hosts_leniency_holds_for_no_format(file_format, monkeypatch):
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", True)
    with pytest.raises(tfrdc.Error, match=f"the {file_format} is truncated"):
        reading.read(encoded(PHOTO, file_format)[:3000])


@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"restart_marker_blocks": 1}])
def test_a_whole_jpeg_that_ends_in_grey_is_taken(read, options):
    picture = np.vstack([PHOTO, np.full_like(PHOTO, 128)])
    found = read(encoded(picture, "JPEG", **options) + b"trailing \xff\xd9")
    assert support.psnr(found.pixels, picture) > 28 and found.notes == ()


@pytest.mark.parametrize(
    "data",
    [
        encoded(PHOTO, "TIFF", dpi=(100, 200)),
        encoded(PHOTO, "JPEG", dpi=(100, 200)),
        encoded(PHOTO, "BMP", dpi=(100, 200)),
        made_files.with_chunks(encoded(PHOTO), pHYs=struct.pack(">IIB", 1, 2, 0)),
        encoded(PHOTO, "JPEG").replace(b"\1\1\0\0\1\0\1", b"\1\1\0\0\1\0\2", 1),
    ],
    ids=["TIFF", "JPEG", "BMP", "PNG with no unit", "JPEG with no unit"],
)
def test_pixels_that_are_not_square_get_a_note(read, data):
    assert read(data).notes == (
        "its pixels are 2 times as wide as they are high, and were coded as if they were square",
    )


@pytest.mark.parametrize("file_format", ["JPEG", "WEBP", "AVIF"])
def test_dropped_xmp_gets_a_note(read, file_format):
    data = encoded(PHOTO, file_format, xmp=b"<x:xmpmeta>All rights reserved</x:xmpmeta>")
    assert "XMP data was left out" in read(data, keep_metadata=True).notes[0] and read(data).notes == ()


@pytest.mark.parametrize("file_format", ["TGA", "PCX", "QOI"])
def test_another_format_gets_a_note(read, file_format):
    found = read(encoded(PHOTO, file_format))
    assert np.array_equal(found.pixels, PHOTO) and f"{file_format} is taken as Pillow decodes it" in found.notes[0]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"\xff\x0a" + bytes(40), "JPEG XL image, which needs the package pillow-jxl-plugin"),
        (b"v/1\x01" + bytes(40), "an OpenEXR image"),
        (b'<?xml version="1.0"?>\n<svg></svg>', "an SVG drawing"),
        (encoded(PHOTO, "AVIF", speed=10).replace(b"ispe", b"none"), "^the AVIF is damaged"),
        (encoded(PHOTO, "WEBP")[:300], "^the WebP is"),
        (encoded(PHOTO)[:20], "PNG"),
    ],
    ids=["JPEG XL", "OpenEXR", "SVG", "AVIF", "WebP", "PNG"],
)
def test_a_refusal_names_the_format_in_plain_words(data, words, monkeypatch):
    monkeypatch.setitem(sys.modules, "pillow_jxl", None)
    monkeypatch.delitem(Image.OPEN, "JXL", raising=False)
    with pytest.raises(tfrdc.Error, match=words):
        reading.read(data)
