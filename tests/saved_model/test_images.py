import io
import struct
import zlib

import numpy as np
import pytest
import tensorflow as tf
from PIL import Image, ImageCms

from tests import support
from tests.images.made_files import exif_block, png_16, with_chunks
from tests.support import encoded, png
from tfrdc.codec import metadata as plain_metadata
from tfrdc.images import reading
from tfrdc.saved_model import metadata, tf_images

PHOTO = support.photo(24, 40)
LITTLE_ENDIAN = b"Exif\0\0II*\0\x08\0\0\0\1\0\x12\1\3\0\1\0\0\0\6\0\0\0\0\0\0\0"
TURNED = support.exif(6).tobytes()
AS_HEX = f"\nexif\n{len(TURNED):8}\n{TURNED[:36].hex()}\n{TURNED[36:].hex().upper()}\n".encode()
XMP = '<é xmlns:tiff="x"\n tiff:Orientation="6"/>'.encode()
STILL = encoded(PHOTO)
HIDDEN_FRAME = encoded(PHOTO, save_all=True, default_image=True, append_images=[Image.fromarray(255 - PHOTO)])
SIDEWAYS = {
    "zTXt": with_chunks(STILL, zTXt=b"Raw profile type exif\0\0" + zlib.compress(AS_HEX)),
    "tEXt": with_chunks(STILL, tEXt=b"Raw profile type exif\0" + AS_HEX),
    "iTXt": with_chunks(STILL, iTXt=b"Raw profile type exif\0\1\0en\0\0" + zlib.compress(AS_HEX)),
    "prefixed eXIf": with_chunks(STILL, eXIf=TURNED),
    "big-endian LONG": encoded(PHOTO, "JPEG", exif=exif_block((0x0112, 4, 1, b"\0\0\0\6"))),
    "XMP in PNG": with_chunks(STILL, iTXt=b"XML:com.adobe.xmp\0\0\0\0\0" + XMP),
    "XMP in JPEG": encoded(PHOTO, "JPEG", xmp=XMP),
}
FORMS = {
    **SIDEWAYS,
    "EXIF before XMP": encoded(PHOTO, "JPEG", xmp=XMP, exif=support.exif(1)),
    **{
        mode: encoded(Image.fromarray(np.dstack([PHOTO, PHOTO[..., 0]])).convert(mode))
        for mode in ("1", "L", "LA", "P", "RGB", "RGBA")
    },
    "grey palette": encoded(Image.fromarray(PHOTO[..., 0]).convert("P")),
    "few colours": encoded(Image.fromarray(PHOTO).quantize(4), transparency=1),
    "key": png(2, 1, 4, 0, [b"\x3f"], tRNS=b"\0\3"),
    "16 bits": encoded(PHOTO[..., 0].astype(np.uint16) * 257),
    "thermal": encoded(PHOTO[..., 0].astype(np.uint16) * 2 + 29300),
    "12 bits": png_16(PHOTO * (16 / 65535)),
    "12 bits, tagged": png_16(PHOTO * (16 / 65535), sRGB=b"\0"),
    "grey JPEG": encoded(PHOTO[..., 0], "JPEG", progressive=True),
    "little-endian EXIF": encoded(PHOTO, "JPEG", exif=LITTLE_ENDIAN),
    "turned PNG": encoded(PHOTO, exif=support.exif(8)),
    **{f"orientation {n}": encoded(PHOTO, "JPEG", exif=support.exif(n)) for n in range(10)},
}


@pytest.mark.parametrize("name", FORMS)
def test_the_graph_reads_what_the_reader_reads(name):
    pixels, expected = tf_images.decode(tf.constant(FORMS[name]), 10**6)[0].numpy(), reading.read(FORMS[name]).pixels
    assert pixels.shape == expected.shape and np.abs(pixels - expected.astype(int)).max() <= 1
    assert name not in SIDEWAYS or pixels.shape == (40, 24, 3)


def test_it_reads_the_same_as_a_graph():
    decode = tf.function(lambda data: tf_images.decode(data, 10**6)[0], input_signature=[tf.TensorSpec([], tf.string)])
    for name, data in FORMS.items():
        assert decode(data).shape == reading.read(data).pixels.shape, name
    with pytest.raises(tf.errors.InvalidArgumentError, match="animation"):
        decode(HIDDEN_FRAME)


def test_a_jpeg_that_is_too_large_for_tensorflow_is_refused_as_such():
    data = encoded(PHOTO, "JPEG").replace(struct.pack(">BHH", 8, 24, 40), struct.pack(">BHH", 8, 12_000, 15_000))
    with pytest.raises(tf.errors.InvalidArgumentError, match="178 megapixels"):
        tf_images.decode(tf.constant(data), 260_000_000)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "neither"),
        (encoded(PHOTO, "GIF"), "neither"),
        (encoded(PHOTO, save_all=True, append_images=[Image.fromarray(255 - PHOTO)]), "animation"),
        (HIDDEN_FRAME, "animation"),
        (with_chunks(STILL, cICP=bytes([9, 16, 0, 1])), "HDR"),
        (encoded(Image.fromarray(PHOTO).convert("CMYK"), "JPEG"), "CMYK"),
        (png(2**31 - 1, 2**31 - 1, 8, 2, [b""]), "over the limit"),
        (encoded(support.photo(1001, 1000), "JPEG"), "1000x1001 pixels is over the limit"),
        (b"\x89PNG\r\n\x1a\n", "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_it_cannot_do_it_refuses(data, words):
    with pytest.raises(tf.errors.InvalidArgumentError, match=words):
        tf_images.decode(tf.constant(data), 10**6)


def with_curve_table(profile, light):
    """The profile with a table in place of each channel's curve."""
    table = b"curv" + struct.pack(">II", 0, len(light)) + np.rint(light * 65535).astype(">u2").tobytes()
    for name in (b"rTRC", b"gTRC", b"bTRC"):
        place = profile.index(name) + 4
        profile = profile[:place] + struct.pack(">II", len(profile), len(table)) + profile[place + 8 :]
    return profile + table


SRGB, SIGNAL = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes(), np.linspace(0, 1, 1024)
SRGB_LIGHT = np.where(SIGNAL < 0.04045, SIGNAL / 12.92, ((SIGNAL + 0.055) / 1.055) ** 2.4)
PROFILES = {
    "other primaries": (support.swapped_profile(), True),
    "another curve": (with_curve_table(SRGB, SIGNAL**1.8), True),
    "several segments": (with_curve_table(SRGB, np.linspace(0, 1, 40_000)), True),
    "sRGB": (SRGB, False),
    "sRGB as a table": (with_curve_table(SRGB, SRGB_LIGHT), False),
    "for grey": (SRGB.replace(b"RGB ", b"GRAY", 1), False),
    "broken": (b"nonsense", False),
}


@pytest.mark.parametrize("file_format", ["PNG", "JPEG"])
@pytest.mark.parametrize("name", PROFILES)
def test_a_profile_is_carried_unless_it_is_srgbs(name, file_format):
    profile, is_carried = PROFILES[name]
    found = tf_images.decode(tf.constant(encoded(PHOTO, file_format, icc_profile=profile)), 10**6)[1]
    sections = metadata.pack(found, tf.constant(False))
    assert [plain_metadata.unpack(each) for each in sections.numpy()] == [(profile, b"")] * is_carried
    shown = Image.open(io.BytesIO(metadata.with_profile(tf.constant(STILL), sections).numpy()))
    assert shown.info.get("icc_profile") == (profile if is_carried else None) and np.array_equal(shown, PHOTO)
