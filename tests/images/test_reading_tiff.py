import numpy as np
import pytest
from PIL import Image, ImageCms

import tfrdc
from tests import support
from tests.images.made_files import DEFLATE, LZW, PACKBITS, page, tiff
from tests.support import encoded
from tfrdc.images import reading

PHOTO = support.photo(24, 37)
PHOTO[0, :2] = [[0], [255]]
GREY, SMALL = PHOTO[..., :1], PHOTO[::4, ::4]
REDUCED = {254: 1}


def scaled(pixels, low, high, dtype):
    values = low + pixels / 255 * (high - low)
    return (values if np.dtype(dtype).kind == "f" else np.rint(values)).astype(dtype)


SAMPLES = {
    "8 bits": ((0, 255, "u1"), {}),
    **{f"{bits} bits": ((0, 2**bits - 1, "u2"), {"bits": bits}) for bits in (10, 12, 14, 16)},
    "32 bits": ((0, 2**32 - 1, "u4"), {}),
    **{f"signed {8 * n}": ((-(2 ** (8 * n - 1)), 2 ** (8 * n - 1) - 1, f"i{n}"), {}) for n in (1, 2, 4)},
    "signed 12": ((-2048, 2047, "i2"), {"bits": 12}),
    "measurements": ((-1024, 3000, "i2"), {}),
    "bytes in 32 bits": ((0, 255, "u4"), {}),
    "MaxSampleValue": ((0, 1023, "u2"), {"tags": {281: 1023}}),
    "MinSampleValue": ((400, 4000, "u2"), {"tags": {280: 400, 281: 4000}}),
    "wrong MaxSampleValue": ((0, 65535, "u2"), {"tags": {281: 255}}),
    "SMaxSampleValue": ((0, 4, "f4"), {"tags": {340: 0.0, 341: 4.0}}),
    **{f"float {8 * n}": ((0, 1, f"f{n}"), {}) for n in (2, 4, 8)},
    "float bytes": ((0, 255, "f4"), {}),
    "any floats": ((-700, 1850, "f4"), {}),
}
STORAGE = [
    {},
    {"planar": True, "compression": PACKBITS},
    {"tiled": True, "compression": LZW},
    {"planar": True, "tiled": True, "compression": DEFLATE},
]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("name", SAMPLES)
def test_samples_are_read_as_the_tags_say(name, order):
    span, options = SAMPLES[name]
    for pixels in (GREY, PHOTO):
        for storage in STORAGE:
            picture = reading.read(tiff(page(scaled(pixels, *span), **options, **storage), order=order))
            assert np.array_equal(picture.pixels, pixels), storage
            assert len(picture.notes) == (name != "8 bits") and "dark" not in str(picture.notes)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("span", "predictor"), [((0, 255, "u1"), 2), ((0, 65535, "u2"), 2), ((0, 1, "f4"), 3)])
def test_predictors_are_undone(span, predictor, order):
    data = tiff(page(scaled(PHOTO, *span), compression=LZW, predictor=predictor, tiled=True), order=order)
    assert np.array_equal(reading.read(data).pixels, PHOTO)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("name", ["8 bits", "12 bits", "16 bits", "32 bits", "float 32", "MaxSampleValue"])
def test_white_may_be_zero(name, order):
    span, options = SAMPLES[name]
    options = {**options, "tags": {**options.get("tags", {}), 262: 0}}
    assert np.array_equal(reading.read(tiff(page(scaled(255 - GREY, *span), **options), order=order)).pixels, GREY)


def test_a_plane_that_is_not_needed_may_be_absent():
    data = tiff(page(PHOTO[:7, :, :2], {273: [8, 0], 279: [7 * 37, 0], 338: 0}, planar=True))
    assert np.array_equal(reading.read(data).pixels, GREY[:7])


