"""A file to its picture."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tfrdc import errors
from tfrdc.bitstream import container, methods
from tfrdc.codec import metadata
from tfrdc.codec.coded_file import CodedFile
from tfrdc.codec.planes import alpha, exact_plane, lossy_plane, regions, resizing, tiles
from tfrdc.codec.planes.lossy_plane import Progress, no_progress
from tfrdc.engine import BLOCK, Engine, Setting
from tfrdc.images.picture import Picture

WRONG_MODEL = "it needs the model {}, not {}"
NO_REGIONS = "regions need a compact model whose runtime.npz is of this release, and {} is not; see tfrdc convert"
OTHER_METHOD = "its rate control method ({}) is not one that this model has here; it may need a later tfrdc"


class Planes(NamedTuple):
    """A file's planes, each at the size at which it was coded. `alpha` is None if it has none, or an opaque one."""

    colour: np.ndarray
    alpha: np.ndarray | None


def _check(engine: Engine, file: CodedFile) -> None:
    header = file.header
    if header.model != engine.name:
        raise errors.Error(WRONG_MODEL.format(header.model, engine.name))
    if header.method in methods.WITHOUT_MODEL and (header.alpha == container.LOSSY_ALPHA or header.halvings):
        raise errors.Error(container.DAMAGED)
    if header.regions and header.method != methods.GAIN:
        raise errors.Error(container.DAMAGED)
    if header.regions and not engine.takes_maps:
        raise errors.Error(NO_REGIONS.format(engine.name))
    if all(isinstance(section, container.Cut) and not section for section in file.sections.colour):
        raise errors.Error(container.TOO_LITTLE)


def _setting(engine: Engine, header: container.Header, setting: int) -> int:
    own = engine.decoding_setting(header.method, setting)
    if own is None:
        raise errors.Error(OTHER_METHOD.format(header.method))
    if not 0 <= own <= engine.setting_range.highest:
        raise errors.Error(container.DAMAGED)
    return own


def _colour(engine: Engine, file: CodedFile, pixels: np.ndarray, progress: Progress) -> None:
    header, sections = file.header, file.sections
    if header.method in methods.WITHOUT_MODEL:
        exact_plane.decode(sections.colour[0], pixels, has_palette=header.method == methods.PALETTE)
        return
    single = _setting(engine, header, header.setting)
    setting: Setting = (
        regions.settings(regions.read(sections.regions, pixels.shape), single) if header.regions else single
    )
    lossy_plane.decode(engine, sections.colour, setting, pixels, progress)


def _alpha(engine: Engine, file: CodedFile, pixels: np.ndarray, progress: Progress) -> None:
    """What did not arrive is opaque."""
    first, *streams = file.sections.alpha
    if file.header.alpha == container.EXACT_ALPHA:
        exact_plane.decode(first, pixels, blank=255)
        return
    if not isinstance(first, container.Cut):
        [setting], _ = container.read_numbers(first, 1)
        lossy_plane.decode(engine, streams, _setting(engine, file.header, setting), pixels, progress)
    for tile, stream in zip(tiles.cover(pixels.shape[0], pixels.shape[1], 0), streams):
        if isinstance(first, container.Cut) or (isinstance(stream, container.Cut) and not stream):
            tile.place.times(BLOCK).of(pixels)[...] = 255


def planes(engine: Engine, file: CodedFile, progress: Progress = no_progress) -> Planes:
    """Decodes a file, and enlarges nothing."""
    header = file.header
    size = resizing.shrunk_size(header.height, header.width, header.halvings)
    colour, alpha_plane = np.empty((*size, 1 if header.grey else 3), np.uint8), None
    _colour(engine, file, colour, progress)
    if file.sections.alpha:
        alpha_size = (header.height, header.width) if header.alpha == container.EXACT_ALPHA else size
        _alpha(engine, file, alpha_plane := np.empty((*alpha_size, 1), np.uint8), progress)
    return Planes(colour, alpha_plane)


def decode(
    engine: Engine, file: CodedFile, progress: Progress = no_progress, box: Sequence[int] | None = None
) -> Picture:
    """Refuses a file that is damaged or of another model. The picture fits in any `box` of (width, height)."""
    _check(engine, file)
    header, carried = file.header, metadata.unpack(file.sections.metadata)
    size, colours = resizing.within(header.height, header.width, box), 1 if header.grey else 3
    # A shrunk file goes straight to the wanted size. Any other is decoded in place, and reduced with its alpha.
    pixels = np.empty(
        (*(size if header.halvings else (header.height, header.width)), colours + bool(header.alpha)), np.uint8
    )
    colour, alpha_plane = pixels[..., :colours], pixels[..., colours:]
    if header.halvings:
        for small, whole in zip(planes(engine, file, progress), (colour, alpha_plane)):
            if small is not None:
                resizing.enlarge(small, whole)
    else:
        _colour(engine, file, colour, progress)
        if file.sections.alpha:
            _alpha(engine, file, alpha_plane, progress)
    if header.alpha == container.OPAQUE:
        alpha_plane[...] = 255
    elif header.alpha == container.LOSSY_ALPHA:
        alpha.snap(alpha_plane)
    return Picture(resizing.reduced(pixels, size), *carried)
