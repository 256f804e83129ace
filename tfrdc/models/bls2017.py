"""Ballé, Laparra and Simoncelli (2017): GDN transforms with a factorized prior."""

from __future__ import annotations

import tensorflow as tf

from tfrdc.formats.archives import Arrays
from tfrdc.models import base, factorized
from tfrdc.models.layers import GDN, Chain, down, up


class BLS2017(base.Model):
    """The thesis's non-parametric model."""

    architecture = "bls2017"
    reach = 2

    def __init__(self, num_filters: int = 128) -> None:
        super().__init__(num_filters=num_filters)
        n = num_filters
        self.analysis = Chain(3, [down(n, 9, 4), GDN(), down(n, 5, 2), GDN(), down(n, 5, 2, use_bias=False)])
        self.synthesis = Chain(n, [up(n, 5, 2), GDN(inverse=True), up(n, 5, 2), GDN(inverse=True), up(3, 9, 4)])
        self.bottleneck = factorized.Bottleneck(n)

    def analyse(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        return self.analysis(images / 255)

    def synthesise(self, latent: tf.Tensor, log_lmbda: tf.Tensor, training: bool = False) -> tf.Tensor:
        return self.synthesis(latent) * 255

    def estimate(self, latent: tf.Tensor, log_lmbda: tf.Tensor, training: bool = False) -> base.Estimate:
        noisy, rounded = self.bottleneck(latent)
        return base.Estimate(
            self.synthesise((noisy if training else rounded).values, log_lmbda),
            base.bits_per_pixel(noisy.bits, latent),
            base.bits_per_pixel(rounded.bits, latent),
        )

    def make_tables(self) -> Arrays:
        return self.bottleneck.make_tables()

    def make_coder(self, tables: Arrays) -> base.Coder:
        return factorized.FactorizedCoder(tables)
