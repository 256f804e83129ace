"""Colour spaces that a file states by numbers, not by a profile: code points of ITU-T H.273, or gAMA and cHRM."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence

import numpy as np

from tfrdc.images import strips

_D65, _C = (0.3127, 0.3290), (0.310, 0.316)
_P3 = (0.680, 0.320, 0.265, 0.690, 0.150, 0.060)
_SMPTE_C = (0.630, 0.340, 0.310, 0.595, 0.155, 0.070)
# x and y of white, red, green and blue.
_SRGB = (*_D65, 0.640, 0.330, 0.300, 0.600, 0.150, 0.060)
_PRIMARIES = {
    1: _SRGB,
    2: _SRGB,  # Unspecified.
    4: (*_C, 0.670, 0.330, 0.210, 0.710, 0.140, 0.080),
    5: (*_D65, 0.640, 0.330, 0.290, 0.600, 0.150, 0.060),
    6: (*_D65, *_SMPTE_C),
    7: (*_D65, *_SMPTE_C),
    8: (*_C, 0.681, 0.319, 0.243, 0.692, 0.145, 0.049),
    9: (*_D65, 0.708, 0.292, 0.170, 0.797, 0.131, 0.046),
    10: (1 / 3, 1 / 3, 1, 0, 0, 1, 0, 0),
    11: (0.314, 0.351, *_P3),
    12: (*_D65, *_P3),
    22: (*_D65, 0.630, 0.340, 0.295, 0.605, 0.155, 0.077),
}
PQ, HLG = 16, 18
# Video's camera curves are made for a display like sRGB's, and so are shown as they are.
_CURVES: dict[int, float | str] = {
    **dict.fromkeys((1, 2, 6, 7, 11, 12, 13, 14, 15), "sRGB"),
    **{4: 2.2, 5: 2.8, 8: 1.0, 17: 2.6, PQ: "PQ", HLG: "HLG"},
}
_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])
_WHITE_NITS, _HLG_PEAK_NITS, _HLG_GAMMA = 203, 1000, 1.2
_KNEE = 0.6  # Tone mapping leaves alone the light below this share of white.
_LEVELS = 65535


@dataclasses.dataclass(frozen=True)
class Space:
    """What a picture's values mean.

    Attributes:
        curve: From values to light: an exponent, "sRGB", "PQ" or "HLG".
        primaries: x and y of white, red, green and blue.
        narrow: Whether black and white are at 16 and 235, as in video.
    """

    curve: float | str = "sRGB"
    primaries: tuple[float, ...] = _SRGB
    narrow: bool = False

    @property
    def is_hdr(self) -> bool:
        """Whether it has light above white."""
        return self.curve in ("PQ", "HLG")


SRGB = Space()
ADOBE_RGB = Space(563 / 256, (*_D65, 0.640, 0.330, 0.210, 0.710, 0.150, 0.060))


def from_code_points(primaries: int, transfer: int, notes: list[str], narrow: bool = False) -> Space | None:
    """The space that cICP or nclx names. None, with a note, if it is unknown."""
    primaries, transfer = primaries or 2, transfer or 2  # Some writers put 0 for unspecified.
    if primaries in _PRIMARIES and transfer in _CURVES:
        return Space(_CURVES[transfer], _PRIMARIES[primaries], narrow)
    notes.append(f"its colour tags (primaries {primaries}, transfer {transfer}) are unknown and were ignored")
    return None


def from_gamma(gamma: float | None, primaries: Sequence[float] | None) -> Space:
    """The space of gAMA and cHRM. Senseless values are passed over, and those that stand for sRGB are taken so."""
    curve: float | str = 1 / gamma if gamma and 0.01 <= gamma <= 100 and abs(gamma - 1 / 2.2) > 0.01 else "sRGB"
    if primaries is None or len(primaries) != 8 or np.allclose(primaries, _SRGB, atol=0.002) or primaries[1] <= 0:
        return Space(curve)
    corners = _xyz(primaries)
    sound = abs(np.linalg.det(corners[:, 1:])) > 1e-3 and np.all(np.linalg.solve(corners[:, 1:], corners[:, 0]) > 0)
    return Space(curve, tuple(primaries) if sound else _SRGB)


def to_srgb(space: Space, values: np.ndarray, span: tuple[float, float]) -> Callable[[np.ndarray], np.ndarray]:
    """What brings strips of `values`, unsigned whole numbers with black and white at `span`, to 8-bit sRGB."""
    black, white = span
    signal = np.clip((np.arange(int(values.max()) + 1) - black) / (white - black), 0, 1)
    if space.narrow:
        signal = np.clip((signal * 256 * (white - black) / (white - black + 1) - 16) / 219, 0, 1)
    table = _light(space.curve, signal).astype(np.float32)
    coloured = values.shape[2] == 3
    if not space.is_hdr and (space.primaries == _SRGB or not coloured):
        return _encoded(table).take
    matrix = np.array(np.linalg.solve(_to_xyz(_SRGB), _to_xyz(space.primaries)) if coloured else [[1]], np.float32)
    luminance = np.array(_to_xyz(space.primaries)[1:2] if coloured else [[1]], np.float32)

    def light(strip: np.ndarray) -> np.ndarray:
        planes = table.take(np.moveaxis(strip, 2, 0), mode="clip")
        if space.curve == "HLG":  # It codes the scene's light, to which a display adds contrast.
            planes *= _HLG_PEAK_NITS / _WHITE_NITS * _mixed(luminance, planes).clip(0) ** (_HLG_GAMMA - 1)
        return _mixed(matrix, planes)

    peak = max(float(light(values[rows]).max()) for rows in strips.of(*values.shape[:2])) if space.is_hdr else 1
    return lambda strip: np.moveaxis(_encoded(_tone_mapped(light(strip), peak)), 0, 2)


def interpolated(convert: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
    """Gives float values from 0 to 255 to a conversion to sRGB that takes only uint8, as Pillow's profiles do.

    Rounding them first would lose most dark shades of a picture in linear light. So the corners of the simplex around
    each value are converted, and their results are mixed in linear light.
    """
    floor = values.astype(np.uint8)
    fractions = values - floor
    table = _light("sRGB", np.arange(256) / 255).astype(np.float32)
    thresholds = np.sort(fractions)
    light, previous = (1 - thresholds[..., -1:]) * table.take(convert(floor)), np.zeros(1, np.float32)
    for threshold in np.split(thresholds, thresholds.shape[2], 2):
        light += (threshold - previous) * table.take(convert(floor + (fractions > previous)))
        previous = threshold
    return _encoded(light)


def _mixed(matrix: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """Not `@`, which would start BLAS's threads."""
    return np.einsum("ij,jyx->iyx", matrix, planes)


