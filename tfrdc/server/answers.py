"""What the server answers to a body and its options. These functions block, and `workers` runs them."""

from __future__ import annotations

import json
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from tfrdc import errors, limits, threads
from tfrdc.codec import coded_file, inspection
from tfrdc.codec.codec import Codec
from tfrdc.codec.goal import Goal
from tfrdc.codec.planes.lossy_plane import Progress
from tfrdc.images import reading, writing
from tfrdc.images.picture import Picture
from tfrdc.images.reading import file_reader
from tfrdc.zoo import tunes

TFCI_TYPE = "application/octet-stream"
_FORMATS = "PNG, JPEG, TIFF, WebP, AVIF, HEIC, JPEG 2000, GIF, BMP or PNM"
_DECODED_BYTES_PER_PIXEL = 8  # As in 16-bit RGBA. A picture with wider samples, or more of them, must be smaller.


class Answer(NamedTuple):
    """A response's body, its media type, and what the commands would print as notes."""

    data: bytes
    media_type: str
    notes: Sequence[str]


def warm_up(codec: Codec, is_default: bool) -> None:
    """Starts the networks of the model, or of each tune of the default one, by coding a small picture."""
    picture = Picture(np.full((32, 32, 3), 128, np.uint8))
    goals = [Goal(target_rate=8, single_pass=True, tune=tune) for tune in (tunes.TUNES if is_default else [None])]

    def code(goal: Goal) -> None:
        codec.decode(codec.encode(picture, goal).data)

    with ThreadPoolExecutor(threads.count(), initializer=threads.become_worker) as pool:  # As the workers are.
        list(pool.map(code, goals))


def check_format(body: bytes) -> None:
    """Strangers reach only the well-known decoders: of Pillow's others, one even runs Ghostscript."""
    if file_reader.format_of(body) is None:
        raise errors.Error(f"the body is {'not an image in one of these formats: ' + _FORMATS if body else 'empty'}")


def compress(
    codec: Codec,
    body: bytes,
    goal: Goal,
    keep_metadata: bool,
    sample_range: Sequence[float] | None,
    max_pixels: int,
    progress: Progress,
) -> Answer:
    """An image file to a .tfci file."""
    picture = reading.read(body, max_pixels, keep_metadata, sample_range, _DECODED_BYTES_PER_PIXEL * max_pixels)
    coded = codec.encode(picture, goal, progress).compared_with(body)
    return Answer(coded.data, TFCI_TYPE, coded.notes)


def decompress(
    codec: Codec,
    body: bytes,
    suffix: str,
    partial: bool,
    box: Sequence[int] | None,
    max_pixels: int,
    progress: Progress,
) -> Answer:
    """A .tfci file to an image file."""
    picture = codec.decode(body, max_pixels, progress, partial, box)
    file_format = writing.format_for(suffix)
    data, notes = writing.encode(picture, file_format)
    return Answer(data, f"image/{file_format.lower()}", [*picture.notes, *notes])


def info(body: bytes, max_pixels: int, progress: Progress) -> Answer:
    """A .tfci file to what `tfrdc info --json` prints. It decodes no pixels, so the commands' limit on them will do."""
    facts = inspection.inspect(body, partial=True, max_pixels=max(max_pixels, limits.MAX_PIXELS)).facts(len(body))
    notes = [] if facts["missing_bytes"] else coded_file.length_notes(body)
    return Answer(json.dumps({**facts, "notes": notes}).encode(), "application/json", notes)
