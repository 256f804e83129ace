"""Which stored values are black and white, and how they come to 8 bits."""

from __future__ import annotations

import math

import numpy as np

from tfrdc import errors
from tfrdc.images import strips

Span = tuple[float, float]  # The values that become 0 and 255.
BYTES: Span = (0, 255)


def extremes(values: np.ndarray) -> Span:
    """The least and the greatest value."""
    low, high = float(values.min()), float(values.max())
    if not (math.isfinite(low) and math.isfinite(high)):
        raise errors.Error("it has pixels that are NaN or infinite")
    return low, high


def guess(values: np.ndarray) -> Span:
    """For floats and wide integers, whose type says little: a usual range that they fit, or else their own."""
    low, high = extremes(values)
    usual = (1, 255) if values.dtype.kind == "f" else (255, 65535)
    return next(((0, white) for white in usual if low >= 0 and high <= white), (low, high))


def describe(values: np.ndarray, span: Span, name_range: bool = False) -> str:
    """The start of a note on the scaling. A range of whole bits is called by their number, unless `name_range`."""
    low, high = sorted(span)
    if not name_range and values.dtype.kind != "f" and low == 0 and math.log2(high + 1).is_integer() and high > 255:
        return f"{int(high).bit_length()}-bit values were scaled to 8 bits"
    kind = {"f": "float", "i": "signed integer", "u": "integer"}[values.dtype.kind]
    form = ".7g" if kind == "float" else ".15g"
    return f"{kind} values from {low:{form}} to {high:{form}} were scaled to 8 bits"


def to_floats(values: np.ndarray, span: Span) -> np.ndarray:
    """Scales to the range from 0 to 255, and clips to it, without rounding."""
    exact: np.dtype = np.dtype("f4" if values.dtype.kind != "f" and values.itemsize <= 2 else "f8")
    return ((values.astype(exact) - span[0]) * (255 / (span[1] - span[0] or 1))).clip(0, 255)


def to_bytes(values: np.ndarray, span: Span) -> np.ndarray:
    """Scales to uint8. Values outside the span are clipped."""
    if values.dtype == np.uint8 and span == BYTES:
        return values
    scaled = np.empty(values.shape, np.uint8)
    for rows in strips.of(*values.shape[:2]):
        scaled[rows] = np.rint(to_floats(values[rows], span))
    return scaled


def keyed(values: np.ndarray, key: object) -> np.ndarray:
    """The alpha that a colour key gives."""
    return np.any(values != np.asarray(key), axis=2) * np.uint8(255)


def divide_by_alpha(values: np.ndarray, alpha: np.ndarray, opaque: float) -> None:
    """Undoes premultiplication, in place."""
    for rows in strips.of(*alpha.shape):
        share = alpha[rows, :, None] / float(opaque)
        straight = values[rows] / np.where(share > 0, share, 1)
        values[rows] = straight if values.dtype.kind == "f" else np.rint(straight).clip(max=opaque)
