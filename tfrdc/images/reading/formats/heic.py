"""HEIC files, through pi-heif. It is not registered with Pillow, which would change the host's `Image.open`."""

from __future__ import annotations

import dataclasses
import io

import numpy as np

from tfrdc import errors
from tfrdc.images import exif, picture
from tfrdc.images.reading import samples, spaces
from tfrdc.images.reading.decoded import Decoded
from tfrdc.images.reading.formats import boxes


def read(data: bytes, max_pixels: int) -> Decoded:
    """Reads the main picture. A profile comes before the colour tags."""
    try:
        import pi_heif
    except ImportError:
        raise errors.Error("a HEIC image, which needs the package pi-heif; install it, or convert to PNG") from None

    file = pi_heif.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    image = file[file.primary_index]
    picture.check_size(image.size[0], image.size[1], max_pixels)
    values = np.atleast_3d(np.asarray(image))[:, : image.size[0]]
    mode, white = "RGB" if values.shape[2] >= 3 else "L", 2 ** image.info["bit_depth"] - 1
    decoded = Decoded(values[..., : len(mode)].copy(), mode, span=(0, white))
    if values.shape[2] > len(mode):
        decoded.alpha = samples.to_bytes(values[..., -1].copy(), decoded.span)
        if image.premultiplied_alpha:
            samples.divide_by_alpha(decoded.values, values[..., -1], white)
    decoded.profile = image.info.get("icc_profile") or b""
    if not decoded.profile and (points := code_points(image.info) or boxes.Meta(data).code_points()):
        decoded.space = spaces.from_code_points(*points, decoded.notes) or spaces.SRGB
    # The decoder has applied the container's rotation, which EXIF's orientation only repeats.
    decoded.exif = dataclasses.replace(exif.read(image.info.get("exif") or b""), orientation=1)
    if len(file) > 1:
        decoded.notes.append(f"only the main one of its {len(file)} pictures was taken")
    return decoded


def code_points(info: dict) -> tuple[int, int] | None:
    """The primaries and the transfer function in the `info` of a pi-heif or pillow-heif image."""
    found = info.get("nclx_profile")
    return (found["color_primaries"], found["transfer_characteristics"]) if found else None
