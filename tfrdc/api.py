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
from tfrdc.packets.link import DEFAULT_LOSS, Link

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
_BYTES = (bytes, bytearray, memoryview)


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


def _about(image: Source) -> contextlib.AbstractContextManager[None]:
    """Puts the image's name before a refusal, if it has one."""
    return errors.about(image) if _is_path(image) else contextlib.nullcontext()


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
        with _about(image):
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
        effort: "medium" spends about 30 times as long on a better picture in the same size, and "high" about 75 times.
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


def _with_defaults(function: str, options: dict[str, Any]) -> dict[str, Any]:
    """All keywords of `compress`, for a function that passes them on."""
    defaults = compress.__kwdefaults__ or {}
    if unknown := options.keys() - defaults.keys():
        raise TypeError(f"{function}() got an unexpected keyword argument {min(unknown)!r}")
    return {**defaults, **options}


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

    options = _with_defaults("compress_all", options)
    if isinstance(images, (str, bytes)) or not isinstance(images, Iterable):
        raise errors.Error(f"images must be a list of images, not {type(images).__name__}")
    check_positive("total_bytes", most := byte_count(total_bytes, "total_bytes"), whole=True)
    request, sources = _Request(options), list(images)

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


def compress_packets(
    image: Source, *, packets: int, packet_size: int | str, loss: float = DEFAULT_LOSS, **options: Any
) -> list[bytes]:
    """Returns an image as packets, for a link that loses some. `join_packets` makes a .tfci file of those that arrive.

    The picture depends on how many arrive, and never on which. The first four bytes of each are the picture's id.

    Args:
        image: What `compress` takes.
        packets: How many to make, from 1 to 255.
        packet_size: The bytes in each, from 32 to 65535. Its header of 12 bytes is included.
        loss: The share of them that you expect to lose, from 0 to under 1. The larger it is, the more of the bytes go
            to the erasure code. From 0.05 on, any half of a photo's packets give a whole, soft picture.
        **options: The keywords of `compress`, but for `target_rate`, `max_bytes` and `single_pass`.

    Raises:
        Error: The packets are past the limits or too small for any file, or as for `compress`.
    """
    from tfrdc.packets import sending

    request = _Request(_with_defaults("compress_packets", options))
    link, picture = Link.parsed(packets, packet_size, loss, request.goal), request.read(image)
    with _about(image):
        sent = sending.send(request.codec, picture, request.goal, link)
    _warn(sent.coded.notes)
    return sent.packets


def join_packets(arrived: Iterable[bytes]) -> bytes:
    """Returns the .tfci file that the packets of `compress_packets` give. Decode it with `partial=True`.

    The file is cut if too few arrived for all of it. A `UserWarning` then says how many more would complete it, and
    another counts what was passed over.

    Args:
        arrived: Packets, in any order. Duplicates, padding after a packet, damaged packets and other messages do no
            harm. Of several pictures, the one with the most packets here is joined; to get each, group the packets by
            their first four bytes.

    Raises:
        Error: No picture has enough packets; the message says how many more are needed.
    """
    from tfrdc.packets.receiving import Inbox

    if isinstance(arrived, (str, *_BYTES)) or not isinstance(arrived, Iterable):
        raise errors.Error(f"expected a list of packets, not {type(arrived).__name__}")
    inbox = Inbox()
    for message in arrived:
        if not isinstance(message, _BYTES):
            raise errors.Error(f"expected the bytes of a packet, not {type(message).__name__}")
        inbox.add(bytes(message))
    notes, arrivals = inbox.notes(), inbox.arrivals()
    if not arrivals:
        raise errors.Error("; ".join(["no packet was found", *notes]))
    best = max(arrivals, key=lambda each: (not each.missing_for_first, len(each.payloads)))
    data = best.join().data
    if others := sum(len(each.payloads) for each in arrivals if each is not best):
        notes.append(f"passed over {others} of the messages (packets of other pictures)")
    _warn([*notes, f"the file is cut: {best}"] if best.missing else notes)
    return data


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
    if not isinstance(data, _BYTES):
        raise errors.Error(f"expected the bytes of a .tfci file, not {type(data).__name__}")
    check_positive("max_pixels", max_pixels, whole=True)
    codec = load_model(model)
    _warn_once(codec.engine.note)
    picture = codec.decode(bytes(data), int(max_pixels), partial=partial, box=box(resize))
    _warn(picture.notes)
    return picture.array()
