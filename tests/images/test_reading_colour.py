import io
import struct
import zlib

import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tests.images.made_files import png_16, with_chunks
from tests.support import encoded
from tfrdc.images import reading

PHOTO = support.photo(64, 96)
LIGHT = np.where(PHOTO <= 10, PHOTO / 255 / 12.92, ((PHOTO / 255 + 0.055) / 1.055) ** 2.4)
# The published matrices from linear sRGB.
IN_2020 = LIGHT @ np.array([[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]]).T
IN_P3 = LIGHT @ np.array([[0.8225, 0.1775, 0], [0.0332, 0.9668, 0], [0.0171, 0.0724, 0.9105]]).T
LINEAR = struct.pack(">I", 100_000)
SWAPPED = b"swapped\0\0" + zlib.compress(support.swapped_profile())


def srgb(light):
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


def pq(light):
    power = (light * 203 / 10_000) ** 0.1593017578125
    return ((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power)) ** 78.84375


def hlg(light):
    shown = light * 203 / 1000
    scene = shown * np.maximum(shown @ [0.2627, 0.6780, 0.0593], 1e-12)[..., None] ** (1 / 1.2 - 1)
    bright = 0.17883277 * np.log(np.maximum(12 * scene - 0.28466892, 1e-9)) + 0.55991073
    return np.where(scene <= 1 / 12, np.sqrt(3 * scene), bright)


TAGGED = {
    "P3": (12, 13, srgb(IN_P3)),
    "linear": (1, 8, LIGHT),
    "PQ": (9, 16, pq(IN_2020)),
    "HLG": (9, 18, hlg(IN_2020)),
}


def assert_is_photo(picture, name, decibels):
    assert support.psnr(picture.pixels, PHOTO) > decibels
    assert (f"HDR ({name}), and was tone-mapped" in str(picture.notes)) == (name in ("PQ", "HLG"))


@pytest.mark.parametrize("name", TAGGED)
def test_cicp_comes_before_all_else(name):
    primaries, transfer, signal = TAGGED[name]
    data = png_16(signal, cICP=bytes([primaries, transfer, 0, 1]), iCCP=SWAPPED, gAMA=LINEAR)
    picture = reading.read(data, keep_metadata=True)
    assert_is_photo(picture, name, 50)
    assert picture.icc_profile == b""


def test_cicp_may_state_a_narrow_range():
    data = png_16((16 + 219 * (PHOTO / 255)) * 256 / 65535, cICP=bytes([1, 13, 0, 0]))
    assert np.array_equal(reading.read(data).pixels, PHOTO)


def test_highlights_are_compressed_and_the_rest_stays():
    light = np.array([[0.05, 0.18, 0.5, 1, 2, 4, 10]])
    levels = reading.read(png_16(pq(light), cICP=bytes([9, 16, 0, 1]))).pixels.ravel().tolist()
    assert levels[:3] == [63, 118, 188] and levels[3] > 225 and levels[-1] == 255 and len(set(levels)) == 7


@pytest.mark.parametrize("gamma", [1, 1 / 1.8, 0.35])
def test_gamma_is_undone(gamma):
    chunk = struct.pack(">I", round(gamma * 100_000))
    assert np.array_equal(reading.read(png_16(LIGHT**gamma, gAMA=chunk)).pixels, PHOTO)
    with_alpha = np.dstack([LIGHT[..., 0] ** gamma, PHOTO[..., 1] / 255])
    assert np.array_equal(reading.read(png_16(with_alpha, gAMA=chunk)).pixels, PHOTO[..., :2])


def test_chromaticities_are_honoured():
    corners = struct.pack(">8I", 31270, 32900, 70800, 29200, 17000, 79700, 13100, 4600)
    assert support.psnr(reading.read(png_16(IN_2020, gAMA=LINEAR, cHRM=corners)).pixels, PHOTO) > 50


@pytest.mark.parametrize(
    "chunks",
    [
        {"sRGB": b"\0", "gAMA": LINEAR},
        {
            "gAMA": struct.pack(">I", 45455),
            "cHRM": struct.pack(">8I", 31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000),
        },
        {"gAMA": bytes(4), "cHRM": bytes(32)},
        {"gAMA": b"\1", "cHRM": struct.pack(">8I", *[30000] * 8)},
        {"cICP": bytes([1, 13, 0, 1]), "iCCP": SWAPPED},
    ],
)
def test_srgb_and_nonsense_leave_the_pixels_exact(chunks):
    picture = reading.read(with_chunks(encoded(PHOTO), **chunks))
    assert np.array_equal(picture.pixels, PHOTO) and picture.notes == ()


def test_a_profile_of_any_size_comes_before_gamma():
    profile = support.swapped_profile() + bytes(1_200_000)
    data = with_chunks(encoded(PHOTO, icc_profile=profile), gAMA=LINEAR)
    assert support.psnr(reading.read(data).pixels, PHOTO[..., ::-1]) > 48
    assert reading.read(data, keep_metadata=True).icc_profile == profile


def avif(signal, primaries, transfer, **options):
    data = encoded(np.uint8(np.rint(signal * 255)), "AVIF", quality=100, subsampling="4:4:4", speed=10, **options)
    start = data.index(b"nclx") + 4
    return data[:start] + struct.pack(">HH", primaries, transfer) + data[start + 4 :]


@pytest.mark.parametrize("name", TAGGED)
def test_avif_colour_tags_are_honoured(name, tmp_path):
    primaries, transfer, signal = TAGGED[name]
    (tmp_path / "a.avif").write_bytes(avif(signal, primaries, transfer))
    for source in (tmp_path / "a.avif", Image.open(tmp_path / "a.avif")):
        assert_is_photo(reading.read(source), name, 33)


def test_an_avif_profile_comes_before_its_tags():
    data = avif(PHOTO / 255, 9, 16, icc_profile=support.swapped_profile())
    assert support.psnr(reading.read(data).pixels, PHOTO[..., ::-1]) > 40


def heic(values, **options):
    pytest.importorskip("pi_heif")
    pillow_heif, file = pytest.importorskip("pillow_heif"), io.BytesIO()
    mode = "RGBA"[: values.shape[2]] + (";16" if values.itemsize == 2 else "")
    pillow_heif.from_bytes(mode, values.shape[1::-1], values.tobytes()).save(file, quality=-1, chroma=444, **options)
    return file.getvalue()


@pytest.mark.parametrize("name", TAGGED)
def test_heic_colour_tags_are_honoured(name):
    primaries, transfer, signal = TAGGED[name]
    data = heic(np.uint16(signal * 65535), color_primaries=primaries, transfer_characteristics=transfer)
    assert_is_photo(reading.read(data), name, 40)


def test_a_phones_heic_is_upright_and_keeps_its_metadata():
    pixels = np.dstack([PHOTO, PHOTO[..., 0]])[:63, :91]
    data = heic(pixels, exif=support.exif(6).tobytes(), icc_profile=support.swapped_profile(), thumbnails=[32])
    assert support.psnr(reading.read(data).pixels, np.rot90(pixels[..., [2, 1, 0, 3]], -1)) > 40
    picture = reading.read(data, keep_metadata=True)
    assert b"Pinhole" in picture.exif and picture.icc_profile and picture.notes == ()
    assert "HEIF" not in Image.OPEN
    with pytest.raises(tfrdc.Error, match="over the limit"):
        reading.read(data, max_pixels=1000)
    with pytest.raises(tfrdc.Error, match="the HEIC is truncated"):
        reading.read(data[: len(data) // 2])
