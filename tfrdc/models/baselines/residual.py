"""`bls2017` with a residual block in place of each convolution and GDN."""

from __future__ import annotations

from collections.abc import Callable

import tensorflow as tf

from tfrdc.models.baselines import pca_start
from tfrdc.models.baselines.baseline import Baseline
from tfrdc.models.baselines.factorized import Factorized
from tfrdc.models.baselines.layers import Chain, down, up


class Block(tf.keras.layers.Layer):
    """A change of resolution, two 3x3 convolutions with a shortcut around them, and a ReLU unless it is the last."""

    def __init__(
        self, resample: Callable[..., tf.keras.layers.Layer], filters: int, size: int, stride: int, last: bool = False
    ) -> None:
        super().__init__()
        self.filters, self._last = filters, last
        self.resample = resample(filters, size, stride)
        self.branch = Chain(filters, [down(filters, 3, 1, activation=tf.nn.relu), down(filters, 3, 1)])

    def build(self, shape: tf.TensorShape) -> None:
        self.resample.build(shape)
        super().build(shape)

    def call(self, x: tf.Tensor, training: bool = False) -> tf.Tensor:
        x = self.resample(x, training=training)
        x += self.branch(x, training=training)
        return x if self._last else tf.nn.relu(x)


class Residual(Baseline):
    """Guerin, "Autoencoder-Based Image Compression with Target Bitrate Constraint" (thesis, 2024), section 5.5.7.

    It shows that the target-rate loss does not depend on GDN.
    """

    architecture = "residual"
    reach = 6

    def __init__(self, num_filters: int = 128, latent_depth: int | None = None) -> None:
        super().__init__(num_filters=num_filters, latent_depth=latent_depth)
        n, m = num_filters, self.latent_channels
        self.analysis = Chain(3, [Block(down, n, 9, 4), Block(down, n, 5, 2), Block(down, m, 5, 2, last=True)])
        self.synthesis = Chain(m, [Block(up, n, 5, 2), Block(up, n, 5, 2), Block(up, 3, 9, 4, last=True)])
        self.bottleneck = Factorized(m)

    def _start_transforms(self, patches: tf.Tensor, lmbda: float) -> None:
        downs, ups = self.analysis.stages, self.synthesis.stages[::-1]
        pca_start.start_transforms(
            [block.resample for block in downs], [block.resample for block in ups], patches, lmbda, rectified=True
        )
        for block in (*downs, *ups):
            last = block.branch.stages[-1]
            last.assign_kernel(tf.zeros_like(last.kernel))

    def _scale_transforms(self, gain: float) -> None:
        last = self.analysis.stages[-1]
        last.resample.scale(outputs=gain)
        for layer in last.branch.stages:  # A positive gain passes through the ReLU.
            layer.scale(inputs=1 / gain, outputs=gain)
        self.synthesis.stages[0].resample.scale(inputs=1 / gain)
