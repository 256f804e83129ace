"""The public functions. They import NumPy and the runtime only when they are called."""

from __future__ import annotations

import contextlib
import functools
import os
import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Protocol, Union, runtime_checkable

from tfrdc import errors, limits, threads
from tfrdc.codec.goal import Goal, box, byte_count, check_positive
from tfrdc.images import sample_range as sample_ranges

if TYPE_CHECKING:
    import numpy as np

    from tfrdc.codec.codec import Codec
    from tfrdc.codec.encoding import Coded
    from tfrdc.images.picture import Picture
    from tfrdc.images.reading import Source


@runtime_checkable
class InMemoryModel(Protocol):
    """A Keras model from `research.build`."""

    def as_codec(self) -> Codec:
        """A codec for its weights as they are now."""


Model = Union["Codec", InMemoryModel, str, "os.PathLike[str]", None]


def load_model(path: Model = None) -> Codec:
    """Loads the model folder at `path`, the bundled model of that name, or the default one.

    The result can be given as `model=`, from any number of threads, and can be pickled.
    Its `name` is what files call it. Giving the default one is the same as giving none: it follows `tune`.

    Args:
        path: A model folder, a bundled model's name, or a Keras model from `research.build`. None is the default model.

    Raises:
        Error: The folder holds no usable model.
    """
    from tfrdc import loading
    from tfrdc.codec import codec

    if isinstance(path, codec.Codec):
        return path
    if isinstance(path, InMemoryModel):
        return path.as_codec()
    if path is not None and not isinstance(path, (str, os.PathLike)):
        raise errors.Error(f"a model is a folder's path or what load_model returned, not {type(path).__name__}")
    return loading.load(path)


def _warn(notes: Iterable[str], stacklevel: int = 3) -> None:
    for note in notes:
        warnings.warn(f"tfrdc: {note}", stacklevel=stacklevel)


@functools.cache
def _warn_once(note: str | None) -> None:
    _warn([note] if note else [], stacklevel=2)


def _is_path(image: Source) -> bool:
    return isinstance(image, (str, os.PathLike))


class _Request:
    """The keywords of `compress`, checked, with the model that they call for."""

    def __init__(self, options: dict[str, Any]) -> None:
        goal = Goal.parsed(options)
        check_positive("max_pixels", options["max_pixels"], whole=True)
        self._max_pixels, self._keep_metadata = int(options["max_pixels"]), options["keep_metadata"]
        self._sample_range = sample_ranges.parse(options["sample_range"])
        self.goal, self.codec = goal.with_mask_read(self._max_pixels), load_model(options["model"]).for_goal(goal)
        _warn_once(self.codec.engine.note)

    def read(self, image: Source) -> Picture:
        from tfrdc.images import reading

        return reading.read(image, self._max_pixels, self._keep_metadata, self._sample_range)

    def encode(self, image: Source, goal: Goal) -> Coded:
        picture = self.read(image)
        with errors.about(image) if _is_path(image) else contextlib.nullcontext():
            return self.codec.encode(picture, goal).compared_with(image)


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
    target_quality: float | None = None,
    regions: Iterable[Sequence[int]] | None = None,
    region_mask: Source | None = None,
    region_boost: float | None = None,
    progressive: bool = False,
    resize: Sequence[int] | str | None = None,
    sample_range: sample_ranges.Given = None,
) -> bytes:
    """Returns the .tfci file for an image. With no target, the model's own applies: 0.5 bpp for a bundled one.

    What the command prints as a note, such as a budget that is left unused, is a `UserWarning` here.

    Args:
        image: A path, an image file's bytes, a Pillow image, or a uint8 or uint16 array of shape HxW or HxWxC. With
            1 to 4 channels C, it is grey, grey with alpha, RGB or RGBA.
        target_rate: A ceiling on the whole file, in bits per pixel.
        max_bytes: A ceiling on the whole file, in bytes, or as a text such as "100kB" or "64KiB". With both
            ceilings, the lower holds.
        target_psnr: Make the smallest file whose PSNR is at least this, in dB. A ceiling wins over it.
        target_quality: The same for a score of SSIMULACRA 2, on which 70 is high quality.
        lmbda: Code at this trade-off between rate and distortion. A ceiling wins over it.
        regions: Rectangles (x, y, width, height) of the upright image, which get more of the bytes.
        region_mask: An image in which white marks what gets more of the bytes.
        region_boost: How many times larger λ is in the regions. The default is 16.
        progressive: Order the bytes so that a cut file loses detail everywhere, and not its lower part.
        resize: First fit the image in this (width, height). It is never enlarged.
        single_pass: Skip the search and take what the model gives, which may be over `target_rate`.
        effort: "medium" spends about 35 times as long on a better picture in the same size, and "high" about 100 times.
        tune: Which bundled model codes it: "perceptual" looks best, and "psnr" has the least squared error. The
            default is "perceptual", but "psnr" with `target_psnr` or `lmbda`.
        model: A model folder, a bundled model's name, what `load_model` returned, or a model from `research.build`.
        keep_metadata: Carry the colour profile and the EXIF data, location included. They count toward the ceiling.
        sample_range: The stored values (low, high) that become black and white, in an image of over 8 bits.
        max_pixels: Refuse larger images.

    Raises:
        Error: The image, the model or the request cannot be used; the message says why.
    """
    request = _Request(locals())
    coded = request.encode(image, request.goal)
    _warn(coded.notes)
    return coded.data


