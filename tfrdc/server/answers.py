"""What the server answers to a body and its options. These functions block, and run on the workers' threads."""

from __future__ import annotations

import json
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from fastapi import HTTPException

from tfrdc import errors, threads
from tfrdc.codec import coded_file, inspection
from tfrdc.codec.codec import Codec
from tfrdc.codec.goal import EFFORTS, Goal, box
from tfrdc.codec.planes.lossy_plane import Progress
from tfrdc.images import reading, writing
from tfrdc.images.picture import Picture
from tfrdc.images.reading import file_reader
from tfrdc.images.reading.formats import heic
from tfrdc.server.policy import Policy
from tfrdc.server.queries import CompressOptions, DecompressOptions
from tfrdc.zoo import tunes

TFCI_TYPE = "application/octet-stream"
_FORMATS = "PNG, JPEG, TIFF, WebP, AVIF, HEIC, JPEG 2000, GIF, BMP or PNM"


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


def goal_of(options: CompressOptions, policy: Policy) -> Goal:
    """Refuses options that do not go together, or that the operator does not allow."""
    if EFFORTS.index(effort := options.effort) > EFFORTS.index(policy.max_effort):
        raise HTTPException(403, f"effort={effort} is not allowed here; the server's --max_effort={effort} allows it")
    return Goal.parsed({**options.model_dump(), "regions": options.region, "region_mask": None})


def check_format(body: bytes, policy: Policy) -> None:
    """Strangers reach only the well-known decoders: of Pillow's others, one even runs Ghostscript."""
    name = file_reader.format_of(body)
    if name is None:
        raise errors.Error(f"the body is {'not an image in one of these formats: ' + _FORMATS if body else 'empty'}")
    if name == "HEIC" and heic.decoder() == heic.DISCONTINUED and not policy.old_heic:
        raise HTTPException(415, "this server's HEIC decoder is discontinued; it needs pillow-heif, or --old_heic")


def compress(codec: Codec, body: bytes, goal: Goal, keep_metadata: bool, max_pixels: int, progress: Progress) -> Answer:
    """An image file to a .tfci file."""
    coded = codec.encode(reading.read(body, max_pixels, keep_metadata), goal, progress).compared_with(body)
    return Answer(coded.data, TFCI_TYPE, coded.notes)


def decompress(codec: Codec, body: bytes, options: DecompressOptions, max_pixels: int, progress: Progress) -> Answer:
    """A .tfci file to an image file."""
    picture = codec.decode(body, max_pixels, progress, options.partial, box(options.resize))
    file_format = writing.format_for(f".{options.format}")
    data, notes = writing.encode(picture, file_format)
    return Answer(data, f"image/{file_format.lower()}", [*picture.notes, *notes])


def info(body: bytes, max_pixels: int) -> Answer:
    """A .tfci file to what `tfrdc info --json` prints."""
    facts = inspection.inspect(body, partial=True, max_pixels=max_pixels).facts(len(body))
    notes = [] if facts["missing_bytes"] else coded_file.length_notes(body)
    return Answer(json.dumps({**facts, "notes": notes}).encode(), "application/json", notes)
