"""A differentiable approximation of Butteraugli, the model of visible differences by Jyrki Alakuijala and others.

The constants are those of libjxl. Each image is taken to opponent colours, and split into bands of frequency. Their
differences are weighted and summed at each pixel, and count less where the original has contrast that masks them.

Two parts are simpler than in libjxl. Its sums along sixteen lines through each pixel are replaced by their mean gain in
each band, and its erosion of the mask by the mean of the mask and its local minimum.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import tensorflow as tf

from tfrdc.models.distortions import planes

# The response of the long, medium and short cones to linear RGB on a display of 80 cd/m², and their response to black.
_CONES = 80 * np.array([[0.29956, 0.63373, 0.07771], [0.22159, 0.69391, 0.09873], [0.02, 0.02, 0.2048]])
_DARK_RESPONSES = (1.75575, 1.75575, 12.22645)
# The standard deviations of the Gaussians that part the bands, in pixels.
_LOW_SIGMA, _MIDDLE_SIGMA, _HIGH_SIGMA = 7.156, 3.225, 1.564
_UNIT = 14.1  # The root of the weighted sum at which a difference is just visible.
_ROOT_FLOOR = 1e-6  # A root has no finite slope at zero.


class _Bands(NamedTuple):
    """One opponent channel, from the lowest frequencies to the highest."""

    low: tf.Tensor
    middle: tf.Tensor
    high: tf.Tensor
    finest: tf.Tensor


class _Seen(NamedTuple):
    """An image as the model sees it: red against green, luminance, two bands of blue, and the local contrast."""

    x: _Bands
    y: _Bands
    blue_low: tf.Tensor
    blue_middle: tf.Tensor
    contrast: tf.Tensor


def _gaussian(plane: tf.Tensor, sigma: float) -> tf.Tensor:
    radius = int(2.25 * sigma)
    taps = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    return planes.blur(plane, taps / taps.sum())


def _clip(values: tf.Tensor, limit: float) -> tf.Tensor:
    return tf.clip_by_value(values, -limit, limit)


def _shrink(values: tf.Tensor, threshold: float) -> tf.Tensor:
    """Soft thresholding: what is fainter than the threshold is not seen."""
    return values - _clip(values, threshold)


def _saturate(values: tf.Tensor, knee: float) -> tf.Tensor:
    """Past the knee, the slope falls from 1 to 0.724."""
    return values - 0.276 * _shrink(values, knee)


def _adapted(cone: tf.Tensor, dark: float) -> tf.Tensor:
    """A cone's response, times its sensitivity, which falls with the light around it."""
    light = tf.maximum(_gaussian(cone, 1.2), 0.0) + dark
    sensitivity = (19.245 * tf.math.log(light + 9.97106) - 23.1605) / light
    return tf.maximum((cone + dark) * sensitivity, dark / 2)


def _split(plane: tf.Tensor, sigma: float) -> tuple[tf.Tensor, tf.Tensor]:
    """The lower frequencies, and the rest."""
    lower = _gaussian(plane, sigma)
    return lower, plane - lower


def _low_middle_and_rest(plane: tf.Tensor) -> tuple[tf.Tensor, ...]:
    low, rest = _split(plane, _LOW_SIGMA)
    return low, *_split(rest, _MIDDLE_SIGMA)


def _see(linear: tf.Tensor) -> _Seen:
    long, medium, short = map(_adapted, tf.unstack(planes.mix(_CONES, linear), axis=1), _DARK_RESPONSES)
    x_low, x_middle, x_rest = _low_middle_and_rest(long - medium)
    y_low, y_middle, y_rest = _low_middle_and_rest(long + medium)
    blue_low, blue_middle, _ = _low_middle_and_rest(short)

    # An edge in luminance hides some of the colour's detail.
    x_high, x_finest = _split(x_rest * (0.653 + 0.347 * 46 / (tf.square(y_rest) + 46)), _HIGH_SIGMA)
    x = _Bands(x_low, _shrink(x_middle, 0.29), _shrink(x_high, 1.5), _shrink(x_finest, 0.04))

    # In luminance, faint contrast counts double, and strong contrast saturates.
    y_high = _saturate(_gaussian(y_rest, _HIGH_SIGMA), 28.47)
    y_finest, y_high = 2.693 * _saturate(y_rest - y_high, 5.19), 2.155 * y_high
    y = _Bands(y_low, y_middle + _clip(y_middle, 0.1), y_high + _clip(y_high, 0.132), y_finest)

    edges = tf.sqrt(2.5**2 * tf.square(x.high + x.finest) + 0.4**2 * tf.square(y.high + y.finest) + _ROOT_FLOOR)
    contrast = _gaussian(tf.sqrt(6.194 * edges + 78.11) - 8.838, 2.7)
    return _Seen(x, y, blue_low - 0.36227 * y_low, blue_middle, contrast)


