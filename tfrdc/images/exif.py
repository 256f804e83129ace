"""EXIF data: its orientation, its resolution, and the part that is worth carrying to another file."""

from __future__ import annotations

import dataclasses
import re
from fractions import Fraction
from typing import Any

from PIL import ExifTags, TiffTags

from tfrdc.images import tags

Dpi = tuple[float, float]
PREFIX = b"Exif\0\0"
METRES_PER_INCH = 0.0254
XMP_ORIENTATION = rb'tiff:Orientation(?:="|>)([0-9])'
_TAG = ExifTags.Base
_RESOLUTION = (_TAG.XResolution, _TAG.YResolution)
_INCH, _CENTIMETRE = 2, 3
_SRGB, _SONYS_ADOBE_RGB = 1, 2  # Values of ColorSpace.
_INNER = {None: (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo), ExifTags.IFD.Exif: (ExifTags.IFD.Interop,)}
# A TIFF's other tags say how its own pixels are stored, which would mislead the next file's reader.
_DESCRIPTIVE = frozenset(
    ExifTags.Base[name]
    for names in (
        ("DocumentName", "ImageDescription", "Make", "Model", "Software", "HostComputer", "DateTime"),
        ("XResolution", "YResolution", "ResolutionUnit", "Artist", "Copyright", "Rating", "RatingPercent"),
        ("XPTitle", "XPComment", "XPAuthor", "XPKeywords", "XPSubject"),
    )
    for name in names
)
_BYTE_KINDS = (tags.BYTE, tags.ASCII, tags.UNDEFINED)


@dataclasses.dataclass(frozen=True)
class Exif:
    """What an image file says of itself.

    Attributes:
        orientation: 1 to 8, or 0 if it states none.
        dpi: Across and down, before the orientation is applied.
        kept: The tags that stay true of the picture in another file.
        lost: How many tags are damaged.
        unreadable: Whether the data is there, but none of it could be read.
        pixel_aspect: A pixel's width over its height, before the orientation is applied.
        has_xmp: Whether the file also has XMP data, which is never carried.
    """

    orientation: int = 0
    dpi: Dpi | None = None
    order: tags.Order = ">"
    kept: tags.Tree = dataclasses.field(default_factory=dict)
    lost: int = 0
    unreadable: bool = False
    pixel_aspect: float = 1.0
    has_xmp: bool = False

    def with_xmp(self, xmp: bytes) -> Exif:
        """XMP's orientation counts where EXIF states none."""
        found = None if self.orientation else re.search(XMP_ORIENTATION, xmp)
        orientation = int(found[1]) % 9 if found else self.orientation
        return dataclasses.replace(self, orientation=orientation, has_xmp=bool(xmp))

    def with_dpi(self, dpi: Dpi | None) -> Exif:
        """The resolution in a file's own header comes before that in its EXIF data."""
        dpi = _plausible(dpi)
        return dataclasses.replace(self, dpi=dpi).with_density(*dpi) if dpi else self

    def with_density(self, across: float, down: float) -> Exif:
        """Takes the pixels' shape from a resolution in any unit, or in none. Square pixels are often only a default."""
        return dataclasses.replace(self, pixel_aspect=down / across) if 0 < across != down > 0 else self

    @property
    def says_adobe_rgb(self) -> bool:
        """Whether it has the mark by which cameras state Adobe RGB, with no profile: DCF's "R03", or Sony's 2."""
        inner = self._inner(self.kept, ExifTags.IFD.Exif)
        space, index = inner.get(_TAG.ColorSpace), self._inner(inner, ExifTags.IFD.Interop).get(_TAG.InteropIndex)
        if space == tags.field(self.order, tags.SHORT, _SRGB):
            return False
        is_r03 = isinstance(index, tags.Field) and bytes(index.data).startswith(b"R03")
        return is_r03 or space == tags.field(self.order, tags.SHORT, _SONYS_ADOBE_RGB)

    def as_srgb(self) -> Exif:
        """For pixels that have been converted from Adobe RGB, which the next reader must not convert again."""
        inner = {
            **self._inner(self.kept, ExifTags.IFD.Exif),
            _TAG.ColorSpace: tags.field(self.order, tags.SHORT, _SRGB),
        }
        inner = {tag: value for tag, value in inner.items() if tag not in (ExifTags.IFD.Interop, _TAG.Gamma)}
        return dataclasses.replace(self, kept={**self.kept, ExifTags.IFD.Exif: inner})

    @staticmethod
    def _inner(tree: tags.Tree, tag: int) -> tags.Tree:
        found = tree.get(tag)
        return found if isinstance(found, dict) else {}

    def carried(self) -> bytes:
        """EXIF data for the upright picture. Empty if there is nothing to say."""
        tree = dict(self.kept)
        if self.dpi:
            for tag, value in zip(_RESOLUTION, self.dpi[::-1] if self.orientation >= 5 else self.dpi):
                tree[tag] = tags.field(
                    self.order, tags.RATIONAL, *Fraction(value).limit_denominator(1000).as_integer_ratio()
                )
            tree[_TAG.ResolutionUnit] = tags.field(self.order, tags.SHORT, _INCH)
        return PREFIX + tags.header(self.order) + tags.write(self.order, tree) if tree else b""


