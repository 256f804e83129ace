"""A file to its picture."""

from __future__ import annotations

import numpy as np

from tfrdc import errors
from tfrdc.bitstream import container, methods
from tfrdc.codec import metadata
from tfrdc.codec.coded_file import CodedFile
from tfrdc.codec.planes import alpha, exact_plane, lossy_plane, resizing
from tfrdc.codec.planes.lossy_plane import Progress, no_progress
from tfrdc.engine import Engine
from tfrdc.images.picture import Picture

WRONG_MODEL = "it needs the model {}, not {}"
OTHER_METHOD = "its rate control method ({}) is not one that this model has here; it may need a later tfrdc"


def _through_model(
    engine: Engine, header: container.Header, streams: list[bytes], setting: int, pixels: np.ndarray, progress: Progress
) -> None:
    own_setting = engine.decoding_setting(header.method, setting)
    if own_setting is None:
        raise errors.Error(OTHER_METHOD.format(header.method))
    if header.halvings == 0:
        lossy_plane.decode(engine, streams, own_setting, pixels, progress)
    else:
        size = resizing.shrunk_size(header.height, header.width, header.halvings)
        small = np.empty((*size, pixels.shape[2]), np.uint8)
        lossy_plane.decode(engine, streams, own_setting, small, progress)
        resizing.enlarge(small, pixels)


def decode(engine: Engine, file: CodedFile, progress: Progress = no_progress) -> Picture:
    """Refuses a file that is damaged or of another model."""
    header, found = file.header, file.sections
    if header.model != engine.name:
        raise errors.Error(WRONG_MODEL.format(header.model, engine.name))
    is_exact = header.method in methods.WITHOUT_MODEL
    if is_exact and (header.alpha == container.LOSSY_ALPHA or header.halvings):
        raise errors.Error(container.DAMAGED)
    carried = metadata.unpack(found.metadata)
    colours = 1 if header.grey else 3
    pixels = np.empty((header.height, header.width, colours + (header.alpha != container.NO_ALPHA)), np.uint8)
    colour, alpha_plane = pixels[..., :colours], pixels[..., colours:]

    if is_exact:
        exact_plane.decode(found.colour[0], colour, has_palette=header.method == methods.PALETTE)
    else:
        _through_model(engine, header, found.colour, header.setting, colour, progress)

    if header.alpha == container.OPAQUE:
        alpha_plane[...] = 255
    elif header.alpha == container.EXACT_ALPHA:
        exact_plane.decode(found.alpha[0], alpha_plane)
    elif header.alpha == container.LOSSY_ALPHA:
        [setting], _ = container.read_numbers(found.alpha[0], 1)
        _through_model(engine, header, found.alpha[1:], setting, alpha_plane, progress)
        alpha.snap(alpha_plane)
    return Picture(pixels, *carried)
