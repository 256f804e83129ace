"""HEIC files, through pillow-heif. It is not registered with Pillow, which would change the host's `Image.open`."""

from __future__ import annotations

import dataclasses
import io
from typing import Any

import numpy as np

from tfrdc import errors
from tfrdc.images import exif
from tfrdc.images.reading import samples, spaces
from tfrdc.images.reading.decoded import Decoded
from tfrdc.images.reading.formats import boxes
from tfrdc.images.reading.limit import Limit


def read(data: bytes, limit: Limit) -> Decoded:
    """Reads the main picture. A profile comes before the colour tags."""
    try:
        import pillow_heif
    except ImportError:  # It is a dependency only where it has wheels.
        raise errors.Error("a HEIC image, which needs the package pillow-heif; install it, or convert to PNG") from None
    meta = boxes.Meta(data)
    file = pillow_heif.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    image: Any = file[file.primary_index]  # Its `info` is typed as one union of all its entries.
    channels = len(image.mode.partition(";")[0])
    limit.check(image.size[0], image.size[1], channels * -(-image.info["bit_depth"] // 8))
    values = np.atleast_3d(np.asarray(image))[:, : image.size[0]]
    mode, white = "RGB" if values.shape[2] >= 3 else "L", 2 ** image.info["bit_depth"] - 1
    decoded = Decoded(
        values[..., : len(mode)].copy(), mode, span=(0, white), span_is_stated=True, notes=meta.attachment_notes()
    )
    if mode == "L" and meta.is_video_range():  # libheif expands the range only as it converts colours to RGB.
        levels = (np.arange(white + 1) * 256 / (white + 1) - 16) / 219
        decoded.values = np.rint(white * levels.clip(0, 1)).astype(values.dtype).take(decoded.values, mode="clip")
    if values.shape[2] > len(mode):
        decoded.alpha = samples.to_bytes(values[..., -1].copy(), decoded.span)
        if image.premultiplied_alpha:
            samples.divide_by_alpha(decoded.values, values[..., -1], white)
    decoded.profile = image.info.get("icc_profile") or b""
    if not decoded.profile and (points := code_points(image.info) or meta.code_points()):
        decoded.space = spaces.from_code_points(*points, decoded.notes) or spaces.SRGB
    # The decoder has applied the container's rotation, which EXIF's orientation only repeats.
    found = dataclasses.replace(exif.read(image.info.get("exif") or b""), orientation=1)
    decoded.exif = found.with_xmp(image.info.get("xmp") or b"").with_density(*meta.density())
    if len(file) > 1:
        decoded.notes.append(f"only the main one of its {len(file)} pictures was taken")
    return decoded


def code_points(info: dict) -> tuple[int, int] | None:
    """The primaries and the transfer function in the `info` of a pillow-heif image."""
    found = info.get("nclx_profile")
    return (found["color_primaries"], found["transfer_characteristics"]) if found else None
