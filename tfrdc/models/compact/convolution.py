"""The convolution under every layer of `compact`, which trains in bfloat16 where that is faster."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np
import tensorflow as tf

from tfrdc.legacy_keras import keras
from tfrdc.models import bfloat16
from tfrdc.models.compact import winograd


def correlate(x: tf.Tensor, kernel: tf.Tensor, stride: int = 1, padding: str = "SAME") -> tf.Tensor:
    """`tf.nn.conv2d`, as a matrix product when the kernel is 1x1."""
    if kernel.shape[0] > 1:
        return tf.nn.conv2d(x, kernel, stride, padding)
    product = tf.matmul(tf.reshape(x, [-1, kernel.shape[2]]), tf.reshape(kernel, kernel.shape[2:]))
    shape = tf.shape(x)
    return tf.reshape(product, [shape[0], shape[1], shape[2], kernel.shape[3]])


def extend(x: tf.Tensor, by: int, mirror: bool = False) -> tf.Tensor:
    """Repeats the edges, or mirrors about them. Unlike zeros, that makes the border look like the inside."""

    def places(side: tf.Tensor) -> tf.Tensor:
        steps = tf.range(-by, side + by)
        return tf.clip_by_value(side - 1 - tf.abs(side - 1 - tf.abs(steps)) if mirror else steps, 0, side - 1)

    batch, height, width = (tf.shape(x)[axis] for axis in range(3))
    positions = (tf.range(batch)[:, None, None] * height + places(height)[:, None]) * width + places(width)
    return tf.gather(tf.reshape(x, [-1, x.shape[-1]]), positions)


def extend_by_one(x: tf.Tensor) -> tf.Tensor:
    """`extend`, with a gradient that folds the border back in, where that of a gather would scatter every value."""

    def fold(upstream: tf.Tensor) -> tf.Tensor:
        upstream = tf.concat([upstream[:, :1] + upstream[:, 1:2], upstream[:, 2:]], 1)
        upstream = tf.concat([upstream[:, :-2], upstream[:, -2:-1] + upstream[:, -1:]], 1)
        upstream = tf.concat([upstream[:, :, :1] + upstream[:, :, 1:2], upstream[:, :, 2:]], 2)
        return tf.concat([upstream[:, :, :-2], upstream[:, :, -2:-1] + upstream[:, :, -1:]], 2)

    return tf.custom_gradient(lambda x: (extend(x, 1), fold))(x)


def _in_bfloat16(x: tf.Tensor, kernel: tf.Tensor, stride: int, padding: str) -> tf.Tensor:
    return bfloat16.convolve(functools.partial(correlate, stride=stride, padding=padding), x, kernel)


def _with_bfloat16_gradient(x: tf.Tensor, kernel: tf.Tensor, stride: int, padding: str) -> tf.Tensor:
    @tf.custom_gradient
    def forward(x: tf.Tensor, kernel: tf.Tensor) -> tuple[tf.Tensor, Callable[[tf.Tensor], list[tf.Tensor]]]:
        def backward(upstream: tf.Tensor) -> list[tf.Tensor]:
            with tf.GradientTape() as tape:
                tape.watch([x, kernel])
                unused = _in_bfloat16(x, kernel, stride, padding)  # Pruned from the graph.
            return list(tape.gradient(unused, [x, kernel], upstream))

        return correlate(x, kernel, stride, padding), backward

    return forward(x, tf.convert_to_tensor(kernel))


class Conv(keras.layers.Layer):
    """A convolution whose weights exist from the start.

    Args:
        inputs: Channels in.
        outputs: Channels out.
        size: The kernel's side.
        stride: The step between outputs.
        scale: The first kernel's norm for each output. With 0, the layer is zero-initialised.
        precise: For layers that the picture itself flows through. They have no bias and no padding, and only their
            gradients may be taken in bfloat16.
    """

    def __init__(
        self, inputs: int, outputs: int, size: int = 1, stride: int = 1, scale: float = 1.0, precise: bool = False
    ) -> None:
        super().__init__()
        self.stride, self.precise = stride, precise
        self._deviation = scale / math.sqrt(size * size * inputs)
        self.kernel = tf.Variable(np.zeros((size, size, inputs, outputs), np.float32), name="kernel")
        if not precise:
            self.bias = tf.Variable(np.zeros(outputs, np.float32), name="bias")

    def randomise(self) -> None:
        """Draws the first kernel. A model that is about to be loaded saves the time."""
        self.kernel.assign(tf.random.normal(self.kernel.shape, stddev=self._deviation))

    def call(self, x: tf.Tensor, training: bool = False) -> tf.Tensor:
        product = self.product(x, self.kernel, training)
        return product if self.precise else tf.nn.bias_add(product, self.bias)

    def product(self, x: tf.Tensor, kernel: tf.Tensor, training: bool) -> tf.Tensor:
        """The convolution alone, with its kernel or a multiple of it."""
        convolve: Callable[..., tf.Tensor] = correlate
        if training and bfloat16.is_fast() and self.kernel.shape[2] > 1:
            convolve = _with_bfloat16_gradient if self.precise else _in_bfloat16
        elif self.stride == 1 and winograd.suits(kernel, training):
            return winograd.correlate(x, kernel, 0 if self.precise else kernel.shape[0] // 2)
        return convolve(x, kernel, self.stride, "VALID" if self.precise else "SAME")
