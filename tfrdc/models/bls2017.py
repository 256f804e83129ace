"""Ballé, Laparra and Simoncelli (2017): GDN transforms with a factorized prior."""

from __future__ import annotations

import tensorflow as tf
import tensorflow_compression as tfc

from tfrdc.formats.archives import Arrays
from tfrdc.models import base
from tfrdc.models.gdn import GDN


class Chain(tf.keras.layers.Layer):
    """Layers applied in turn, built at once so that their weights exist before the first call."""

    def __init__(self, channels: int, layers: list[tf.keras.layers.Layer]) -> None:
        super().__init__()
        self.stages = layers
        for layer in layers:
            layer.build(tf.TensorShape([None, None, None, channels]))
            channels = getattr(layer, "filters", channels)

    def call(self, x: tf.Tensor) -> tf.Tensor:
        for layer in self.stages:
            x = layer(x)
        return x


def _down(filters: int, size: int, stride: int, use_bias: bool = True) -> tfc.SignalConv2D:
    return tfc.SignalConv2D(filters, size, corr=True, strides_down=stride, padding="same_zeros", use_bias=use_bias)


def _up(filters: int, size: int, stride: int) -> tfc.SignalConv2D:
    return tfc.SignalConv2D(filters, size, corr=False, strides_up=stride, padding="same_zeros", use_bias=True)


class BLS2017(base.Model):
    """The thesis's non-parametric model."""

    architecture = "bls2017"
    reach = 2

    def __init__(self, num_filters: int = 128) -> None:
        super().__init__(num_filters=num_filters)
        n = num_filters
        self.analysis = Chain(3, [_down(n, 9, 4), GDN(), _down(n, 5, 2), GDN(), _down(n, 5, 2, False)])
        self.synthesis = Chain(n, [_up(n, 5, 2), GDN(inverse=True), _up(n, 5, 2), GDN(inverse=True), _up(3, 9, 4)])
        self.prior = tfc.NoisyDeepFactorized(batch_shape=(n,))

    def analyse(self, images: tf.Tensor, training: bool = False) -> tf.Tensor:
        return self.analysis(images / 255)

    def synthesise(self, latent: tf.Tensor, log_lmbda: tf.Tensor, training: bool = False) -> tf.Tensor:
        return self.synthesis(latent) * 255

    def _entropy_model(self, compression: bool) -> tfc.ContinuousBatchedEntropyModel:
        # Rounding to integers, without tfc's offset: finding that offset takes a numerical search at every step.
        return tfc.ContinuousBatchedEntropyModel(
            self.prior, coding_rank=3, compression=compression, offset_heuristic=False
        )

    def estimate(
        self, latent: tf.Tensor, log_lmbda: tf.Tensor, training: bool = False, rounding: bool = False
    ) -> base.Estimate:
        entropy_model = self._entropy_model(compression=False)
        noisy, noisy_bits = entropy_model(latent, training=True)
        rounded, rounded_bits = entropy_model(latent, training=False)
        return base.Estimate(
            self.synthesise(noisy if training and not rounding else rounded, log_lmbda),
            base.bits_per_pixel(noisy_bits, latent),
            base.bits_per_pixel(rounded_bits, latent),
        )

    def make_tables(self) -> Arrays:
        entropy_model = self._entropy_model(compression=True)
        return {"cdf": entropy_model.cdf.numpy(), "cdf_offset": entropy_model.cdf_offset.numpy()}

    def make_coder(self, tables: Arrays) -> base.Coder:
        return _FactorizedCoder(tables)


class _FactorizedCoder(base.Coder):
    def __init__(self, tables: Arrays) -> None:
        super().__init__()
        self._entropy_model = tfc.ContinuousBatchedEntropyModel(
            prior_shape=tables["cdf_offset"].shape,
            coding_rank=3,
            compression=True,
            stateless=True,
            cdf=tables["cdf"],
            cdf_offset=tables["cdf_offset"],
            offset_heuristic=False,
            decode_sanity_check=False,
        )

    def encode(self, latent: tf.Tensor, log_lmbda: tf.Tensor) -> tf.Tensor:
        return self._entropy_model.compress(latent)[0]

    def decode(self, stream: tf.Tensor, size: tf.Tensor, log_lmbda: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        # The entropy model's own `decompress` can only assert on the decoder's final state, not report it.
        offsets = self._entropy_model.cdf_offset
        handle = tfc.create_range_decoder(stream[None], self._entropy_model.cdf)
        handle, symbols = tfc.entropy_decode_channel(handle, [size[0], size[1], offsets.shape[0]], tf.int32)
        latent = tf.ensure_shape(tf.cast(symbols + offsets, tf.float32), [1, None, None, offsets.shape[0]])
        return latent, tfc.entropy_decode_finalize(handle)[0]