def test_statistics_do_not_stretch_an_8_bit_picture():
    assert np.array_equal(reading.read(tiff(page(GREY // 2 + 9, {280: 9, 281: 136}))).pixels, GREY // 2 + 9)


@pytest.mark.parametrize("span", [(0, 65535, "u2"), (0, 1, "f4")])
def test_alpha_may_be_straight_premultiplied_or_no_alpha(span):
    alpha = GREY // 2 + 100
    straight, premultiplied = np.dstack([PHOTO, alpha]), np.dstack([PHOTO * (alpha / 255), alpha])
    for stored, kind, expected in ((straight, 2, straight), (premultiplied, 1, straight), (straight, 0, PHOTO)):
        assert np.array_equal(reading.read(tiff(page(scaled(stored, *span), {338: kind}))).pixels, expected)


@pytest.mark.parametrize(
    ("mode", "options"),
    [
        *((mode, {}) for mode in ("1", "P", "PA", "LA", "CMYK", "YCbCr")),
        ("1", {"compression": "group4"}),
        ("RGB", {"compression": "jpeg"}),
        ("YCbCr", {"compression": "jpeg"}),
        ("RGB", {"big_tiff": True}),
        ("L", {"compression": "tiff_lzw", "tiffinfo": {266: 2}}),
    ],
)
def test_what_pillow_writes_is_read(mode, options):
    image = Image.fromarray(PHOTO).convert("P").convert(mode) if mode == "PA" else Image.fromarray(PHOTO).convert(mode)
    picture = reading.read(encoded(image, "TIFF", **options))
    assert support.psnr(picture.rgb(), image.convert("RGB")) > (25 if "jpeg" in options.values() else 99)
    assert picture.notes == ()


def test_lab_is_converted_without_a_note():
    lab = Image.fromarray(PHOTO).convert("LAB")
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("LAB")).tobytes()
    values = np.frombuffer(lab.tobytes(), np.uint8).reshape(PHOTO.shape)
    deep = tiff(page(values * np.uint16([257, 256, 256]), {262: 8}), order=">")
    for source in (encoded(lab, "TIFF"), encoded(lab, "TIFF", icc_profile=profile), deep, lab):
        picture = reading.read(source, keep_metadata=True)
        assert support.psnr(picture.pixels, PHOTO) > 38 and (picture.notes, picture.icc_profile) == ((), b"")


@pytest.mark.parametrize(
    "pages",
    [
        [page(PHOTO), page(SMALL, REDUCED)],
        [page(SMALL, REDUCED), page(PHOTO), page(PHOTO[::2, ::2], {255: 2})],
        [page(PHOTO, below=[page(SMALL, REDUCED)])],
        [page(SMALL, REDUCED, below=[page(PHOTO[::2, ::2], REDUCED), page(PHOTO, compression=LZW)])],
        [page(PHOTO), page(GREY // 255, {254: 4, 262: 4}, bits=1)],
    ],
    ids=["thumbnail last", "thumbnail first", "pyramid below", "picture below", "mask"],
)
def test_reduced_copies_are_not_pages(pages):
    picture = reading.read(tiff(*pages))
    assert np.array_equal(picture.pixels, PHOTO) and picture.notes == ()


def test_only_true_pages_are_counted():
    with pytest.raises(tfrdc.Error, match="2 frames or pages"):
        reading.read(tiff(page(PHOTO), page(SMALL, REDUCED), page(SMALL)))


RAW = {
    "DNG": tiff(page(SMALL, {**REDUCED, 50706: b"\1\4\0\0"}, below=[page(PHOTO)])),
    "NEF": tiff(page(SMALL, REDUCED, below=[page(PHOTO, REDUCED), page(GREY, {262: 32803})]), order=">"),
    "ARW": tiff(page(SMALL, below=[page(GREY, {259: 32767})])),
    "CR2": b"II*\0\x10\0\0\0CR\2\0" + bytes(50),
    "CR3": b"\0\0\0\x18ftypcrx \0\0\0\1crx isom",
    "RAF": b"FUJIFILMCCD-RAW 0201" + encoded(SMALL, "JPEG"),
    "ORF": b"IIRO" + tiff(page(SMALL))[4:],
    "RW2": b"IIU\0" + tiff(page(SMALL))[4:],
}


@pytest.mark.parametrize("name", RAW)
def test_a_raw_file_is_refused_under_any_name(name):
    with pytest.raises(tfrdc.Error, match="raw file; develop it first"):
        reading.read(RAW[name])


def test_a_suffix_tells_a_raw_file_only_where_the_content_leaves_doubt(tmp_path):
    path = tmp_path / "a.KDC"
    for data in (tiff(page(SMALL, {271: b"Kodak\0"})), b"the sensor's own bytes"):
        path.write_bytes(data)
        with pytest.raises(tfrdc.Error, match=r"a\.KDC: .*raw file"):
            reading.read(path)
    path.write_bytes(tiff(page(PHOTO)))
    assert np.array_equal(reading.read(path).pixels, PHOTO)


@pytest.mark.parametrize(
    "data",
    [
        encoded(PHOTO, "TIFF")[:-1],
        tiff(page(PHOTO, {273: [8]})),
        tiff(page(PHOTO, {279: [40] * 4}, compression=DEFLATE)),
        tiff(page(PHOTO, {273: [10**6] * 4}, compression=LZW)),
        tiff(page(PHOTO))[:1000],
    ],
    ids=range(5),
)
def test_missing_pixels_are_refused(data):
    with pytest.raises(tfrdc.Error, match="truncated"):
        reading.read(data)
