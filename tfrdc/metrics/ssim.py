"""SSIM (Wang, Bovik, Sheikh and Simoncelli, 2004) and MS-SSIM (Wang, Simoncelli and Bovik, 2003).

The values are those of `tf.image.ssim` and `tf.image.ssim_multiscale`. Those refuse small images, for which these
shorten the window and leave out scales. Both take pixels of 0 to 255, as height x width x channels.
"""

from __future__ import annotations

import numpy as np

from tfrdc.metrics import filters

C1, C2 = (0.01 * 255) ** 2, (0.03 * 255) ** 2
# The least that a scale counts for in MS-SSIM. A negative similarity has no fractional power.
FLOOR = 1e-4
_WEIGHTS = (0.0448, 0.2856, 0.3001, 0.2363, 0.1333)
_WINDOW, _SIGMA = 11, 1.5
SIDE_FOR_ALL_SCALES = 176  # The shortest that is halved evenly into five scales which all hold the window.


def window_taps(length: int) -> np.ndarray:
    """The Gaussian window along a side of that length."""
    size = min(_WINDOW, length)
    taps = np.exp(-((np.arange(size) - (size - 1) / 2) ** 2) / (2 * _SIGMA**2))
    return taps / taps.sum()


def scale_weights(side: int) -> np.ndarray:
    """MS-SSIM's exponents. Under 161 pixels, only the scales that fit have one, and those keep the same sum."""
    scales = 1 + sum(-(-side // 2**scale) >= _WINDOW for scale in range(1, len(_WEIGHTS)))
    return np.array(_WEIGHTS[:scales]) * sum(_WEIGHTS) / sum(_WEIGHTS[:scales])


def _similarity(first: np.ndarray, second: np.ndarray, with_luminance: bool) -> float:
    """The mean over two planes of SSIM, or of its contrast and structure alone."""
    down, across = map(window_taps, first.shape)
    height, width = first.shape[0] - len(down) + 1, first.shape[1] - len(across) + 1
    result = 0.0
    for rows in filters.strips(height, width):
        one, other = (plane[rows.start : rows.stop + len(down) - 1].astype(np.float32) for plane in (first, second))
        # In sums and differences, four planes hold all the moments. Centring them saves float32's digits.
        planes = one + other - 255, one - other
        total, gap = (filters.blur(plane, down, across) for plane in planes)
        together = filters.blur(np.square(planes[0]), down, across) - np.square(total) + 2 * C2
        apart = filters.blur(np.square(planes[1]), down, across) - np.square(gap)
        similarity = (together - apart) / (together + apart)
        if with_luminance:
            total, gap = np.square(total + 255) + 2 * C1, np.square(gap)
            similarity *= (total - gap) / (total + gap)
        result += float(similarity.sum(dtype=np.float64))
    return result / (height * width)


def ssim(first: np.ndarray, second: np.ndarray) -> float:
    """The mean over the channels."""
    pairs = zip(np.moveaxis(first, 2, 0), np.moveaxis(second, 2, 0))
    return float(np.mean([_similarity(one, other, with_luminance=True) for one, other in pairs]))


def ms_ssim(first: np.ndarray, second: np.ndarray) -> float:
    """The mean over the channels."""
    weights, result = scale_weights(min(first.shape[:2])), np.ones(first.shape[2])
    first, second = np.moveaxis(first, 2, 0), np.moveaxis(second, 2, 0)
    for scale, weight in enumerate(weights):
        if scale:
            first, second = filters.halve(first), filters.halve(second)
        coarsest = scale == len(weights) - 1
        result *= np.maximum([_similarity(one, other, coarsest) for one, other in zip(first, second)], FLOOR) ** weight
    return float(result.mean())
