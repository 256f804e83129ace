"""tfc's layers, in the forms that the baselines use."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import tensorflow as tf
import tensorflow_compression as tfc

from tfrdc.models import bfloat16


class GDN(tfc.GDN):
    """`tfc.GDN` holds fixed exponents as tensors, and so traces a conditional with every form of its formula."""

    def __init__(self, alpha: float = 1.0, epsilon: float = 1.0, **arguments: object) -> None:
        super().__init__(alpha_parameter=alpha, epsilon_parameter=epsilon, **arguments)
        self._exponents = (alpha, epsilon)

    @property
    def alpha(self) -> float:
        return self._exponents[0]

    @property
    def epsilon(self) -> float:
        return self._exponents[1]

    def call(self, x: tf.Tensor, training: bool = False) -> tf.Tensor:
        """Given a matrix, tfc multiplies matrices, whose gradient on a CPU is far faster than a 1×1 convolution's."""
        if not training:
            return super().call(x)
        return tf.ensure_shape(tf.reshape(super().call(tf.reshape(x, [-1, x.shape[-1]])), tf.shape(x)), x.shape)

    def start_near_identity(self) -> None:
        """γ stays a little above zero, where its parameterisation would have no gradient."""
        self.gamma_parameter.variable.assign(tfc.GDNParameter(tf.fill(self.gamma.shape, 1e-4)).variable)


@functools.cache
def _inverse_rdft(size: int) -> np.ndarray:
    """The kernel of each real coefficient, and of each imaginary one: [2, size², coefficients]."""
    units = np.eye(size * (size // 2 + 1)).reshape(-1, size, size // 2 + 1)
    kernels = np.fft.irfft2(np.stack([units, 1j * units]), (size, size), norm="ortho")
    return kernels.reshape(2, len(units), -1).transpose(0, 2, 1).astype(np.float32)


class RDFTParameter(tfc.RDFTParameter):
    """tfc's parameter, by a matrix product. On a CPU its thousands of tiny FFTs take longer than the convolution."""

    def __call__(self, compute_dtype: tf.DType | None = None) -> tf.Tensor:
        real, imaginary = (
            tf.matmul(basis, tf.reshape(part, [-1, basis.shape[1]]), transpose_b=True)
            for basis, part in zip(_inverse_rdft(self.shape[0]), (self.real, self.imag))
        )
        return tf.cast(tf.reshape(real + imaginary, self.shape), compute_dtype or self.dtype)


class Conv(tfc.SignalConv2D):
    """`tfc.SignalConv2D` with a square kernel, and the faster parameter."""

    kernel_parameter: Any

    def build(self, shape: tf.TensorShape) -> None:
        if isinstance(self.kernel_parameter, str) and self.kernel_parameter == "rdft":
            first = self.kernel_initializer((*self.kernel_support, shape[-1], self.filters), self.variable_dtype)
            self.kernel_parameter = RDFTParameter(first, name="kernel")
        super().build(shape)

    def call(self, x: tf.Tensor, training: bool = False) -> tf.Tensor:
        if not (training and bfloat16.is_fast()):
            return super().call(x)
        x = bfloat16.convolve(self.convolve_unpadded, x, self.kernel)
        x = tf.nn.bias_add(x, self.bias) if self.use_bias else x
        return self.activation(x) if self.activation else x

    def convolve_unpadded(self, x: tf.Tensor, kernel: tf.Tensor) -> tf.Tensor:
        """tfc's convolution, with the padding as a step of its own: oneDNN has no gradient for explicit padding."""
        margin = self.kernel_support[0] // 2
        if self.corr:
            padded = tf.pad(x, [(0, 0), (margin, margin), (margin, margin), (0, 0)])
            return tf.nn.conv2d(padded, kernel, self.strides_down, "VALID")
        shape = tf.shape(x)
        size = [shape[0], shape[1] * self.strides_up[0], shape[2] * self.strides_up[1], self.filters]
        padded_size = [size[0], size[1] + 2 * margin, size[2] + 2 * margin, self.filters]
        padded = tf.nn.conv2d_transpose(x, tf.transpose(kernel, (0, 1, 3, 2)), padded_size, self.strides_up, "VALID")
        return tf.slice(padded, [0, margin, margin, 0], size)

    def assign_kernel(self, kernel: tf.Tensor) -> None:
        """Whether it is learned as it is, or as Fourier coefficients."""
        if isinstance(self.kernel_parameter, tf.Variable):
            self.kernel_parameter.assign(kernel)
            return
        coefficients = RDFTParameter(kernel)
        self.kernel_parameter.real.assign(coefficients.real)
        self.kernel_parameter.imag.assign(coefficients.imag)

    def scale(self, inputs: float = 1.0, outputs: np.ndarray | float = 1.0) -> None:
        """Changes the weights as if the inputs were multiplied by one gain, and the outputs by another or one each."""
        self.assign_kernel(self.kernel * inputs * outputs)
        if self.use_bias:
            self.bias_parameter.assign(self.bias * outputs)


def down(filters: int, size: int, stride: int, use_bias: bool = True, **arguments: object) -> Conv:
    """A strided convolution."""
    return Conv(filters, size, corr=True, strides_down=stride, padding="same_zeros", use_bias=use_bias, **arguments)


def up(filters: int, size: int, stride: int, **arguments: object) -> Conv:
    """A transposed convolution."""
    return Conv(filters, size, corr=False, strides_up=stride, padding="same_zeros", use_bias=True, **arguments)


class Chain(tf.keras.layers.Layer):
    """Layers applied in turn, built at once so that their weights exist before the first call."""

    def __init__(self, channels: int, layers: list[tf.keras.layers.Layer]) -> None:
        super().__init__()
        self.stages = layers
        for layer in layers:
            layer.build(tf.TensorShape([None, None, None, channels]))
            channels = getattr(layer, "filters", channels)

    def call(self, x: tf.Tensor, training: bool = False) -> tf.Tensor:
        for layer in self.stages:
            x = layer(x, training=training)
        return x
