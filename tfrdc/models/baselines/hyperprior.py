"""Gaussians whose parameters come from side information, on `tfc.LocationScaleIndexedEntropyModel`."""

from __future__ import annotations

import functools
import math

import numpy as np
import tensorflow as tf
import tensorflow_compression as tfc

from tfrdc import tf_bytes
from tfrdc.models import base
from tfrdc.models.baselines import hyperprior_start, table_bits
from tfrdc.models.baselines.baseline import BaselineCoder, Bottleneck, Quantized
from tfrdc.models.baselines.factorized import Factorized
from tfrdc.models.baselines.layers import Chain, down, up
from tfrdc.storage import archives
from tfrdc.storage.archives import Arrays

_SCALES, _SMALLEST_SCALE, _LARGEST_SCALE = 64, 0.11, 256.0
_LOG_STEP = math.log(_LARGEST_SCALE / _SMALLEST_SCALE) / (_SCALES - 1)
_SIDE, _STRIDE = "side/", 4
_FINGERPRINT_BYTES = 4


def _scale(index: tf.Tensor) -> tf.Tensor:
    return _SMALLEST_SCALE * tf.exp(index * math.log(_LARGEST_SCALE / _SMALLEST_SCALE) / (_SCALES - 1))


class _Gaussian(tfc.NoisyNormal):
    """Its mean is zero, so the lower tail serves for both. tfc would compute both tails of every value."""

    def _log_prob(self, y: tf.Tensor) -> tf.Tensor:
        return self._log_prob_with_logcdf(-tf.abs(y))


def _gaussians(compression: bool) -> tfc.LocationScaleIndexedEntropyModel:
    return tfc.LocationScaleIndexedEntropyModel(
        _Gaussian, _SCALES, _scale, coding_rank=3, compression=compression, stateless=True
    )


@functools.cache
def _gaussian_tables() -> Arrays:
    gaussians = _gaussians(compression=True)
    return {"cdf": gaussians.cdf.numpy(), "cdf_offset": gaussians.cdf_offset.numpy()}


