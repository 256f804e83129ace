import struct
import zlib

import numpy as np
import pytest
import tensorflow as tf
from PIL import Image

from tests import support
from tests.images.made_files import exif_block, with_chunks
from tests.support import encoded, png
from tfrdc.images import reading
from tfrdc.saved_model import tf_images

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
    "grey JPEG": encoded(PHOTO[..., 0], "JPEG", progressive=True),
    "little-endian EXIF": encoded(PHOTO, "JPEG", exif=LITTLE_ENDIAN),
    "turned PNG": encoded(PHOTO, exif=support.exif(8)),
    **{f"orientation {n}": encoded(PHOTO, "JPEG", exif=support.exif(n)) for n in range(10)},
}


@pytest.mark.parametrize("name", FORMS)
def test_the_graph_reads_what_the_reader_reads(name):
    pixels, expected = tf_images.decode(tf.constant(FORMS[name]), 10**6).numpy(), reading.read(FORMS[name]).pixels
    assert pixels.shape == expected.shape and np.abs(pixels - expected.astype(int)).max() <= 1
    assert name not in SIDEWAYS or pixels.shape == (40, 24, 3)


def test_it_reads_the_same_as_a_graph():
    decode = tf.function(lambda data: tf_images.decode(data, 10**6), input_signature=[tf.TensorSpec([], tf.string)])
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
