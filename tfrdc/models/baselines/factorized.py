"""A learned distribution for each channel, on `tfc.ContinuousBatchedEntropyModel`."""

from __future__ import annotations

import numpy as np
import tensorflow as tf
import tensorflow_compression as tfc

from tfrdc.models import base
from tfrdc.models.baselines import table_bits
from tfrdc.models.baselines.baseline import BaselineCoder, Bottleneck, Quantized
from tfrdc.storage.archives import Arrays

_FURTHEST_TAIL = 1024.0
_NARROWEST_START = 0.1


def _inverse_softplus(x: tf.Tensor) -> tf.Tensor:
    """log(eˣ − 1), in a form that does not overflow."""
    return x + tf.math.log(-tf.math.expm1(-x))


class _Prior(tfc.NoisyDeepFactorized):
    """Its tables end at `_FURTHEST_TAIL`, and values beyond are coded by their escape symbol.

    tfc aborts the process if a table has more symbols than its 12 bits of precision can tell apart.
    """

    def _lower_tail(self, tail_mass: float) -> tf.Tensor:
        return tf.clip_by_value(super()._lower_tail(tail_mass), -_FURTHEST_TAIL, _FURTHEST_TAIL)

    def _upper_tail(self, tail_mass: float) -> tf.Tensor:
        return tf.clip_by_value(super()._upper_tail(tail_mass), -_FURTHEST_TAIL, _FURTHEST_TAIL)


class Factorized(Bottleneck):
    """Rounds to integers, without tfc's offset for each channel: finding that takes a numerical search at each step."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.prior = _Prior(batch_shape=(channels,))
        # Eagerly, the search for the distributions' tails takes many seconds.
        self._traced_tables = tf.function(self._tables, autograph=False)

    def start(self, latent: tf.Tensor) -> None:
        # tfc's density starts as a logistic whose scale is shared evenly among its layers, as softplus of a matrix.
        scale = tf.maximum(tf.reduce_mean(tf.abs(latent), (0, 1, 2)), _NARROWEST_START)
        matrices = self.prior.base._matrices
        for matrix in matrices:
            entry = scale ** (-1 / len(matrices)) / matrix.shape[1]
            matrix.assign(tf.broadcast_to(_inverse_softplus(entry)[:, None, None], matrix.shape))

    def scale_latent(self, gain: float) -> None:
        first = self.prior.base._matrices[0]
        first.assign(_inverse_softplus(tf.nn.softplus(first) / gain))

    def _entropy_model(self, compression: bool) -> tfc.ContinuousBatchedEntropyModel:
        return tfc.ContinuousBatchedEntropyModel(
            self.prior, coding_rank=3, compression=compression, stateless=True, offset_heuristic=False
        )

    def call(self, latent: tf.Tensor) -> tuple[Quantized, Quantized]:
        entropy_model = self._entropy_model(compression=False)
        return Quantized(*entropy_model(latent, training=True)), Quantized(*entropy_model(latent, training=False))

    def _tables(self) -> dict[str, tf.Tensor]:
        entropy_model = self._entropy_model(compression=True)
        return {"cdf": entropy_model.cdf, "cdf_offset": entropy_model.cdf_offset}

    def make_tables(self) -> Arrays:
        return {name: table.numpy() for name, table in self._traced_tables().items()}

    def make_coder(self, tables: Arrays) -> BaselineCoder:
        return _FactorizedCoder(tables)


class _FactorizedCoder(BaselineCoder):
    """Codes by stored tables alone, so its files decode on any machine."""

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
        )

    def encode(self, latent: tf.Tensor, log_lmbda: tf.Tensor, rounding_offset: tf.Tensor = 0.0) -> tf.Tensor:
        return self._entropy_model.compress(base.towards_zero(latent, rounding_offset))[0]

    def decode(self, stream: tf.Tensor, size: tf.Tensor, log_lmbda: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        # The entropy model's own `decompress` can only assert on the decoder's final state, not report it.
        offsets = self._entropy_model.cdf_offset
        handle = tfc.create_range_decoder(stream[None], self._entropy_model.cdf)
        handle, symbols = tfc.entropy_decode_channel(handle, [size[0], size[1], offsets.shape[0]], tf.int32)
        latent = tf.ensure_shape(tf.cast(symbols + offsets, tf.float32), [1, None, None, offsets.shape[0]])
        return latent, tfc.entropy_decode_finalize(handle)[0]

    def bits(self, stream: bytes, latent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cdf, offsets = np.asarray(self._entropy_model.cdf), np.asarray(self._entropy_model.cdf_offset)
        bits = table_bits.of(cdf, np.arange(len(offsets)), latent.astype(np.int32) - offsets)
        return bits, bits[..., :0]
