"""Gives a hyperprior the weights of a simple one that already works (`--start=pca`). Its layers stay as they are.

From random weights, the side latent is lost in the quantization noise, and thousands of steps pass before the scales
follow the picture. So the first weights send the local magnitude of a few bands of the latent's channels:

    hyper-analysis:   rectify the channels -> average each band, take its logarithm -> 4×4 DCT
    hyper-synthesis:  inverse DCT -> each channel's log scale, as a linear function of the bands

The DCT is spread over the two strided layers, of which the first only gathers 2×2 blocks. The logarithm is piecewise
linear: a sum of ReLUs. The channels that all this leaves free keep their random weights.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import tensorflow as tf

from tfrdc.models.baselines.layers import Conv

_FILTERS_PER_BAND, _UNITS_PER_BAND = 20, 16
# The first channels of block PCA hold the blocks' mean colours, which say nothing of how busy a block is.
_SKIPPED_CHANNELS = 8
# The logarithm is that of the magnitude plus the floor, and is exact at the knots. An average block has about 1.6.
_KNOTS, _FLOOR, _UNIT_GAIN = np.array([0, 0.15, 0.6, 2.4, 9.6]), 0.08, 4.0
# With this gain, the side latent has the log magnitudes in steps of a half.
_SIDE_GAIN = 2.0
# Added on the way through the hyper-synthesis's ReLUs, so that quantization errors are not cut off at zero.
_OFFSET = 1.0
_SLOPES = (0.0, 0.25, 0.5, 0.75, 1.0)
_SMALLEST_VARIANCE = 0.02


def _assign(layer: Conv, block: np.ndarray, bias: np.ndarray | float = 0.0) -> None:
    """Sets a layer's first outputs to a map of each block. `block` is [stride, stride, inputs, outputs]."""
    stride, _, inputs, outputs = block.shape
    kernel = np.array(layer.kernel)
    taps = slice(len(kernel) // 2, len(kernel) // 2 + stride)
    kernel[..., :outputs] = 0
    kernel[taps, taps, :inputs, :outputs] = block
    layer.assign_kernel(kernel)
    if layer.use_bias:
        layer.bias_parameter[:outputs].assign(np.full(outputs, bias, np.float32))


def _block_dct(bands: int) -> np.ndarray:
    """Each band's 4×4 DCT, as a map of 2×2 blocks whose channels are 2×2 blocks: [2, 2, 4 × bands, 16 × bands]."""
    dct = tf.signal.dct(tf.eye(4), norm="ortho").numpy()
    whole = np.einsum("yu,xv,ab->yxauvb", dct, dct, np.eye(bands))
    return whole.reshape(2, 2, 2, 2, bands, -1).swapaxes(1, 2).reshape(2, 2, 4 * bands, -1)


def _start_side_channel(
    analysis: Sequence[Conv], synthesis: Sequence[Conv], values: np.ndarray, bands: int
) -> np.ndarray:
    """Returns what the hyper-synthesis's last layer then sees in its first channels, for each row of `values`."""
    channels, units = values.shape[1], bands * _UNITS_PER_BAND
    spread = np.sqrt(np.mean(values**2, 0) + _SMALLEST_VARIANCE)
    sums = np.zeros((channels, units))
    for unit, own in enumerate(np.array_split(np.arange(_SKIPPED_CHANNELS, channels), units)):
        sums[own, unit] = _UNIT_GAIN / (spread[own] * np.sqrt(len(own)))
    means = np.repeat(np.eye(bands), _UNITS_PER_BAND, 0) / _UNITS_PER_BAND
    bends, slope_changes = _KNOTS[:-1], np.diff(np.diff(np.log(_KNOTS + _FLOOR)) / np.diff(_KNOTS), prepend=0)
    dct = _block_dct(bands)
    _assign(analysis[0], sums[None, None])
    gathered = np.kron(np.eye(4), np.repeat(means, len(bends), 1))
    _assign(analysis[1], gathered.reshape(2, 2, units, -1), -np.tile(bends, 4 * bands))
    _assign(analysis[2], _SIDE_GAIN * np.kron(dct, slope_changes[:, None]))
    _assign(synthesis[0], dct.swapaxes(2, 3), _OFFSET)
    _assign(synthesis[1], np.eye(4 * bands).reshape(2, 2, bands, -1).swapaxes(2, 3))
    magnitudes = np.maximum(values @ sums, 0) @ means
    return np.asarray(_SIDE_GAIN * np.maximum(magnitudes[..., None] - bends, 0) @ slope_changes + _OFFSET)


def _fit_log_scales(values: np.ndarray, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's weights and bias: the likeliest of a few slopes, on one band or on the mean of all."""
    bands = features.shape[1]
    directions = np.vstack([np.eye(bands), np.ones(bands) / max(bands, 1)])
    weights = np.concatenate([slope / _SIDE_GAIN * directions for slope in _SLOPES])
    log_scales = features @ weights.T
    biases = np.log(np.exp(-2 * log_scales).T @ (values**2 + _SMALLEST_VARIANCE) / len(values)) / 2
    best = np.argmin(biases + log_scales.mean(0)[:, None], 0)
    return weights[best].T, biases[best, np.arange(len(best))]


def start(analysis: Sequence[Conv], synthesis: Sequence[Conv], latent: tf.Tensor) -> tuple[np.ndarray, np.ndarray]:
    """Sets the hyper-analysis and the hyper-synthesis's hidden layers. A narrow hyperprior has room for no band.

    Args:
        analysis: The hyper-analysis's three layers.
        synthesis: The hyper-synthesis's two hidden layers.
        latent: A batch, as the hyper-analysis sees it.

    Returns:
        The weights [bands, channels] and the biases that take the hidden layers' first outputs to the natural
        logarithm of each channel's scale.
    """
    values = np.reshape(latent, (-1, latent.shape[-1]))
    analysis[0].assign_kernel(analysis[0].kernel / np.maximum(np.sqrt(np.mean(values**2, 0)), 1)[:, None])
    bands = analysis[0].filters // _FILTERS_PER_BAND
    features = _start_side_channel(analysis, synthesis, values, bands) if bands else values[:, :0]
    return _fit_log_scales(values, features)
