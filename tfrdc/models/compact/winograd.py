"""Convolutions by Winograd's minimal filtering (Lavin and Gray, 2016), which ONNX Runtime and TensorFlow's CPU lack.

With a 3×3 kernel, each 8×8 patch gives a cell of 6×6 outputs, for 64 multiplications of each pair of channels in place
of 324. With a 2×2 kernel, a 6×6 patch gives 5×5 outputs, for 36 in place of 100. The transforms' fractions are rounded,
so this is not for the exact path.
"""

from __future__ import annotations

import contextlib
import contextvars
from collections.abc import Iterator

import numpy as np
import tensorflow as tf

# By the kernel's side. Larger patches round worse, and the picture itself flows through the 2×2 kernels.
_PATCH_SIDES = {2: 6, 3: 8}
_POINTS = (0, 1, -1, 2, -0.5, 0.5, -2)
_FEWEST_INPUTS = 48  # With fewer channels, the transforms cost more than they save.
_ALLOWED = contextvars.ContextVar("winograd", default=False)


def _powers(patch: int, count: int) -> np.ndarray:
    """Evaluates a polynomial of `count` coefficients at `patch` points, of which the last is infinity."""
    return np.vstack([np.vander(_POINTS[: patch - 1], count, increasing=True), np.eye(count)[-1]])


@contextlib.contextmanager
def allowed() -> Iterator[None]:
    """For tracing the runtime's graphs."""
    token = _ALLOWED.set(True)
    try:
        yield
    finally:
        _ALLOWED.reset(token)


def suits(kernel: tf.Tensor, training: bool) -> bool:
    """Whether it is the faster way for this kernel, in the runtime or in training on a CPU."""
    if _ALLOWED.get():
        return kernel.shape[0] in _PATCH_SIDES and kernel.shape[2] >= _FEWEST_INPUTS
    on_cpu = training and not tf.config.list_physical_devices("GPU")
    return on_cpu and kernel.shape[0] == 3 and min(kernel.shape[2:]) >= _FEWEST_INPUTS


def _along_both_axes(matrix: np.ndarray, patches: tf.Tensor) -> tf.Tensor:
    """`patches` begin with the row and the column within a patch."""
    matrix, side = matrix.astype(np.float32), matrix.shape[1]
    once = tf.matmul(matrix, tf.reshape(patches, [side, -1]))
    return tf.matmul(matrix, tf.reshape(once, [len(matrix), side, -1]))


def _patches(x: tf.Tensor, margin: int, side: int, tops: tf.Tensor, lefts: tf.Tensor) -> tf.Tensor:
    """[row in the patch, column in it, image, top, left, channel]. Where a patch sticks out, the edge is repeated."""
    batch, height, width = tf.shape(x)[0], tf.shape(x)[1] + 2 * margin, tf.shape(x)[2] + 2 * margin
    padded = tf.pad(x, [[0, 0], [margin] * 2, [margin] * 2, [0, 0]]) if margin else x
    steps = np.arange(side, dtype=np.int32)
    rows = tf.minimum(tops[:, None] + steps.reshape(-1, 1, 1, 1, 1), height - 1)
    columns = tf.minimum(lefts + steps.reshape(-1, 1, 1, 1), width - 1)
    places = (tf.range(batch)[:, None, None] * height + rows) * width + columns
    return tf.gather(tf.reshape(padded, [-1, x.shape[-1]]), places)


def correlate(x: tf.Tensor, kernel: tf.Tensor, margin: int) -> tf.Tensor:
    """`tf.nn.conv2d` with a stride of 1, and a `margin` of zeros around each image."""
    if not _ALLOWED.get():
        return _correlate(x, kernel, margin)
    # The runtime needs no gradient by the kernel, and that by the image is the same algorithm with the kernel turned.
    weights = tf.convert_to_tensor(kernel)
    turned, other_margin = tf.transpose(tf.reverse(weights, [0, 1]), [0, 1, 3, 2]), kernel.shape[0] - 1 - margin
    return tf.custom_gradient(
        lambda x: (_correlate(x, weights, margin), lambda upstream: _correlate(upstream, turned, other_margin))
    )(x)


def _correlate(x: tf.Tensor, kernel: tf.Tensor, margin: int) -> tf.Tensor:
    size, _, inputs, outputs = kernel.shape
    patch = _PATCH_SIDES[size]
    cell, from_kernel = patch - size + 1, np.kron(_powers(patch, size), _powers(patch, size)).astype(np.float32)
    growth = 2 * margin + 1 - size
    batch, height, width = tf.shape(x)[0], tf.shape(x)[1] + growth, tf.shape(x)[2] + growth
    tops, lefts = tf.range(0, height, cell), tf.range(0, width, cell)
    rows, columns = tf.shape(tops)[0], tf.shape(lefts)[0]
    patches = _patches(x, margin, patch, tops, lefts)
    values = tf.reshape(_along_both_axes(np.linalg.inv(_powers(patch, patch)).T, patches), [patch**2, -1, inputs])
    weights = tf.reshape(tf.matmul(from_kernel, tf.reshape(kernel, [size**2, -1])), [patch**2, inputs, outputs])
    # [row in the cell, column in it, cell, channel]
    cells = _along_both_axes(_powers(patch, cell).T, tf.matmul(values, weights))
    down, across, count = tf.range(height), tf.range(width), batch * rows * columns
    of_row, of_column = down % cell * cell * count + down // cell * columns, across % cell * count + across // cell
    of_image = tf.range(batch) * rows * columns
    return tf.gather(tf.reshape(cells, [-1, outputs]), of_image[:, None, None] + of_row[:, None] + of_column)
