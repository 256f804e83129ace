import numpy as np
import pytest
import tensorflow as tf
from PIL import Image

import tfrdc
from tests import support
from tests.support import encoded, png
from tfrdc.formats import reading
from tfrdc.serving import images

PHOTO = support.photo(24, 40)
LITTLE_ENDIAN = b"Exif\0\0II*\0\x08\0\0\0\1\0\x12\1\3\0\1\0\0\0\6\0\0\0\0\0\0\0"
FORMS = {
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
    pixels, expected = images.decode(tf.constant(FORMS[name]), 10**6).numpy(), reading.read(FORMS[name]).pixels
    assert pixels.shape == expected.shape and np.abs(pixels - expected.astype(int)).max() <= 1


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "neither"),
        (encoded(PHOTO, "GIF"), "neither"),
        (encoded(PHOTO, save_all=True, append_images=[Image.fromarray(255 - PHOTO)]), "animation"),
        (encoded(Image.fromarray(PHOTO).convert("CMYK"), "JPEG"), "CMYK"),
        (png(2**31 - 1, 2**31 - 1, 8, 2, [b""]), "over the limit"),
        (encoded(support.photo(1001, 1000), "JPEG"), "1000x1001 pixels is over the limit"),
        (b"\x89PNG\r\n\x1a\n", "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_it_cannot_do_it_refuses(data, words):
    with pytest.raises(tfrdc.Error, match=words):
        images.decode(tf.constant(data), 10**6)
