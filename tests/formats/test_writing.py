import io

import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tfrdc.formats import reading, writing
from tfrdc.formats.picture import Picture


@pytest.mark.parametrize("channels", [[0], [0, 1], [0, 1, 2], [0, 1, 2, 0]], ids=len)
def test_every_format_gives_back_the_picture_or_refuses(channels):
    picture, written = Picture(support.photo(40, 56)[..., channels]), set()
    for suffix, name in Image.registered_extensions().items():
        if name in ("PDF", "EPS", "PALM"):  # Pillow alone does not read these back.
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
