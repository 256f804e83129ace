"""The public functions. They import NumPy and the runtime only when they are called."""

from __future__ import annotations

import contextlib
import functools
import os
import warnings
from typing import TYPE_CHECKING, Union

from tfrdc import errors, limits
from tfrdc.codec.goal import Goal, byte_count, check_positive

if TYPE_CHECKING:
    import numpy as np

    from tfrdc.codec.codec import Codec
    from tfrdc.images.reading import Source

Model = Union["Codec", str, "os.PathLike[str]", None]


def load_model(path: Model = None) -> Codec:
    """Loads the model folder at `path`, the bundled model of that name, or the default one.

    The result can be given as `model=`, from any number of threads, and can be pickled.
    Its `name` is what files call it. Giving the default one is the same as giving none: it follows `tune`.

    Raises:
        Error: The folder holds no usable model.
    """
    from tfrdc import loading
    from tfrdc.codec import codec

    if isinstance(path, codec.Codec):
        return path
    if path is not None and not isinstance(path, (str, os.PathLike)):
        raise errors.Error(f"a model is a folder's path or what load_model returned, not {type(path).__name__}")
    return loading.load(path)


@functools.cache
def _warn_once(note: str | None) -> None:
    if note is not None:
        warnings.warn(f"tfrdc: {note}", stacklevel=3)


def compress(
    image: Source,
    *,
    target_rate: float | None = None,
    max_bytes: int | str | None = None,
    target_psnr: float | None = None,
    lmbda: float | None = None,
    single_pass: bool = False,
    effort: str = "default",
    tune: str | None = None,
    model: Model = None,
    keep_metadata: bool = False,
    max_pixels: int = limits.MAX_PIXELS,
) -> bytes:
    """Returns the .tfci file for an image. With no target, the model's own applies: 0.5 bpp for a bundled one.

    What the command prints as a note, such as a budget that is left unused, is a `UserWarning` here.

    Args:
        image: A path, an image file's bytes, a Pillow image, or a uint8 or uint16 array of shape HxW, HxWx1, HxWx3 or
            HxWx4.
        target_rate: A ceiling on the whole file, in bits per pixel.
        max_bytes: A ceiling on the whole file, in bytes, or as a text such as "100kB" or "64KiB". With both
            ceilings, the lower holds.
        target_psnr: Make the smallest file whose PSNR is at least this, in dB.
        lmbda: Code at this trade-off between rate and distortion.
        single_pass: Skip the search and take what the model gives, which may be over `target_rate`.
        effort: "high" spends over a hundred times as long on a better picture in the same size.
        tune: Which bundled model codes it: "perceptual" looks best, and "psnr" has the least squared error. The
            default is "perceptual", but "psnr" with `target_psnr` or `lmbda`.
        model: A model folder, a bundled model's name, or what `load_model` returned.
        keep_metadata: Carry the colour profile and the EXIF data, location included. They count toward the ceiling.
        max_pixels: Refuse larger images.

    Raises:
        Error: The image, the model or the request cannot be used; the message says why.
    """
    from tfrdc.images import reading

    goal = Goal(target_rate, byte_count(max_bytes), target_psnr, lmbda, single_pass, effort, tune)
    check_positive("max_pixels", max_pixels, whole=True)
    picture = reading.read(image, int(max_pixels), keep_metadata)
    codec = load_model(model).for_goal(goal)
    _warn_once(codec.engine.note)
    with errors.about(image) if isinstance(image, (str, os.PathLike)) else contextlib.nullcontext():
        coded = codec.encode(picture, goal).compared_with(image)
    for note in coded.notes:
        warnings.warn(f"tfrdc: {note}", stacklevel=2)
    return coded.data


def decompress(data: bytes, *, model: Model = None, max_pixels: int = limits.MAX_PIXELS) -> np.ndarray:
    """Returns a .tfci file's pixels, as uint8: HxW for grey, HxWx2 for grey with alpha, HxWx3 or HxWx4.

    Args:
        data: The file's bytes.
        model: The model that wrote it: a folder, or what `load_model` returned. A bundled model's file needs none.
        max_pixels: Refuse files of larger images.

    Raises:
        Error: The file is damaged, too large or of another model; the message says which.
    """
    if not isinstance(data, (bytes, bytearray, memoryview)):
        raise errors.Error(f"expected the bytes of a .tfci file, not {type(data).__name__}")
    check_positive("max_pixels", max_pixels, whole=True)
    codec = load_model(model)
    _warn_once(codec.engine.note)
    return codec.decode(bytes(data), int(max_pixels)).array()
