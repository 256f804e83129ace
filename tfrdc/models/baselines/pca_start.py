"""Gives a baseline's transforms the weights of block PCA (`--start=pca`). Their layers stay as they are."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import tensorflow as tf

from tfrdc.models import pca
from tfrdc.models.baselines.layers import Conv


def _assign_block(layer: Conv, block: np.ndarray) -> None:
    """Makes a strided or transposed convolution transform each block of its finer side on its own.

    `block` is [stride, stride, inputs, outputs], for the layer's first channels. The other outputs keep their random
    weights, and the next layer does not read them yet.
    """
    stride, _, inputs, outputs = block.shape
    kernel = np.array(layer.kernel)
    kernel[:, :, inputs:], kernel[..., :outputs] = 0, 0
    taps = slice(len(kernel) // 2, len(kernel) // 2 + stride)
    kernel[taps, taps, :inputs, :outputs] = block
    layer.assign_kernel(kernel)


def start_transforms(
    downs: Sequence[Conv], ups: Sequence[Conv], patches: tf.Tensor, lmbda: float, rectified: bool = False
) -> None:
    """Makes the latent the orthonormal PCA of 16×16 blocks, times the gain for λ, which the layers share evenly.

    Args:
        downs: The analysis's strided convolutions, from the pixels to the latent.
        ups: The synthesis's transposed convolutions, in the same order.
        patches: On the 0-255 scale.
        lmbda: The trade-off that training starts at.
        rectified: Whether a ReLU lies between the layers. Each hidden channel is then carried with both signs, since
            x = ReLU(x) − ReLU(−x), and so there is room for half as many.
    """
    copies = 2 if rectified else 1
    widths = [*(max(down.filters // copies, 1) for down in downs[:-1]), downs[-1].filters]
    transforms = pca.block_transforms(patches / 255 - 0.5, zip((down.strides_down[0] for down in downs), widths))
    gain = pca.gain(lmbda) ** (1 / len(downs))
    for down, up, transform in zip(downs, ups, transforms):
        factor = gain / transform.scale if down is downs[-1] else gain
        pair = np.stack([transform.forward * factor, transform.inverse / factor])
        pair = pair.reshape(2, *down.strides_down, -1, len(transform.scale))
        if rectified and down is not downs[0]:
            pair = np.concatenate([pair, -pair], -2)[..., : down.kernel.shape[2], :]
        if rectified and down is not downs[-1]:
            pair = np.concatenate([pair, -pair], -1)[..., : down.filters]
        _assign_block(down, pair[0])
        _assign_block(up, pair[1].swapaxes(2, 3))
    # The PCA is of pixels around mid-grey.
    downs[0].bias_parameter.assign(-0.5 * tf.reduce_sum(downs[0].kernel, (0, 1, 2)))
    ups[0].bias_parameter.assign(tf.fill([3], 0.5))
