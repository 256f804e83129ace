"""SSIMULACRA 2, version 2.1: 100 for an exact picture, about 90 if visually lossless, 50 for medium quality.

The metric and its constants are Jon Sneyers's, at Cloudinary (https://github.com/cloudinary/ssimulacra2). Its XYB
colour space and its blur are those of the JPEG XL project's libjxl.

At up to six scales, each of three XYB channels has three maps of error: structure, added edges and lost edges. The
score follows from a weighted sum of the 1-norms and 4-norms of those maps.
"""

from __future__ import annotations

import numpy as np

from tfrdc.metrics import filters

SMALLEST_SIDE = 8
C2 = 0.0009
NORMS = (1, 4)
# Indexed [channel, scale, norm, map]. The finest scale is first, and the maps are structure, added edges, lost edges.
WEIGHTS = np.array(
    [
        [  # X
            [[0, 0.000737660671, 0], [0, 0.000779348168, 0]],
            [[0, 0.000437115573, 0], [1.10417264, 0.000662848341, 0.000152316328]],
            [[0, 0.00164064375, 0], [1.84224555, 11.4411726, 0]],
            [[0.000798910944, 0.000176816438, 0], [1.8787595, 10.9490699, 0]],
            [[0.000728934699, 0.967793708, 0], [0.000140034243, 0.998176698, 0.000319497559]],
            [[0.000455099211, 0, 0], [0.00136487662, 0, 0]],
        ],
        [  # Y
            [[0, 0, 0], [7.46689033, 0, 17.445834]],
            [[0.000623560163, 0, 0], [6.68367815, 0.00037724408, 1.02788994]],
            [[225.205153, 0, 0], [19.2132382, 0.00114015246, 0.00123775564]],
            [[176.393176, 0, 0], [24.43301, 0.285208026, 0.000448543692]],
            [[0, 0, 0], [34.7790634, 44.8356253, 0]],
            [[0, 0, 0], [0, 0, 0]],
        ],
        [  # B − Y
            [[0, 0.000868055657, 0], [0, 0, 0]],
            [[0, 0.000531319187, 0], [0.000165338142, 0, 0]],
            [[0, 0, 0], [0.00041791718, 0.00172908282, 0]],
            [[0.00208270058, 0, 0], [8.82698276, 23.1924334, 0]],
            [[95.1080499, 0.986397803, 0.983438279], [0.0012286405, 171.266726, 0.980785887]],
            [[0, 0, 0], [0.000513006459, 0, 0.000108540579]],
        ],
    ]
)
# The cones' responses are cbrt(OPSIN_MATRIX @ linear_rgb + OPSIN_BIAS) − cbrt(OPSIN_BIAS).
OPSIN_MATRIX = np.array([[0.30, 0.622, 0.078], [0.23, 0.692, 0.078], [0.243422689, 0.204767444, 0.551809867]])
OPSIN_BIAS = 0.0037930732552754493
# The channels are XYB_MATRIX @ responses + XYB_OFFSET: X, Y and B − Y, each brought to about 0 to 1.
XYB_MATRIX = np.array([[7, -7, 0], [0.5, 0.5, 0], [-0.5, -0.5, 1]])
XYB_OFFSET = np.array([0.42, 0.01, 0.55])
# The impulse response of libjxl's recursive Gaussian at σ = 1.5. Beyond the picture it sees zeros.
BLUR_TAPS = np.array(
    [
        0.009414368,
        0.036011115,
        0.109335373,
        0.212928592,
        0.264621105,
        0.212928592,
        0.109335373,
        0.036011115,
        0.009414368,
    ]
)

_LEVELS = np.arange(256) / 255
_LINEAR = np.where(_LEVELS <= 0.04045, _LEVELS / 12.92, ((_LEVELS + 0.055) / 1.055) ** 2.4).astype(np.float32)
_REACH = len(BLUR_TAPS) // 2


