"""tfc's layers, in the forms that the models use."""

from __future__ import annotations

import tensorflow as tf
import tensorflow_compression as tfc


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


def down(filters: int, size: int, stride: int, use_bias: bool = True, **arguments: object) -> tfc.SignalConv2D:
    """A strided convolution."""
    return tfc.SignalConv2D(
        filters, size, corr=True, strides_down=stride, padding="same_zeros", use_bias=use_bias, **arguments
    )


def up(filters: int, size: int, stride: int, **arguments: object) -> tfc.SignalConv2D:
    """A transposed convolution."""
    return tfc.SignalConv2D(
        filters, size, corr=False, strides_up=stride, padding="same_zeros", use_bias=True, **arguments
    )


class Chain(tf.keras.layers.Layer):
    """Layers applied in turn, built at once so that their weights exist before the first call."""

    def __init__(self, channels: int, layers: list[tf.keras.layers.Layer], dtype: str = "float32") -> None:
        super().__init__(dtype=dtype)
        self.stages = layers
        for layer in layers:
            layer.build(tf.TensorShape([None, None, None, channels]))
            channels = getattr(layer, "filters", channels)

    def call(self, x: tf.Tensor) -> tf.Tensor:
        for layer in self.stages:
            x = layer(x)
        return x