def read(data: bytes) -> Exif:
    """Parses EXIF data, with or without its prefix. A damaged tag costs only itself."""
    data = re.sub(b"^(%s)+" % PREFIX, b"", data)
    if not data:
        return Exif()
    return from_directory(data, tags.read(data)) if data.startswith(tags.STARTS) else Exif(unreadable=True)


def pillow_info(icc_profile: bytes, exif_data: bytes) -> dict[str, Any]:
    """As Pillow has them in an image's `info` and takes them in `save`, with the resolution that the EXIF data has."""
    entries = {"icc_profile": icc_profile, "exif": exif_data, "dpi": read(exif_data).dpi}
    return {name: value for name, value in entries.items() if value}


def from_directory(data: bytes, directory: tags.Directory) -> Exif:
    """The same, from a directory of a TIFF file."""
    orientation = directory.integer(_TAG.Orientation)
    scale = {_INCH: 1, _CENTIMETRE: 2.54}.get(directory.integer(_TAG.ResolutionUnit, _INCH), 0)
    across, down = (next(iter(directory.numbers(tag)), 0) for tag in _RESOLUTION)
    return Exif(
        orientation if orientation <= 8 else 1,
        _plausible((scale * across, scale * (down or across))),
        directory.order,
        *_kept(data, directory, None),
        unreadable=bool(directory.lost) and not directory.fields,
    ).with_density(across, down)


def _plausible(dpi: Dpi | None) -> Dpi | None:
    return (float(dpi[0]), float(dpi[1])) if dpi and all(1 < value < 10**6 for value in dpi) else None


def _kept(data: bytes, directory: tags.Directory, group: ExifTags.IFD | None) -> tuple[tags.Tree, int]:
    """Copies of a directory's sound tags, and the number of the damaged ones."""
    tree: dict[int, tags.Field | tags.Tree] = {}
    lost, room = directory.lost, len(data)  # Tags that overlap could add up to far more than the file.
    for tag, field in directory.fields.items():
        if tag in _INNER.get(group, ()):
            if offset := directory.integer(tag):
                inner, lost_inside = _kept(data, tags.read(data, offset), ExifTags.IFD(tag))
                tree.update({tag: inner} if inner else {})
                lost += lost_inside
        elif group is not None or tag in _DESCRIPTIVE:
            if len(field.data) <= room and _well_typed(tag, field, group):
                tree[tag] = tags.Field(field.kind, bytes(field.data))
                room -= len(field.data)
            else:
                lost += 1
    return tree, lost


def _well_typed(tag: int, field: tags.Field, group: int | None) -> bool:
    """Pillow's writers fail on a tag that has text for a number, or a number for text."""
    expected = TiffTags.lookup(tag, group)
    if field.kind > tags.DOUBLE:
        return False
    if not expected.type:
        return True
    if expected.type in _BYTE_KINDS:
        return field.kind in _BYTE_KINDS
    return field.kind not in _BYTE_KINDS and (expected.length != 1 or field.length == 1)