def _lost_or_added(original: tf.Tensor, other: tf.Tensor, least: float, most: float) -> tf.Tensor:
    """How far `other` lies outside the range from `least` to `most` times the original."""
    from_centre, reach = (least + most) / 2 * original - other, (most - least) / 2 * tf.abs(original)
    return tf.maximum(from_centre - reach, 0.0) + tf.minimum(from_centre + reach, 0.0)


def _line_difference(original: tf.Tensor, other: tf.Tensor, knee: float | None = None) -> tf.Tensor:
    """The difference that libjxl sums along lines. It counts half where the band's magnitude is at the knee."""
    difference = 0.5**0.5 * (original - other) + 0.33**0.5 * _lost_or_added(original, other, 0.55, 1.05)
    if knee is None:
        return difference
    return difference * (2 * knee) / (2 * knee + tf.abs(original) + tf.abs(other))


def _finest_error(original: tf.Tensor, other: tf.Tensor, knee: float) -> tf.Tensor:
    difference = _line_difference(original, other, knee)
    return (0.399 / 8.5) ** 2 * (
        90 * _gaussian(tf.square(difference), 2.0) + 330 * tf.square(_gaussian(difference, 0.8))
    )


def _high_error(original: tf.Tensor, other: tf.Tensor, along_lines: float, at_points: float) -> tf.Tensor:
    on_lines = along_lines * 140 * (0.6116 / 8.5) ** 2 * tf.square(_line_difference(original, other))
    return on_lines + 0.8 * at_points * (
        tf.square(original - other) + tf.square(_lost_or_added(original, other, 0.4, 1))
    )


def _middle_error(original: tf.Tensor, other: tf.Tensor, along_lines: float, at_points: float) -> tf.Tensor:
    on_lines = along_lines * 290 * (0.6116 / 8.5) ** 2 * tf.square(_line_difference(original, other))
    return on_lines + at_points * tf.square(original - other)


def _masking(contrast: tf.Tensor) -> tf.Tensor:
    """A smooth spot beside a busy one hides little, so the local minimum counts as much as the contrast itself."""
    lowest = -tf.nn.max_pool2d(tf.expand_dims(-contrast, 3), 5, 1, "SAME")
    return (contrast + tf.reshape(lowest, tf.shape(contrast))) / 2


def _difference_map(linear_original: tf.Tensor, linear_other: tf.Tensor) -> tf.Tensor:
    """[batch, row, column], at one scale."""
    original, other = _see(linear_original), _see(linear_other)
    in_detail = (
        173.5 * _finest_error(original.x.finest, other.x.finest, knee=5.0)
        + 1.1004 * _finest_error(original.y.finest, other.y.finest, knee=71.78)
        + _high_error(original.x.high, other.x.high, along_lines=6924, at_points=400)
        + _high_error(original.y.high, other.y.high, along_lines=18.72, at_points=1.508)
        + _middle_error(original.x.middle, other.x.middle, along_lines=8247, at_points=2150)
        + _middle_error(original.y.middle, other.y.middle, along_lines=37.08, at_points=10.62)
        + 16.22 * tf.square(original.blue_middle - other.blue_middle)
        + 10 * tf.square(original.contrast - other.contrast)
    )
    in_level = (
        33459 * tf.square(original.x.low - other.x.low)
        + 176.55 * tf.square(original.y.low - other.y.low)
        + 1750.6 * tf.square(original.blue_low - other.blue_low)
    )
    masking = _masking(original.contrast)
    detail_weight = tf.square(1 + 2.5486 / (0.4519 * masking + 0.8296)) / _UNIT**2
    level_weight = tf.square(1 + 0.505 / (3.8745 * masking + 0.2003)) / _UNIT**2
    return tf.sqrt(detail_weight * in_detail + level_weight * in_level + _ROOT_FLOOR)


def distance(images: tf.Tensor, reconstructions: tf.Tensor) -> tf.Tensor:
    """Each image's, for float batches on the 0-255 scale whose sides are even. About 1 is just visible.

    It is the mean of the difference map's 3-norm and 6-norm. What libjxl prints as the 3-norm has the 12-norm in that
    mean too, which rests on too few pixels to learn from. For coded pictures the two agree within about a tenth, and
    plain blur counts up to a third more here.
    """
    pair = planes.linear_light(images), planes.linear_light(reconstructions)
    fine, coarse = _difference_map(*pair), tf.expand_dims(_difference_map(*map(planes.halve, pair)), 3)
    enlarged = tf.reshape(tf.nn.depth_to_space(tf.concat([coarse] * 4, 3), 2), tf.shape(fine))
    differences = 0.85 * fine + 0.5 * enlarged
    cubes = differences * tf.square(differences)
    return (tf.reduce_mean(cubes, (1, 2)) ** (1 / 3) + tf.reduce_mean(tf.square(cubes), (1, 2)) ** (1 / 6)) / 2
