"""A 3×3 convolution as Winograd's F(4×4, 3×3) (Lavin and Gray, 2016).

ONNX Runtime lacks it, and so does TensorFlow on a CPU. Each 6×6 patch gives a cell of 4×4 outputs, for 36
multiplications of each pair of channels in place of 144. Its fractions are rounded, so it is not for the exact path.
"""

from __future__ import annotations

import contextlib
import contextvars
from collections.abc import Iterator

import numpy as np
import tensorflow as tf

_CELL, _PATCH = 4, 6
_FEWEST_CHANNELS = 48  # With fewer, the transforms cost more than they save.
_ALLOWED = contextvars.ContextVar("winograd", default=False)


def _powers(count: int) -> np.ndarray:
    """Evaluates a polynomial of `count` coefficients at 0, ±1, ±2 and infinity."""
    return np.vstack([np.vander([0, 1, -1, 2, -2], count, increasing=True), np.eye(count)[-1]])


_FROM_KERNEL = np.kron(_powers(3), _powers(3)).astype(np.float32)
_FROM_PATCH = np.linalg.inv(_powers(_PATCH)).T.astype(np.float32)
_TO_CELL = _powers(_CELL).T.astype(np.float32)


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
    wanted = _ALLOWED.get() or (training and not tf.config.list_physical_devices("GPU"))
    return wanted and kernel.shape[0] == 3 and min(kernel.shape[2:]) >= _FEWEST_CHANNELS


def _along_both_axes(matrix: np.ndarray, patches: tf.Tensor) -> tf.Tensor:
    """`patches` begin with their two axes of six."""
    once = tf.matmul(matrix, tf.reshape(patches, [_PATCH, -1]))
    return tf.matmul(matrix, tf.reshape(once, [len(matrix), _PATCH, -1]))


def _patches(x: tf.Tensor, rows: tf.Tensor, columns: tf.Tensor) -> tf.Tensor:
    """[place in the patch, cell, channel]. The last cells may stick out of the image."""
    padded = tf.pad(x, [[0, 0], [1, _CELL], [1, _CELL], [0, 0]])
    batch, height, width = (tf.shape(padded)[axis] for axis in range(3))
    steps = np.arange(_PATCH, dtype=np.int32)
    tops = tf.range(batch)[:, None, None] * height + _CELL * tf.range(rows)[:, None]
    corners = tf.reshape(tops * width + _CELL * tf.range(columns), [-1])
    offsets = tf.reshape(tf.constant(steps[:, None]) * width + steps, [-1, 1])
    return tf.gather(tf.reshape(padded, [-1, x.shape[-1]]), offsets + corners)


def correlate(x: tf.Tensor, kernel: tf.Tensor) -> tf.Tensor:
    """`tf.nn.conv2d` with a stride of 1, and zeros around each image."""
    if not _ALLOWED.get():
        return _correlate(x, kernel)
    # The runtime needs no gradient by the kernel, and that by the image is the same algorithm with the kernel turned.
    weights = tf.convert_to_tensor(kernel)
    turned = tf.transpose(tf.reverse(weights, [0, 1]), [0, 1, 3, 2])
    return tf.custom_gradient(lambda x: (_correlate(x, weights), lambda upstream: _correlate(upstream, turned)))(x)


def _correlate(x: tf.Tensor, kernel: tf.Tensor) -> tf.Tensor:
    inputs, outputs = kernel.shape[2:]
    batch, height, width = (tf.shape(x)[axis] for axis in range(3))
    rows, columns = (height + _CELL - 1) // _CELL, (width + _CELL - 1) // _CELL
    values = tf.reshape(_along_both_axes(_FROM_PATCH, _patches(x, rows, columns)), [_PATCH**2, -1, inputs])
    weights = tf.reshape(tf.matmul(_FROM_KERNEL, tf.reshape(kernel, [9, -1])), [_PATCH**2, inputs, outputs])
    cells = _along_both_axes(_TO_CELL, tf.matmul(values, weights))  # [row in the cell, column in it, cell, channel]
    down, across, count = tf.range(height), tf.range(width), batch * rows * columns
    of_row, of_column = down % _CELL * _CELL * count + down // _CELL * columns, across % _CELL * count + across // _CELL
    of_image = tf.range(batch) * rows * columns
    return tf.gather(tf.reshape(cells, [-1, outputs]), of_image[:, None, None] + of_row[:, None] + of_column)
