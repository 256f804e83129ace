"""What each format's reader returns, and the one way from that to a `Picture`."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np
from PIL import Image

from tfrdc import errors
from tfrdc.images import strips
from tfrdc.images.exif import Exif
from tfrdc.images.picture import Picture
from tfrdc.images.reading import ranges, samples, spaces

_Step = Callable[[np.ndarray], np.ndarray]
_NEARLY_SQUARE = 1.02
_DARK = 1 / 4  # Of the range.


@dataclasses.dataclass
class Decoded:
    """A file's values as it stores them, and what it says they mean.

    Attributes:
        values: Height x width x colour channels, of any type.
        mode: Pillow's name for the channels: L, RGB, CMYK, YCbCr or LAB.
        alpha: uint8, height x width.
        span: The values that stand for 0 and 255.
        span_is_stated: Whether the file gave that range itself, where otherwise its type implies it.
        space: The colour space, for a file that has no usable profile.
        has_colour_tags: Whether the file names its colour space, even if that is sRGB.
        rounded_from: The bits of the file's samples, if its decoder has rounded them to 8.
    """

    values: np.ndarray
    mode: str
    alpha: np.ndarray | None = None
    span: samples.Span = samples.BYTES
    span_is_stated: bool = False
    profile: bytes = b""
    space: spaces.Space = spaces.SRGB
    has_colour_tags: bool = False
    exif: Exif = dataclasses.field(default_factory=Exif)
    notes: list[str] = dataclasses.field(default_factory=list)
    rounded_from: int = 0

    @property
    def is_deep(self) -> bool:
        """Whether the values are anything but plain bytes."""
        return self.span != samples.BYTES or self.values.dtype.kind == "f" or self.values.itemsize > 1

    def take_space_from_exif(self) -> None:
        """For the formats that cameras write, in which EXIF data alone may say that the colours are Adobe RGB."""
        if not self.profile and self.mode == "RGB" and self.exif.says_adobe_rgb:
            self.space, self.exif = spaces.ADOBE_RGB, self.exif.as_srgb()


def truncated(format_name: str) -> errors.Error:
    """The refusal of a file whose pixel data ends early."""
    return errors.Error(f"the {format_name} is truncated: some of its pixels are missing")


def check_frames(count: int) -> None:
    """Refuses an animation or a document."""
    if count > 1:
        raise errors.Error(f"it has {count} frames or pages, and a .tfci file holds one: save the one you want first")


def to_picture(decoded: Decoded, keep_metadata: bool, sample_range: samples.Span | None) -> Picture:
    """Upright 8-bit pixels, in sRGB unless the profile is kept. Takes one copy of the pixels at most."""
    scaling = _choose_span(decoded, sample_range)
    colour_notes: list[str] = []
    convert, profile = _colour_step(decoded, keep_metadata, colour_notes)
    notes = [*decoded.notes, *_depth_notes(decoded, scaling, convert is not None, profile), *colour_notes]
    if sample_range and not decoded.is_deep:
        notes.append("sample_range was not applied, as it is only for values that are decoded with over 8 bits")
    aspect = decoded.exif.pixel_aspect if decoded.exif.orientation < 5 else 1 / decoded.exif.pixel_aspect
    if not 1 / _NEARLY_SQUARE < aspect < _NEARLY_SQUARE:
        notes.append(
            f"its pixels are {aspect:.3g} times as wide as they are high, and were coded as if they were square"
        )
    if decoded.exif.has_xmp and keep_metadata:
        notes.append("its XMP data was left out: only the colour profile and the EXIF data are carried")
    if decoded.exif.unreadable:
        notes.append("its EXIF data is damaged and was ignored")
    elif decoded.exif.lost and keep_metadata:
        notes.append("its damaged EXIF tags were left out")
    return Picture(_pixels(decoded, convert), profile, decoded.exif.carried() if keep_metadata else b"", tuple(notes))


def _set_span(decoded: Decoded, span: samples.Span) -> None:
    """Keeps the polarity of a picture whose white is zero."""
    decoded.span = span if decoded.span[0] <= decoded.span[1] else (span[1], span[0])


def _choose_span(decoded: Decoded, sample_range: samples.Span | None) -> str:
    """Settles which values are black and white, and returns the note on that. It is empty for plain bytes."""
    values = decoded.values
    if not decoded.is_deep:
        return ""
    if sample_range:
        _set_span(decoded, sample_range)
        low, high = samples.extremes(values)
        is_clipped = low < sample_range[0] or high > sample_range[1]
        return samples.describe(values, sample_range, name_range=True) + "; those outside were clipped" * is_clipped
    note = samples.describe(values, decoded.span)
    if decoded.span_is_stated or decoded.space != spaces.SRGB or decoded.mode not in ("L", "RGB"):
        return note
    is_flattened = ranges.is_flattened(values, decoded.alpha, decoded.span)
    may_scale = is_flattened and not (decoded.profile or decoded.has_colour_tags)
    if may_scale and (held := ranges.held(values, decoded.alpha, decoded.span)):
        _set_span(decoded, held)
        if decoded.alpha is not None and (opaque := int(decoded.alpha.max())) < ranges.FEW_LEVELS:
            decoded.alpha = samples.to_bytes(decoded.alpha, (0, opaque))  # It has as few bits as the colour.
        note = samples.describe(values, held, name_range=True)
        return f"{note}, as the full range would leave few levels (sample_range gives a series one scale)"
    if decoded.span[0] == 0 and 0 < (most := float(values.max())) < decoded.span[1] * _DARK and not decoded.profile:
        reach = f"they reach only {most:g} of {decoded.span[1]:.10g}"
        return f"{note}; {reach}, so the picture will be dark (sample_range sets another range)"
    return note + ", which leaves few levels (sample_range sets another range)" * is_flattened


def _depth_notes(decoded: Decoded, scaling: str, converted: bool, kept_profile: bytes) -> list[str]:
    if decoded.rounded_from > 8:
        if converted and (decoded.profile or decoded.space != spaces.SRGB):
            return [f"{decoded.rounded_from}-bit values were rounded to 8 bits before their colours were converted"]
        is_dark = decoded.values.max() < ranges.FEW_LEVELS
        return [f"{decoded.rounded_from}-bit values were scaled to 8 bits" + ", and are nearly black" * int(is_dark)]
    if not scaling:
        return []
    return [scaling + "; they were rounded in its profile's colour space, since that is kept" * bool(kept_profile)]


def _colour_step(decoded: Decoded, keep_profile: bool, notes: list[str]) -> tuple[_Step | None, bytes]:
    """What turns a strip of values into 8-bit grey or RGB, if that is more than scaling; and the profile to carry."""
    mode, profile = decoded.mode, decoded.profile

    def through_pillow(convert: Callable[[Image.Image], Image.Image], before_rounding: bool = False) -> _Step:
        def of_bytes(strip: np.ndarray) -> np.ndarray:
            image = Image.frombytes(mode, (strip.shape[1], len(strip)), strip.tobytes())
            return np.atleast_3d(np.asarray(convert(image.convert("RGB") if mode == "YCbCr" else image)))

        if before_rounding and decoded.is_deep:
            return lambda strip: spaces.interpolated(of_bytes, samples.to_floats(strip, decoded.span))
        return lambda strip: of_bytes(samples.to_bytes(strip, decoded.span))

    shown = "RGB" if mode == "YCbCr" else mode
    unchanged = None if mode in ("L", "RGB") else through_pillow(lambda image: image.convert("RGB"))
    if profile or mode == "LAB":
        from tfrdc.images import colour

        if mode == "LAB":  # Its values are colours already, whatever profile lies beside them.
            return through_pillow(colour.lab_to_srgb()), b""
        if keep_profile and mode != "CMYK" and colour.describes(profile, shown):
            return unchanged, profile
        if shown == "RGB" and colour.is_srgb(profile):
            return unchanged, b""
        if to_srgb := colour.to_srgb(profile, shown):
            return through_pillow(to_srgb, before_rounding=True), b""
        notes.append("its colour profile cannot be applied and was ignored")
    if unchanged or decoded.space == spaces.SRGB or decoded.values.dtype.kind != "u" or decoded.values.itemsize > 2:
        return unchanged, b""
    if decoded.space.is_hdr:
        notes.append(f"it is HDR ({decoded.space.curve}), and was tone-mapped to sRGB")
    return spaces.to_srgb(decoded.space, decoded.values, decoded.span), b""


def _pixels(decoded: Decoded, convert: _Step | None) -> np.ndarray:
    values, alpha, orientation = decoded.values, decoded.alpha, decoded.exif.orientation
    if convert is None and alpha is None and orientation <= 1:
        return np.ascontiguousarray(samples.to_bytes(values, decoded.span))
    height, width = values.shape[:2]
    channels = (1 if decoded.mode == "L" else 3) + (alpha is not None)
    pixels = np.empty((width, height, channels) if orientation >= 5 else (height, width, channels), np.uint8)
    # Whole pixels move far faster than their channels one by one.
    stored = _as_stored(pixels.view(f"V{channels}"), orientation)
    for rows in strips.of(height, width):
        strip = convert(values[rows]) if convert else samples.to_bytes(values[rows], decoded.span)
        strip = strip if alpha is None else np.dstack([strip, alpha[rows]])
        stored[rows] = np.ascontiguousarray(strip).view(stored.dtype)
    return pixels


def _as_stored(upright: np.ndarray, orientation: int) -> np.ndarray:
    """A view of an upright picture in the order in which a file with this orientation has it."""
    view = upright[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]
    return view.swapaxes(0, 1) if orientation >= 5 else view