def _light(curve: float | str, signal: np.ndarray) -> np.ndarray:
    """Linear light, with white at 1."""
    if not isinstance(curve, str):
        return signal**curve
    if curve == "PQ":
        power = signal ** (32 / 2523)
        ratio = np.maximum(power - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * power)
        return 10_000 / _WHITE_NITS * ratio ** (8192 / 1305)
    if curve == "HLG":
        return np.where(signal <= 0.5, signal**2 / 3, (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12)
    return np.where(signal <= 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4)


def _tone_mapped(planes: np.ndarray, peak: float) -> np.ndarray:
    """Bends the light above the knee so that `peak` becomes white. A pixel's channels keep their ratios."""
    if peak <= 1:
        return planes
    brightest = np.maximum(planes.max(axis=0), _KNEE)
    over, most = (brightest - _KNEE) / (1 - _KNEE), (peak - _KNEE) / (1 - _KNEE)
    return planes * ((_KNEE + (1 - _KNEE) * over * (1 + over / most**2) / (1 + over)) / brightest)


def _encoded(light: np.ndarray) -> np.ndarray:
    return _srgb_levels().take((light.clip(0, 1) * _LEVELS + 0.5).astype(np.uint16))


@functools.cache
def _srgb_levels() -> np.ndarray:
    """The nearest 8-bit value for each level of light."""
    return np.searchsorted(_light("sRGB", (np.arange(255) + 0.5) / 255) * _LEVELS, np.arange(_LEVELS + 1)).astype("u1")


def _xyz(primaries: Sequence[float]) -> np.ndarray:
    x, y = np.reshape(primaries, (4, 2)).T
    return np.array([x, y, 1 - x - y])


def _to_xyz(primaries: Sequence[float]) -> np.ndarray:
    """From linear RGB to XYZ, with the white adapted to D65."""
    corners = _xyz(primaries)
    white, d65 = corners[:, 0] / primaries[1], _xyz(_SRGB)[:, 0] / _SRGB[1]
    adapt = np.linalg.solve(_BRADFORD, np.diag((_BRADFORD @ d65) / (_BRADFORD @ white)) @ _BRADFORD)
    return adapt @ (corners[:, 1:] * np.linalg.solve(corners[:, 1:], white))
