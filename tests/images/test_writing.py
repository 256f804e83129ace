import io
import zlib

import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tfrdc.codec import metadata
from tfrdc.images import exif, reading, writing
from tfrdc.images.picture import Picture


@pytest.mark.parametrize("channels", [[0], [0, 1], [0, 1, 2], [0, 1, 2, 0]], ids=len)
def test_every_format_gives_back_the_picture_or_refuses(channels):
    picture, written = Picture(support.photo(40, 56)[..., channels]), set()
    for suffix, name in Image.registered_extensions().items():
        if name in ("PDF", "EPS", "PALM") or suffix in (".pbm", ".pgm"):  # Not read back, or without colour.
            continue
        try:
            data, _ = writing.encode(picture, writing.format_for(suffix.upper()))
        except tfrdc.Error:
            continue
        back = reading.read(data)
        assert back.has_alpha == picture.has_alpha, name
        assert support.psnr(back.rgb(), picture.rgb()) > 30, name
        assert not picture.has_alpha or support.psnr(back.pixels[..., -1], picture.pixels[..., -1]) > 30, name
        written.add(name)
    assert written >= ({"PNG", "TIFF", "WEBP"} if picture.has_alpha else {"PNG", "TIFF", "WEBP", "JPEG", "BMP", "PPM"})


def test_an_opaque_alpha_does_not_stop_a_jpeg(photo):
    data, _ = writing.encode(Picture(np.dstack([photo, np.full_like(photo[..., 0], 255)])), "JPEG")
    assert support.psnr(Image.open(io.BytesIO(data)), photo) > 35


@pytest.mark.parametrize("file_format", ["PNG", "JPEG", "TIFF", "WEBP", "BMP", "PPM"])
def test_a_carried_profile_is_written_or_applied(photo, file_format):
    data, notes = writing.encode(Picture(photo, support.swapped_profile(), support.exif().tobytes()), file_format)
    assert support.psnr(reading.read(data).pixels, photo[..., ::-1]) > 35
    assert bool(notes) != (Image.open(io.BytesIO(data)).getexif().get(0x010F) == "Pinhole")


@pytest.mark.parametrize("suffix", ["", ".txt", ".tfci", ".ico", ".psd"])
def test_a_suffix_must_name_a_format_that_keeps_the_picture(suffix):
    with pytest.raises(tfrdc.Error, match=r"use \.png"):
        writing.format_for(suffix)


@pytest.mark.parametrize(
    ("suffix", "grey", "colour"),
    [
        (".j2k", b"\xff\x4f\xff\x51", b"\xff\x4f\xff\x51"),
        (".jp2", b"\0\0\0\x0cjP", b"\0\0\0\x0cjP"),
        (".pbm", b"P4", b"P4"),
        (".pgm", b"P5", b"P5"),
        (".ppm", b"P6", b"P6"),
        (".pnm", b"P5", b"P6"),
        (".pfm", b"Pf", b"PF"),
    ],
)
def test_the_format_is_the_one_that_the_suffix_names(photo, suffix, grey, colour):
    assert writing.encode(Picture(photo[..., :1]), writing.format_for(suffix))[0].startswith(grey)
    data, notes = writing.encode(Picture(photo), writing.format_for(suffix))
    assert data.startswith(colour) and bool(notes) == (suffix in (".pbm", ".pgm"))


@pytest.mark.parametrize("shape", [(1, 1, 1), (700, 900, 3), (3, 300_000, 2)])
def test_a_png_in_several_strips_is_one_sound_stream(shape):
    pixels = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    data, _ = writing.encode(Picture(pixels), "PNG")
    Image.open(io.BytesIO(data)).verify()
    assert np.array_equal(np.atleast_3d(Image.open(io.BytesIO(data))), pixels)
    stream, start = b"", 33
    while data[start + 4 : start + 8] == b"IDAT":
        end = start + 8 + int.from_bytes(data[start : start + 4], "big")
        stream, start = stream + data[start + 8 : end], end + 4
    assert len(zlib.decompress(stream)) == pixels.size + len(pixels)  # That checks the checksum.


@pytest.mark.parametrize("source", ["PNG", "JPEG", "TIFF", "BMP"])
@pytest.mark.parametrize("target", ["PNG", "JPEG", "TIFF", "BMP"])
def test_the_resolution_is_kept_with_the_metadata(photo, source, target):
    data = support.encoded(photo, source, dpi=(300, 150))
    kept = Picture(photo, *metadata.unpack(metadata.pack(reading.read(data, keep_metadata=True))))
    assert exif.pillow_info(kept.icc_profile, kept.exif)["dpi"] == pytest.approx((300, 150), abs=0.02)
    assert Image.open(io.BytesIO(writing.encode(kept, target)[0])).info["dpi"] == pytest.approx((300, 150), abs=0.02)
    assert reading.read(data).exif == b""


def test_the_resolution_turns_with_the_picture(photo):
    picture = reading.read(support.encoded(photo, dpi=(300, 150), exif=support.exif(6)), keep_metadata=True)
    assert exif.pillow_info(b"", picture.exif)["dpi"] == (150, 300)


@pytest.mark.parametrize("file_format", ["PNG", "JPEG", "TIFF"])
def test_no_resolution_is_made_up(photo, file_format):
    picture = reading.read(support.encoded(photo, file_format, exif=support.exif().tobytes()), keep_metadata=True)
    assert "dpi" not in exif.pillow_info(b"", picture.exif)


@pytest.mark.parametrize(("name", "longest"), [("JPEG", 65500), ("GIF", 65535), ("AVIF", 32768), ("WEBP", 16383)])
def test_a_side_that_is_too_long_for_a_format_is_named(name, longest, capfd):
    line = np.zeros((longest + 1, 1, 3), np.uint8)
    assert reading.read(writing.encode(Picture(line[1:]), name)[0]).pixels.shape[:2] == (longest, 1)
    for pixels, word in ((line, "tall"), (line.swapaxes(0, 1), "wide")):
        with pytest.raises(tfrdc.Error, match=f"too {word} for {name}, whose limit is {longest} pixels"):
            writing.encode(Picture(pixels), name)
    assert capfd.readouterr().err == ""