class _Predictor(Chain):
    """The hyper-synthesis: each latent value's mean, and the index of its scale."""

    def __init__(self, channels: int, n: int, predicts_mean: bool) -> None:
        hidden = [up(n, 5, 2, activation=tf.nn.relu, kernel_parameter="variable") for _ in range(2)]
        super().__init__(
            n, [*hidden, up(2 * channels if predicts_mean else channels, 3, 1, kernel_parameter="variable")]
        )
        self._predicts_mean = predicts_mean

    def _in_float64(self, x: tf.Tensor) -> tf.Tensor:
        for stage in self.stages:
            parameters = {"kernel_parameter": stage.kernel, "bias_parameter": stage.bias}
            options = {name: tf.cast(value, tf.float64) for name, value in parameters.items()}
            size, stride = stage.kernel_support[0], stage.strides_up[0]
            x = up(stage.filters, size, stride, activation=stage.activation, dtype="float64", **options)(x)
        return x

    def predict(self, side: tf.Tensor, size: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """Works in the precision of `side`."""
        x = self._in_float64(side) if side.dtype == tf.float64 else self(side)
        x = tf.slice(x, [0, 0, 0, 0], [-1, size[0], size[1], self.stages[-1].filters])
        return tuple(tf.split(x, 2, -1)) if self._predicts_mean else (tf.zeros_like(x), x)


class Hyperprior(Bottleneck):
    """Without a mean, the side information sees the latent's magnitudes only."""

    def __init__(self, channels: int, filters: int, predicts_mean: bool) -> None:
        super().__init__()
        self.predicts_mean = predicts_mean
        n, relu = filters, tf.nn.relu
        self.analysis = Chain(
            channels, [down(n, 3, 1, activation=relu), down(n, 5, 2, activation=relu), down(n, 5, 2, use_bias=False)]
        )
        self.predictor = _Predictor(channels, n, predicts_mean)
        self.side = Factorized(n)

    def start(self, latent: tf.Tensor) -> None:
        *hidden, last = self.predictor.stages
        weights, biases = hyperprior_start.start(self.analysis.stages, hidden, self._seen(latent))
        kernel, bias = np.zeros(last.kernel.shape, np.float32), np.zeros(last.filters, np.float32)
        kernel[1, 1, : len(weights), -len(biases) :] = weights / _LOG_STEP
        bias[-len(biases) :] = (biases - math.log(_SMALLEST_SCALE)) / _LOG_STEP
        last.assign_kernel(kernel)
        last.bias_parameter.assign(bias)
        self.side.start(self.side_latent(latent))

    def scale_latent(self, gain: float) -> None:
        """The side latent stays as it is."""
        self.analysis.stages[0].scale(inputs=1 / gain)
        last = self.predictor.stages[-1]
        is_mean = np.arange(last.filters) < (last.filters // 2 if self.predicts_mean else 0)
        last.scale(outputs=np.where(is_mean, gain, 1))
        last.bias_parameter.assign_add(np.where(is_mean, 0, math.log(gain) / _LOG_STEP))

    def learning_rate_shares(self) -> list[tuple[tf.Module, float]]:
        """The hyper-analysis reads the latent's few very wide channels too, so a small step moves its output far."""
        return [(self.analysis, 0.025), (self.predictor, 0.4), (self.side, 2.0)]

    def side_latent(self, latent: tf.Tensor) -> tf.Tensor:
        """The side information, before quantization."""
        return self.analysis(self._seen(latent))

    def _seen(self, latent: tf.Tensor) -> tf.Tensor:
        return latent if self.predicts_mean else tf.abs(latent)

    def call(self, latent: tf.Tensor) -> tuple[Quantized, Quantized]:
        def quantize(side: Quantized, noisy: bool) -> Quantized:
            mean, index = self.predictor.predict(side.values, tf.shape(latent)[1:3])
            values, bits = _gaussians(compression=False)(latent, index, mean, training=noisy)
            return Quantized(values, bits + side.bits)

        noisy, rounded = self.side(self.side_latent(latent))
        return quantize(noisy, True), quantize(rounded, False)

    def make_tables(self) -> Arrays:
        side = {_SIDE + name: table for name, table in self.side.make_tables().items()}
        return {**_gaussian_tables(), **side}

    def make_coder(self, tables: Arrays) -> BaselineCoder:
        return _HyperpriorCoder(self, tables)


def _fingerprint(index: tf.Tensor) -> tf.Tensor:
    digest = tf.fingerprint(tf.cast(index, tf.uint8))[0, :_FINGERPRINT_BYTES]
    return tf_bytes.from_values(tf.cast(digest, tf.int32))


def _parts(stream: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor, tf.Tensor]:
    """The fingerprint, the side stream and the main one, and whether the side stream's length could be read."""
    lengths, rest, whole = tf_bytes.read_varints(stream, 1)
    fingerprint, rest = tf_bytes.cut(rest, _FINGERPRINT_BYTES)
    side_stream, rest = tf_bytes.cut(rest, tf.cast(lengths[0], tf.int32))
    return fingerprint, side_stream, rest, whole


class _HyperpriorCoder(BaselineCoder):
    """A stream is the side stream's length, a fingerprint of the scales' indexes, the side stream and the main one.

    The indexes come from float arithmetic, and one that differs at the decoder would turn the rest into garbage.
    Float64 makes that very rare, and the fingerprint makes it an error.
    """

    failure = "damaged, or this machine's float arithmetic differs from the encoder's, which this model cannot bear"

    def __init__(self, hyperprior: Hyperprior, tables: Arrays) -> None:
        super().__init__()
        self._hyperprior, self._side = hyperprior, hyperprior.side.make_coder(archives.under(_SIDE, tables))
        self._cdf, self._offsets = tf.constant(tables["cdf"]), tf.constant(tables["cdf_offset"])

    def _predict(self, side: tf.Tensor, size: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        mean, index = self._hyperprior.predictor.predict(tf.cast(side, tf.float64), size)
        # tfc truncates the index. Released files were written with it rounded, so it must stay so.
        return tf.cast(mean, tf.float32), tf.cast(tf.clip_by_value(tf.round(index), 0, _SCALES - 1), tf.int32)

    def encode(self, latent: tf.Tensor, log_lmbda: tf.Tensor, rounding_offset: tf.Tensor = 0.0) -> tf.Tensor:
        side = tf.round(self._hyperprior.side_latent(latent))
        mean, index = self._predict(side, tf.shape(latent)[1:3])
        symbols = tf.cast(tf.round(base.towards_zero(latent - mean, rounding_offset)), tf.int32) - tf.gather(
            self._offsets, index
        )
        handle = tfc.entropy_encode_index(tfc.create_range_encoder([], self._cdf), index, symbols)
        side_stream, stream = self._side.encode(side, log_lmbda), tf.reshape(tfc.entropy_encode_finalize(handle), [])
        length = tf_bytes.write_varints([tf.strings.length(side_stream)])
        return tf.strings.join([length, _fingerprint(index), side_stream, stream])

    def decode(self, stream: tf.Tensor, size: tf.Tensor, log_lmbda: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        fingerprint, side_stream, rest, whole = _parts(stream)
        side, side_valid = self._side.decode(side_stream, (size - 1) // _STRIDE + 1, log_lmbda)
        mean, index = self._predict(side, size)

        def decode_latent() -> tuple[tf.Tensor, tf.Tensor]:
            decoder = tfc.create_range_decoder(rest, self._cdf)
            decoder, symbols = tfc.entropy_decode_index(decoder, index, tf.shape(index), tf.int32)
            symbols = tf.reshape(symbols, tf.shape(index)) + tf.gather(self._offsets, index)
            return tf.cast(symbols, tf.float32) + mean, tf.reshape(tfc.entropy_decode_finalize(decoder), [])

        # Under the wrong tables, tfc's escape code might never return.
        agreed = whole & side_valid & tf.equal(fingerprint, _fingerprint(index))
        return tf.cond(agreed, decode_latent, lambda: (mean, tf.constant(False)))

    def bits(self, stream: bytes, latent: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The length and the fingerprint count as side information, and are shared evenly among its values."""
        _, side_stream, rest, _ = (part.numpy() for part in _parts(tf.constant(stream)))
        size = tf.constant(latent.shape[:2])
        side = self._side.decode(tf.constant(side_stream), (size - 1) // _STRIDE + 1, 0.0)[0]
        side_bits = self._side.bits(side_stream, side.numpy()[0])[0]
        side_bits += 8 * (len(stream) - len(side_stream) - len(rest)) / side_bits.size
        mean, index = (each.numpy()[0] for each in self._predict(side, size))
        symbols = np.rint(latent - mean).astype(np.int32) - self._offsets.numpy()[index]
        return table_bits.of(self._cdf.numpy(), index, symbols), side_bits
