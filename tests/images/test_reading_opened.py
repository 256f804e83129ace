"""A caller's Pillow image, and what else the caller's process may notice."""

import io
import struct
import sys
import warnings

import numpy as np
import pytest
from PIL import Image, ImageFile, ImageSequence

import tfrdc
from tests import support
from tests.images.made_files import page, png_16, tiff, with_chunks
from tests.support import encoded, png
from tfrdc.images import reading, writing

PHOTO = support.photo(24, 40)
KEYED = {
    "2 bits": png(2, 1, 2, 0, [b"\x60"], tRNS=b"\0\1"),
    "4 bits": png(2, 1, 4, 0, [b"\x3f"], tRNS=b"\0\3"),
    "16 bits": png(2, 1, 16, 2, [b"\1\1\2\2\3\3\1\1\2\2\4\4"], tRNS=b"\1\1\2\2\3\3"),
}
FILES = {
    **KEYED,
    "low bytes in the key": png(2, 1, 16, 2, [b"\0\1\0\2\0\3" + bytes(6)], tRNS=b"\0\1\0\2\0\3"),
    "gamma": with_chunks(encoded(PHOTO), gAMA=struct.pack(">I", 100_000)),
    "HDR": png_16(PHOTO / 400, cICP=bytes([9, 16, 0, 1])),
    "turned TIFF": encoded(PHOTO, "TIFF", exif=support.exif(6).tobytes()),
    "turned grey TIFF": encoded(PHOTO[..., 0], "TIFF", exif=support.exif(6).tobytes()),
    "turned JPEG": encoded(PHOTO, "JPEG", exif=support.exif(8), dpi=(300, 200)),
    "10 bits in 16": tiff(page(PHOTO * np.uint16(4), {281: 1023})),
    "thumbnail first": tiff(page(PHOTO[::4, ::4], {254: 1}), page(PHOTO)),
}


@pytest.mark.parametrize("loaded", [False, True])
@pytest.mark.parametrize("name", FILES)
def test_an_image_gives_what_its_file_gives(name, loaded, tmp_path):
    (tmp_path / "a").write_bytes(FILES[name])
    expected = reading.read(FILES[name], keep_metadata=True)
    for source in (tmp_path / "a", io.BytesIO(FILES[name])):
        with Image.open(source) as image:
            if loaded:
                image.load()
            for picture in (reading.read(image, keep_metadata=True), reading.read(image, keep_metadata=True)):
                assert np.array_equal(picture.pixels, expected.pixels)
                assert (picture.notes, picture.exif) == (expected.notes, expected.exif)


@pytest.mark.parametrize("name", KEYED)
def test_a_colour_key_works_without_the_file(name):
    assert reading.read(Image.open(io.BytesIO(KEYED[name])).copy()).pixels[0, :, -1].tolist() == [0, 255]


@pytest.mark.parametrize("name", ["HDR", "turned TIFF"])
def test_the_callers_edits_count(name):
    image = Image.open(io.BytesIO(FILES[name]))
    image.paste((1, 2, 3), (0, 0, 5, 5))
    assert np.array_equal(reading.read(image).pixels, image)


def test_the_callers_orientation_counts():
    image = Image.open(io.BytesIO(FILES["turned JPEG"]))
    del image.getexif()[0x0112]
    assert np.array_equal(reading.read(image).pixels, image)


@pytest.mark.parametrize("file_format", ["GIF", "PNG", "TIFF", "WEBP"])
def test_the_frame_that_it_is_on_is_read(file_format):
    frames = [Image.new("RGB", (8, 8), (shade, 0, 9)) for shade in (50, 100, 150)]
    data = encoded(frames[0], file_format, save_all=True, append_images=frames[1:], lossless=True)
    pictures = [reading.read(frame) for frame in ImageSequence.Iterator(Image.open(io.BytesIO(data)))]
    assert [picture.pixels[0, 0, 0] for picture in pictures] == [50, 100, 150]
    assert [picture.notes for picture in pictures] == [("only the first of its 3 frames was taken",), (), ()]


def test_a_raw_files_thumbnail_is_refused():
    with pytest.raises(tfrdc.Error, match="raw file"):
        reading.read(Image.open(io.BytesIO(tiff(page(PHOTO, {50706: b"\1\4\0\0"})))))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("file_format", "options"),
    [
        *((name, {}) for name in ("PNG", "JPEG", "TIFF", "WEBP", "AVIF", "GIF", "BMP", "JPEG2000")),
        *(("TIFF", {"compression": name}) for name in ("tiff_lzw", "jpeg")),
    ],
)
def test_our_limit_holds_and_pillows_is_never_touched(file_format, options, monkeypatch):
    data = encoded(PHOTO, file_format, **options)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    filters, seen = warnings.filters, set()

    def watch(*_):
        seen.add((Image.MAX_IMAGE_PIXELS, ImageFile.LOAD_TRUNCATED_IMAGES, warnings.filters is filters))

    sys.setprofile(watch)
    try:
        picture = reading.read(data)
        writing.encode(picture, file_format)
    finally:
        sys.setprofile(None)
    assert picture.pixels.shape == PHOTO.shape and seen == {(10, False, True)}
    with pytest.raises(tfrdc.Error, match="40x24 pixels is over the limit"):
        reading.read(data, max_pixels=900)


def test_a_png_imports_no_other_decoder(tmp_path):
    (tmp_path / "a.png").write_bytes(encoded(PHOTO))
    script = (
        "import sys; from tfrdc.images import reading; reading.read('a.png');"
        "print({'pi_heif', 'PIL.ImageCms', 'PIL.TiffImagePlugin', 'tensorflow'} & set(sys.modules))"
    )
    assert support.run("python", "-c", script, cwd=tmp_path).stdout == "set()\n"
