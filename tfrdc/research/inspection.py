"""Looking inside a file: its latent, and what each symbol costs."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from tfrdc import api, errors, limits
from tfrdc.bitstream import container, methods
from tfrdc.codec import coded_file
from tfrdc.codec.planes import regions, resizing, tiles
from tfrdc.engine import Engine, Setting, setting_of_part
from tfrdc.research import tile_bits
from tfrdc.research.tile_bits import TileBits
from tfrdc.runtime.onnx_engine import RuntimeEngine
from tfrdc.zoo import bundled

if TYPE_CHECKING:
    from tfrdc.codec.codec import Codec
    from tfrdc.images.reading import Source


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Inspection:
    """What `inspect` returns. A position of the latent stands for 16×16 pixels of the coded picture.

    Attributes:
        data: The .tfci file.
        decoded: Its pixels, as `tfrdc.decompress` gives them.
        latent: The quantized latent as the decoder has it, float32 [rows, columns, channels].
        bits: What each of its values costs in the file, in the same shape.
        side_bits: The same for the side information, which has a half or a quarter of the rows and columns, and
            channels of its own. It has no channels in a model without a hyperprior.
        coded_size: The height and the width at which the picture went through the model. Under a small budget that
            is less than the picture's own size.
        stream_bytes: The size of the colour's range-coded streams, which `bits` and `side_bits` add up to. The rest
            of the file is its header and checksum, and any alpha, metadata or map of regions.
    """

    data: bytes
    decoded: np.ndarray
    latent: np.ndarray
    bits: np.ndarray
    side_bits: np.ndarray
    coded_size: tuple[int, int]
    stream_bytes: int

    def __repr__(self) -> str:
        return (
            f"<Inspection of {len(self.data)} bytes: a latent of shape {self.latent.shape} in {self.bits.sum():.0f} "
            f"bits, and {self.side_bits.sum():.0f} bits of side information>"
        )

    def bits_by_position(self) -> np.ndarray:
        """All the bits as one map, [rows, columns]. Those of the side information are shared among its positions."""
        stride = 1
        while any(-(-length // stride) > side for length, side in zip(self.bits.shape[:2], self.side_bits.shape)):
            stride *= 2
        rows, columns = (np.arange(length) // stride for length in self.bits.shape[:2])
        shares = self.side_bits.sum(2) / np.outer(np.bincount(rows), np.bincount(columns))
        return np.asarray(self.bits.sum(2) + shares[np.ix_(rows, columns)])


def inspect(image: Source, *, model: api.Model = None, **targets: Any) -> Inspection:
    """Codes an image, and returns the file with its latent, the bits of each position and channel, and its picture.

    The bits are those of the real file: each symbol's cost under the table that the range coder used for it. So
    `bits` and `side_bits` add up to the file's streams, but for the byte or two with which each stream ends. Only the
    colour is inspected, not the alpha. A `compact` model needs no TensorFlow for this, and a baseline does.

        found = research.inspect("photo.png", target_rate=0.5)
        found.bits.sum((0, 1))    # The bits of each channel.
        found.bits_by_position()  # Those of each 16×16 pixels, with the side information's.

    Args:
        image: What `tfrdc.compress` takes. A .tfci file, as a path or as bytes, is inspected as it is.
        model: The model, in any form that `tfrdc.compress` takes.
        **targets: The other keywords of `tfrdc.compress`, such as `target_rate`, `max_bytes` or `lmbda`.

    Raises:
        Error: As for `tfrdc.compress`. Also if the file has no latent, because the picture was kept exactly or as a
            palette; or if the model is a SavedModel of tfc's scripts, which does not show its own.
    """
    codec, max_pixels = api.load_model(model), targets.get("max_pixels", limits.MAX_PIXELS)
    if (data := _stored_file(image)) is None:
        data = api.compress(image, model=codec, **targets)
    elif given := targets.keys() - {"max_pixels"}:
        raise errors.Error(f"a .tfci file is inspected as it is, so {min(given)} cannot be given")
    with errors.about(image) if isinstance(image, (str, os.PathLike)) else contextlib.nullcontext():
        return _inspect_file(data, codec, max_pixels)


def _inspect_file(data: bytes, codec: Codec, max_pixels: int) -> Inspection:
    file = coded_file.read(data, max_pixels)
    header = file.header
    if header.method in methods.WITHOUT_MODEL:
        how = "exactly" if header.method == methods.EXACT else "as a palette"
        raise errors.Error(f"the picture is kept {how}, so its file has no latent; lmbda makes the model code it")
    decoded = api.decompress(data, model=codec, max_pixels=max_pixels)  # This refuses a damaged file.
    engine = (codec if header.model == codec.name else _other_writer(header.model)).engine
    size = resizing.shrunk_size(header.height, header.width, header.halvings)
    single = engine.decoding_setting(header.method, header.setting)
    assert single is not None
    setting = regions.settings(regions.read(file.sections.regions, size), single) if header.regions else single
    streams = file.sections.colour
    return Inspection(data, decoded, *_plane(engine, streams, size, setting), size, sum(map(len, streams)))


def _stored_file(image: Source) -> bytes | None:
    """The bytes of a .tfci file, and None for any other source."""
    if isinstance(image, (str, os.PathLike)) and os.fspath(image).lower().endswith(".tfci"):
        with errors.about(image), open(image, "rb") as file:
            return file.read()
    if not isinstance(image, bytes):
        return None
    try:
        container.stated_size(image)
    except errors.Error:
        return None
    return image


def _other_writer(name: str) -> Codec:
    """A bundled model decodes the files of the others, and a folder those of its earlier weights."""
    if name not in bundled.MODELS:
        raise errors.Error(f"it was written by the folder's earlier weights, {name}; only the latest can be inspected")
    return api.load_model(bundled.model(name))


def _tile(engine: Engine, stream: bytes, size: tuple[int, int], setting: Setting) -> TileBits:
    if isinstance(engine, RuntimeEngine):
        return tile_bits.of_compact(engine.tables, stream, lambda read: engine.reconstruct(read, size, setting))
    from tfrdc.research import keras_bits

    return keras_bits.of_tile(engine, stream, size, setting)


def _plane(engine: Engine, streams: Sequence[bytes], size: tuple[int, int], setting: Setting) -> TileBits:
    """The tiles' arrays, joined."""
    places = [tile.place for tile in tiles.cover(*size, reach=0)]
    rows = [
        [_tile(engine, stream, (place.rows, place.columns), setting_of_part(setting, place)) for place, stream in row]
        for _, row in itertools.groupby(zip(places, streams), lambda item: item[0].top)
    ]
    return TileBits(*(np.vstack([np.hstack([tile[field] for tile in row]) for row in rows]) for field in range(3)))