def compress_all(images: Iterable[Source], *, total_bytes: int | str, **options: Any) -> list[bytes]:
    """Returns the .tfci files for several images, in their order, which together fill one budget and never exceed it.

    All are coded at about one trade-off, so a busy image gets more bytes than a plain one. Each image is read twice,
    and only a few are held at a time: give paths where there are many.

    Args:
        images: Each is what `compress` takes.
        total_bytes: A ceiling on all files together, in bytes or as a text such as "1MB".
        **options: The keywords of `compress`, which hold for each image. `max_bytes` caps each file.

    Raises:
        Error: The total is too small, or as for `compress`. Nothing has been coded by then.
    """
    from tfrdc.codec.total import Curve, Total

    defaults = compress.__kwdefaults__ or {}
    if unknown := options.keys() - defaults.keys():
        raise TypeError(f"compress_all() got an unexpected keyword argument {min(unknown)!r}")
    if isinstance(images, (str, bytes)) or not isinstance(images, Iterable):
        raise errors.Error(f"images must be a list of images, not {type(images).__name__}")
    check_positive("total_bytes", most := byte_count(total_bytes, "total_bytes"), whole=True)
    request, sources = _Request({**defaults, **options}), list(images)

    def name_of(number: int) -> object:
        return sources[number] if _is_path(sources[number]) else f"image {number}"

    def curve_of(number: int, equal_share: int) -> Curve:
        with contextlib.nullcontext() if _is_path(sources[number]) else errors.about(name_of(number)):
            picture = request.read(sources[number])
        with errors.about(name_of(number)):
            return request.codec.predict(picture, request.goal, equal_share)

    total, files = Total(request.goal, int(most), len(sources), curve_of), [b""] * len(sources)
    if total.failures:
        raise errors.Error(total.failures[min(total.failures)])
    for numbers in total.rounds():
        coded = threads.mapped(lambda number: request.encode(sources[number], total.goal(number)), numbers, ahead=2)
        for number, each in zip(numbers, coded):
            _warn(f"{name_of(number)}: {note}" for note in each.notes)
            total.spend(len(each.data))
            files[number] = each.data
    return files


def decompress(
    data: bytes,
    *,
    model: Model = None,
    max_pixels: int = limits.MAX_PIXELS,
    partial: bool = False,
    resize: Sequence[int] | str | None = None,
) -> np.ndarray:
    """Returns a .tfci file's pixels, as uint8: HxW for grey, HxWx2 for grey with alpha, HxWx3 or HxWx4.

    Args:
        data: The file's bytes.
        model: The model that wrote it, in any form that `compress` takes. A bundled model's file needs none.
        max_pixels: Refuse files of larger images.
        partial: Decode what there is of a file whose end is missing. A `UserWarning` says how much that was. Bytes
            that are missing from its middle give a wrong picture.
        resize: Fit the picture in this (width, height). It is never enlarged.

    Raises:
        Error: The file is damaged, too large or of another model; the message says which.
    """
    if not isinstance(data, (bytes, bytearray, memoryview)):
        raise errors.Error(f"expected the bytes of a .tfci file, not {type(data).__name__}")
    check_positive("max_pixels", max_pixels, whole=True)
    codec = load_model(model)
    _warn_once(codec.engine.note)
    picture = codec.decode(bytes(data), int(max_pixels), partial=partial, box=box(resize))
    _warn(picture.notes)
    return picture.array()