def scale_weights(side: int) -> np.ndarray:
    """The weights for a picture with that shorter side, indexed like `WEIGHTS`, which they are from 113 pixels up.

    A picture is halved for as long as it has `SMALLEST_SIDE`. With fewer than six scales the metric's own program
    still deals out the weights in order, so that Y and B get some that were tuned for other channels. So does this.
    """
    scales = 1 + sum(-(-side // 2**scale) >= SMALLEST_SIDE for scale in range(WEIGHTS.shape[1] - 1))
    return WEIGHTS.reshape(-1, *WEIGHTS.shape[2:])[: 3 * scales].reshape(3, scales, *WEIGHTS.shape[2:])


def _linear(planes: np.ndarray) -> np.ndarray:
    """Only the finest scale is kept as 8-bit sRGB, in a quarter of the memory."""
    return _LINEAR.take(planes) if planes.dtype == np.uint8 else planes


def _mix(matrix: np.ndarray, planes: np.ndarray) -> np.ndarray:
    return np.einsum("oc,cyx->oyx", matrix.astype(np.float32), planes)


def _xyb(planes: np.ndarray, rows: slice) -> np.ndarray:
    """Those rows in XYB, with the margin that the blur needs."""
    top, bottom = max(rows.start - _REACH, 0), min(rows.stop + _REACH, planes.shape[1])
    linear = _linear(planes[:, top:bottom])
    linear = np.broadcast_to(linear, (3, *linear.shape[1:]))
    responses = np.cbrt(_mix(OPSIN_MATRIX, linear) + OPSIN_BIAS) - OPSIN_BIAS ** (1 / 3)
    channels = _mix(XYB_MATRIX, responses) + XYB_OFFSET.astype(np.float32)[:, None, None]
    return np.pad(channels, [(0, 0), (top - rows.start + _REACH, rows.stop + _REACH - bottom), (_REACH, _REACH)])


def _blur(plane: np.ndarray) -> np.ndarray:
    return filters.blur(plane, BLUR_TAPS, BLUR_TAPS)


def _power_sums(first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The sums of each map's first and fourth powers, as [norm, map], for one channel with its margin."""
    wanted, maps = weights.any(axis=0), {}
    first_mean, second_mean = _blur(first), _blur(second)
    if wanted[0]:
        # SSIM's covariance term, by way of the variance of the difference, which keeps float32's digits.
        gap = np.square(first_mean - second_mean)
        apart = _blur(np.square(first - second)) - gap
        variances = _blur(np.square(first) + np.square(second)) - np.square(first_mean) - np.square(second_mean)
        maps[0] = gap + (1 - gap) * apart / (variances + C2)
    if wanted[1:].any():
        inner = (slice(_REACH, -_REACH),) * 2
        first_edges, second_edges = np.abs(first[inner] - first_mean), np.abs(second[inner] - second_mean)
        maps[1] = (second_edges - first_edges) / (1 + first_edges)
        maps[2] = -maps[1]
    sums = np.zeros(weights.shape)
    for index in map(int, np.flatnonzero(wanted)):
        errors = np.maximum(maps[index], 0)
        sums[:, index] = errors.sum(), np.square(np.square(errors)).sum()
    return sums


def weighted_error(original: np.ndarray, decoded: np.ndarray) -> float:
    """The weighted sum of norms, which is 0 for an exact picture. Takes what `score` takes."""
    if original.shape != decoded.shape or min(original.shape[:2]) < SMALLEST_SIDE:
        raise ValueError(f"SSIMULACRA 2 needs two pictures of one size, at least {SMALLEST_SIDE} pixels on a side")
    pair, total = [np.moveaxis(pixels, 2, 0) for pixels in (original, decoded)], 0.0
    for scale, weights in enumerate(scale_weights(min(original.shape[:2])).swapaxes(0, 1)):
        if scale:
            pair = [filters.halve(planes, _linear) for planes in pair]
        height, width = pair[0].shape[1:]
        sums = np.zeros(weights.shape)
        for rows in filters.strips(height, width):
            first, second = (_xyb(planes, rows) for planes in pair)
            sums += list(map(_power_sums, first, second, weights))
        total += float(np.sum(weights * (sums / (height * width)) ** (1 / np.array(NORMS)[:, None])))
    return total


def score_from_error(error: float) -> float:
    """Maps a `weighted_error` to the scale of opinions. It has no lower end."""
    error *= 0.9562382616834844
    error = 2.326765642916932 * error - 0.020884521182843837 * error**2 + 6.248496625763138e-05 * error**3
    return 100 - 10 * error**0.6276336467831387


def score(original: np.ndarray, decoded: np.ndarray) -> float:
    """For uint8 sRGB pixels, height x width x one or three channels. The order of the two matters."""
    return score_from_error(weighted_error(original, decoded))
