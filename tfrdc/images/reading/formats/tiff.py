"""TIFF files: which directory is the picture, and what its samples mean."""

from __future__ import annotations

import numpy as np
from PIL.ExifTags import Base as Tag

from tfrdc import errors
from tfrdc.images import exif, tags
from tfrdc.images.reading import pillow, raw, samples
from tfrdc.images.reading.decoded import Decoded, check_frames
from tfrdc.images.reading.formats import tiff_bands, tiff_storage
from tfrdc.images.reading.limit import Limit

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE, _CMYK, _YCBCR, _LAB, _ICC_LAB = 0, 1, 2, 3, 5, 6, 8, 9
_MODES = {
    **{_WHITE_IS_ZERO: "L", _BLACK_IS_ZERO: "L", _PALETTE: "P", _RGB: "RGB", _CMYK: "CMYK", _YCBCR: "YCbCr"},
    **{_LAB: "LAB", _ICC_LAB: "LAB"},
}
_CHANNELS = {"L": 1, "P": 1, "RGB": 3, "CMYK": 4, "YCbCr": 3, "LAB": 3}
_REDUCED, _MASK, _OLD_REDUCED = 1, 4, 2
_MOST_BANDS = 65535
_PROFILE, _XMP = 34675, 700


def read(data: bytes, limit: Limit, named_raw: bool = False) -> Decoded:
    """Reads the one page of a file. `named_raw` says that its suffix is that of a raw file."""
    found = pages(data, named_raw)
    check_frames(len(found))
    return read_page(data, found[0], limit)


def pages(data: bytes, named_raw: bool = False) -> list[tags.Directory]:
    """The directories that are pictures of their own: no thumbnails, pyramid levels or masks. Refuses a raw file."""
    top = chain(data)
    below = _follow(data, [offset for directory in top for offset in directory.integers(Tag.SubIFDs)])
    everything = top + below
    images = [directory for directory in everything if _area(directory)]
    found = [directory for directory in top if _is_page(directory)]
    found = found or [directory for directory in images if _is_page(directory)]
    from_camera = not found or bool(below) or any(Tag.Make in directory.fields for directory in top)
    if raw.is_in(everything) or (named_raw and from_camera):
        raise errors.Error(raw.REFUSAL)
    if not images:
        raise errors.Error("a damaged TIFF: it is truncated, or has no image")
    return found or [max(images, key=_area)]


def chain(data: bytes) -> list[tags.Directory]:
    """The top-level directories, which Pillow counts as frames."""
    return _follow(data, [tags.first_offset(data)])


def read_page(data: bytes, page: tags.Directory, limit: Limit) -> Decoded:
    """Reads one directory's picture."""
    page = tiff_bands.as_colour(page)
    count, bits = page.integer(Tag.SamplesPerPixel, 1), page.integer(Tag.BitsPerSample, 1)
    if not 1 <= count <= _MOST_BANDS:
        raise errors.Error(f"a damaged TIFF: it has {count} samples a pixel")
    photometric = page.integer(Tag.PhotometricInterpretation, _RGB if count >= 3 else int(bits > 1))
    subsampled = photometric == _YCBCR and page.integers(Tag.YCbCrSubSampling) != [1, 1]
    if tiff_storage.is_plain(page) and photometric in _MODES and not subsampled:
        mode = "L" if photometric == _YCBCR and count == 1 else _MODES[photometric]
        if count < _CHANNELS[mode]:
            raise errors.Error(f"a damaged TIFF: it is {mode}, with {count} samples a pixel")
        bands = tiff_bands.choose(page, _CHANNELS[mode])
        values = tiff_storage.values(data, page, bands.colour + bands.alpha, limit)
        decoded = _interpret(Decoded(values, mode), page, photometric, bands)
    else:
        decoded = pillow.from_image(tiff_storage.image(data, page, limit))
        bands = tiff_bands.choose(page, min(decoded.values.shape[2], count))
        _hide_no_data(decoded, page)
    decoded.notes += bands.notes()
    if not _is_page(page):
        decoded.notes.append("it is marked as a reduced copy of another picture")
    decoded.profile = page.data(_PROFILE)
    decoded.exif = exif.from_directory(data, page).with_xmp(page.data(_XMP))
    decoded.take_space_from_exif()
    return decoded


def _follow(data: bytes, offsets: list[int]) -> list[tags.Directory]:
    """The directories at these offsets and those that follow them, each once."""
    found: dict[int, tags.Directory] = {}
    room = len(data)  # Directories that overlap could take far longer to read than the file.
    for offset in offsets:
        while offset and offset not in found and room > 0:
            directory = found[offset] = tags.read(data, offset)
            offset, room = directory.following, room - 12 * directory.entries
    return list(found.values())


def _area(directory: tags.Directory) -> int:
    return directory.integer(Tag.ImageWidth) * directory.integer(Tag.ImageLength)


def _is_page(directory: tags.Directory) -> bool:
    reduced = directory.integer(Tag.NewSubfileType) & (_REDUCED | _MASK)
    return _area(directory) > 0 and not reduced and directory.integer(Tag.SubfileType) != _OLD_REDUCED


def _hide_no_data(decoded: Decoded, page: tags.Directory) -> None:
    """Makes the pixels that have no data transparent."""
    value = tiff_bands.no_data_value(page)
    if value is not None and (missing := tiff_bands.remove_no_data(decoded.values, value)).any():
        decoded.alpha = np.where(missing, np.uint8(0), np.uint8(255) if decoded.alpha is None else decoded.alpha)
        decoded.notes.append("its pixels with no data were made transparent")


