"""Block PCA of training patches, from which `compact` and the baselines take their first weights.

A transform that starts as PCA is a working codec before the first step, which saves tens of thousands of steps.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import tensorflow as tf

_COMMON_DEVIATION, _SMALLEST_VARIANCE = 0.15, 1e-5


class BlockTransform(NamedTuple):
    """The PCA of one change of resolution, which takes the output of the one before it.

    Each output channel is scaled halfway towards a common variance. The optimizer's noise then leaks less from the
    channels of high variance into those of low variance, and a nonlinear layer can see the latter.

    Attributes:
        forward: A row for each sample of a block, in the order of `tf.nn.space_to_depth`, and a column for each output.
        inverse: Of the same shape. Its transpose undoes `forward`.
        scale: The factor by which each output differs from that of an orthonormal transform.
        coefficients: The patches under the orthonormal transform.
    """

    forward: np.ndarray
    inverse: np.ndarray
    scale: np.ndarray
    coefficients: np.ndarray


def block_transforms(patches: tf.Tensor, layers: Iterable[tuple[int, int]]) -> list[BlockTransform]:
    """One for each (stride, most output channels) of `layers`. The patches are on the -0.5 to 0.5 scale."""
    transforms, x, scale = [], patches, np.ones(3)
    for stride, channels in layers:
        blocks = tf.nn.space_to_depth(x, stride).numpy()
        flat = blocks.reshape(-1, blocks.shape[-1]).astype(np.float64)
        variances, basis = (a[..., ::-1][..., :channels] for a in np.linalg.eigh(flat.T @ flat / len(flat)))
        before = np.tile(scale, stride**2)[:, None]
        scale = (np.maximum(variances, _SMALLEST_VARIANCE) / _COMMON_DEVIATION**2) ** -0.25
        x = blocks @ basis.astype(np.float32)
        forward, inverse = basis / before * scale, basis * before / scale
        transforms.append(BlockTransform(forward.astype(np.float32), inverse.astype(np.float32), scale, x))
    return transforms


def gain(lmbda: float) -> float:
    """What to multiply orthonormal coefficients by, so that rounding them suits λ: a step of √(26/λ) pixel levels."""
    return 255 / math.sqrt(26 / lmbda)
