"""Which of a TIFF's bands make the picture, and which of its pixels have no data, as GDAL states those."""

from __future__ import annotations

import dataclasses
import re
from typing import NamedTuple

import numpy as np
from PIL.ExifTags import Base as Tag

from tfrdc.images import tags

UNSPECIFIED, PREMULTIPLIED, STRAIGHT = 0, 1, 2  # The kinds of extra sample.
_BLACK_IS_ZERO, _RGB = 1, 2
_GDAL_METADATA, _GDAL_NODATA = 42112, 42113
_ROLE = re.compile(rb'sample="(\d{1,5})" role="colorinterp">(Red|Green|Blue)<')
_NEAR_FLOAT_LIMIT = 1e38


class Bands(NamedTuple):
    """Bands by their numbers, from 0.

    Attributes:
        total: How many the page has.
        colour: Those of the colour channels, in order.
        alpha: That of the alpha, if there is one.
        is_premultiplied: Whether the colour has been multiplied by the alpha.
    """

    total: int
    colour: list[int]
    alpha: list[int]
    is_premultiplied: bool

    def notes(self) -> list[str]:
        """Names the bands that are not used. It counts from 1, as GDAL does."""
        left = [band + 1 for band in range(self.total) if band not in self.colour + self.alpha]
        if not left:
            return []
        is_run = len(left) > 3 and left[-1] - left[0] == len(left) - 1
        named = f"{left[0]} to {left[-1]}" if is_run else ", ".join(map(str, left))
        taken = ", ".join(str(band + 1) for band in self.colour)
        return [f"of its {self.total} bands, the picture shows {taken} and leaves out {named}"]


def _extras(page: tags.Directory, channels: int) -> list[int]:
    """The kind of each band after the first `channels`. One band more, with no kind stated, is alpha."""
    more = page.integer(Tag.SamplesPerPixel, 1) - channels
    return (page.integers(Tag.ExtraSamples) or [STRAIGHT] * (more == 1))[:more]


def as_colour(page: tags.Directory) -> tags.Directory:
    """The page as RGB, if it is grey with two more bands that are no alpha. That is how GDAL writes deep colour."""
    is_grey = page.integers(Tag.PhotometricInterpretation) == [_BLACK_IS_ZERO]
    if not is_grey or page.integer(Tag.SamplesPerPixel, 1) < 3 or any((extras := _extras(page, 1))[:2]):
        return page
    fields = {tag: field for tag, field in page.fields.items() if tag != Tag.ExtraSamples}
    fields[Tag.PhotometricInterpretation] = tags.field(page.order, tags.SHORT, _RGB)
    if extras[2:]:
        fields[Tag.ExtraSamples] = tags.field(page.order, tags.SHORT, *extras[2:])
    return dataclasses.replace(page, fields=fields)


def choose(page: tags.Directory, channels: int) -> Bands:
    """The first `channels` bands are the colour, unless the file names others as its red, green and blue."""
    count = page.integer(Tag.SamplesPerPixel, 1)
    roles = {role: int(band) for band, role in _ROLE.findall(page.data(_GDAL_METADATA)) if int(band) < count}
    colour = [roles[role] for role in (b"Red", b"Green", b"Blue")] if len(roles) == channels == 3 else range(channels)
    for band, kind in enumerate(_extras(page, channels), channels):
        if kind != UNSPECIFIED:
            return Bands(count, list(colour), [band], kind == PREMULTIPLIED)
    return Bands(count, list(colour), [], False)


def no_data_value(page: tags.Directory) -> float | None:
    """The value that stands for no data, if the page has one."""
    try:
        return float(page.data(_GDAL_NODATA).rstrip(b"\0"))
    except ValueError:
        return None


def remove_no_data(values: np.ndarray, value: float) -> np.ndarray:
    """Returns which pixels have no data in any band. Deep samples with none are clipped to the others' range, in place.

    Where a file has such a value, NaN counts as no data too.
    """
    if values.dtype.kind != "f":
        missing = values == value
    elif abs(value) > _NEAR_FLOAT_LIMIT:  # A type's lowest or highest value, which writers round in several ways.
        missing = (values > _NEAR_FLOAT_LIMIT if value > 0 else values < -_NEAR_FLOAT_LIMIT) | ~np.isfinite(values)
    else:
        missing = (values == np.array(value).astype(values.dtype)) | np.isnan(values)
    if values.dtype != np.uint8 and missing.any():
        valid = values[~missing] if not missing.all() else np.zeros(1, values.dtype)
        values[missing] = valid.max() if value > valid.max() else valid.min() if not value > valid.min() else value
    return np.asarray(missing.all(axis=2))