def _interpret(decoded: Decoded, page: tags.Directory, photometric: int, bands: tiff_bands.Bands) -> Decoded:
    """Takes the colour's bands and then the alpha's, as they are stored."""
    values, mode, bits = decoded.values, decoded.mode, page.integer(Tag.BitsPerSample, 1)
    decoded.values = values[..., : len(bands.colour)]
    if bands.alpha:
        alpha = values[..., -1]
        span = _alpha_span(alpha, page, bits)
        decoded.alpha = samples.to_bytes(alpha, span)
        if bands.is_premultiplied and mode != "P" and span[0] == 0:
            samples.divide_by_alpha(decoded.values, alpha, span[1])
    _hide_no_data(decoded, page)
    if mode == "P":
        _look_up(decoded, page)
    elif mode == "LAB":
        decoded.values = _lab_bytes(decoded.values, bits, signed=photometric == _LAB)
    else:
        stated = _stated_span(decoded.values, page, bits)
        decoded.span, decoded.span_is_stated = stated or _implied_span(decoded.values, bits), stated is not None
        if photometric == _WHITE_IS_ZERO:
            decoded.span = decoded.span[1], decoded.span[0]
        if bits <= 8 and values.dtype.kind == "u":  # Nothing is lost, so it takes no note.
            decoded.values, decoded.span = samples.to_bytes(decoded.values, decoded.span), samples.BYTES
    return decoded


def _type_span(values: np.ndarray, bits: int) -> samples.Span:
    return (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) if values.dtype.kind == "i" else (0, 2**bits - 1)


def _alpha_span(alpha: np.ndarray, page: tags.Directory, bits: int) -> samples.Span:
    if alpha.dtype.kind == "f":
        high = samples.extremes(alpha)[1]
        return 0, next((opaque for opaque in (1, 255) if high < 2 * opaque), high)
    stated = _stated_span(alpha, page, bits)
    return (min(stated[0], 0), stated[1]) if stated else _type_span(alpha, bits)


def _stated_span(values: np.ndarray, page: tags.Directory, bits: int) -> samples.Span | None:
    """The range in the tags, unless the values show that to be wrong."""
    floating = values.dtype.kind == "f"
    lows, highs = page.numbers(Tag.SMinSampleValue), page.numbers(Tag.SMaxSampleValue)
    if not floating:
        lows, highs = lows or page.numbers(Tag.MinSampleValue), highs or page.numbers(Tag.MaxSampleValue)
    if not highs and (floating or not lows):
        return None
    no_data = tiff_bands.no_data_value(page)
    if no_data is not None and np.isclose(lows + highs, no_data, atol=0).any():  # Statistics that counted it.
        return None
    least, greatest = samples.extremes(values)
    bottom, top = (-1e30, 1e30) if floating else _type_span(values, bits)
    low, high = (
        min(lows, default=0 if least >= 0 or floating else -max(highs, default=top) - 1),
        max(highs, default=top),
    )
    if not bottom <= low < high <= top or (not floating and (least < low or greatest > high)):
        return None
    if not floating and (low, high) == (bottom, top):  # That says nothing.
        return None
    # In 8 bits, the tags are mostly statistics of a picture that is right as it is.
    if bits <= 8 and values.dtype.kind == "u" and (low != 0 or int(high) & (int(high) + 1)):
        return None
    return low, high


def _implied_span(values: np.ndarray, bits: int) -> samples.Span:
    """The type's range. But signed and 32-bit types often hold measurements that fill next to none of theirs."""
    kind = values.dtype.kind
    if kind == "f":
        return samples.guess(values)
    bottom, top = _type_span(values, bits)
    if bits <= 8 or (kind == "u" and bits <= 16):
        return bottom, top
    least, greatest = samples.extremes(values)
    fills = max(-least, greatest) > top / 8 and (kind == "u" or least < 0)
    return (bottom, top) if fills else samples.guess(values)


def _look_up(decoded: Decoded, page: tags.Directory) -> None:
    entries = page.integers(Tag.ColorMap)
    if not entries or len(entries) % 3:
        raise errors.Error("a damaged TIFF: it has no palette")
    # Some old writers put 8-bit values there.
    palette = (np.reshape(entries, (3, -1)).T >> (8 if max(entries) > 255 else 0)).astype(np.uint8)
    decoded.mode = "L" if np.all(palette == palette[:, :1]) else "RGB"
    decoded.values = palette[:, : len(decoded.mode)][decoded.values[..., 0]]


def _lab_bytes(values: np.ndarray, bits: int, signed: bool) -> np.ndarray:
    """As Pillow takes them: L from 0 to 255, then a and b as signed bytes."""
    if values.dtype.kind == "f" or bits not in (8, 16):
        raise errors.Error("a Lab TIFF must have whole numbers of 8 or 16 bits")
    unsigned, half = values.view(f"u{values.itemsize}"), 2 ** (bits - 1)
    chroma = unsigned[..., 1:] ^ unsigned.dtype.type(half if signed else 0)
    lightness = samples.to_bytes(unsigned[..., :1], (0, 2**bits - 1))
    return np.dstack([lightness, samples.to_bytes(chroma, (0, 255 << (bits - 8))) ^ np.uint8(128)])
