"""The one image reader, for compressing and training alike.

A reader for each format gives a `Decoded`, and `decoded.to_picture` does the rest. Nothing here takes a lock or changes
a setting of the process, so threads may read at once, and a process may fork meanwhile.
"""

from __future__ import annotations

import contextlib
import io
import os
from collections.abc import Iterator
from typing import IO, Union

import numpy as np
from PIL import Image

from tfrdc import errors, limits
from tfrdc.images.picture import Picture
from tfrdc.images.reading import decoded, file_reader, raw, samples
from tfrdc.images.reading.limit import Limit
from tfrdc.images.sample_range import Given
from tfrdc.images.sample_range import parse as parse_range

Source = Union[str, "os.PathLike[str]", bytes, np.ndarray, Image.Image]

# Not all that Pillow knows: it also claims documents, videos and data, as .pdf, .mpg and .h5.
_SUFFIXES = raw.SUFFIXES | {
    f".{suffix}"
    for suffixes in (
        ("png", "apng", "jpg", "jpeg", "jpe", "jfif", "mpo", "tif", "tiff", "webp", "avif", "heic", "heif", "hif"),
        ("gif", "bmp", "dib", "jp2", "j2k", "j2c", "jpc", "jpf", "jpx", "pbm", "pgm", "ppm", "pnm", "pfm", "tga"),
        ("qoi", "psd", "pcx", "dds", "sgi", "ras", "ico", "icns", "xbm", "xpm", "jxl", "exr"),
    )
    for suffix in suffixes
}


def looks_like_picture(path: str | os.PathLike[str]) -> bool:
    """By the suffix alone. Kinds that `read` refuses count too, such as raw files, so that none is lost in silence."""
    name = os.path.basename(path)
    return os.path.splitext(name)[1].lower() in _SUFFIXES and not name.startswith("._")  # macOS's side files.


def read(
    source: Source,
    max_pixels: int = limits.MAX_PIXELS,
    keep_metadata: bool = False,
    sample_range: Given = None,
    max_decoded_bytes: int = limits.NONE,
) -> Picture:
    """Reads a path, an image file's bytes, an array or a Pillow image.

    Args:
        source: The image. It is left as it is.
        max_pixels: Larger images are refused before they are decoded.
        keep_metadata: Return the colour profile and EXIF data, where otherwise the pixels are converted to sRGB.
        sample_range: The stored values that become black and white, if they have over 8 bits.
        max_decoded_bytes: An image whose samples take more, at their own depth, is refused before it is decoded.
    """
    limit, span = Limit(max_pixels, max_decoded_bytes), parse_range(sample_range)

    def from_file(file: IO[bytes], suffix: str = "") -> Picture:
        with _refusals():
            return decoded.to_picture(file_reader.read(file, limit, suffix), keep_metadata, span)

    if isinstance(source, np.ndarray):
        return _from_array(source, limit, span)
    if isinstance(source, Image.Image):
        from tfrdc.images.reading import opened

        with _refusals():
            return decoded.to_picture(opened.read(source, limit), keep_metadata, span)
    if isinstance(source, bytes):
        return from_file(io.BytesIO(source))
    if isinstance(source, (str, os.PathLike)):
        name = os.fspath(source)
        if "\0" in name:
            raise errors.Error(f"{name!r}: a path cannot have a null byte")
        with errors.about(name), open(name, "rb") as file:
            return from_file(file if file.seekable() else io.BytesIO(file.read()), os.path.splitext(name)[1])
    raise errors.Error(f"expected a NumPy array, a Pillow image or a path, not {type(source).__name__}")


@contextlib.contextmanager
def _refusals() -> Iterator[None]:
    """Turns the decoders' many exceptions into refusals."""
    try:
        yield
    except errors.TooLargeError:
        raise
    except errors.Error as error:
        raise errors.Error(str(error)) from None
    except MemoryError:
        raise errors.Error("not enough memory") from None
    except Image.DecompressionBombError:
        raise errors.Error("over the limit that Pillow has for this format (PIL.Image.MAX_IMAGE_PIXELS)") from None
    except Exception as error:
        raise errors.Error(f"cannot decode the image: {errors.cause(error)}") from None


def _from_array(array: np.ndarray, limit: Limit, sample_range: samples.Span | None) -> Picture:
    if array.dtype.kind != "u" or array.itemsize > 2:
        raise errors.Error(f"expected an array of uint8 (0-255) or uint16 (0-65535), not {array.dtype}")
    if array.ndim != 2 and (array.ndim != 3 or array.shape[2] not in (1, 2, 3, 4)):
        raise errors.Error(f"expected an array of shape HxW, HxWx1, HxWx2, HxWx3 or HxWx4, not {array.shape}")
    array = np.atleast_3d(np.asarray(array))
    height, width, channels = array.shape
    limit.check(width, height, channels * array.itemsize)
    if array.itemsize == 1 and not sample_range:
        return Picture(array)
    mode, span = "L" if channels < 3 else "RGB", (0, 256**array.itemsize - 1)
    alpha = samples.to_bytes(array[..., -1], span) if channels > len(mode) else None
    return decoded.to_picture(decoded.Decoded(array[..., : len(mode)], mode, alpha, span), False, sample_range)
