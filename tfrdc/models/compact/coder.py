"""A latent to a bitstream and back, by the entropy model's walk in exact arithmetic."""

from __future__ import annotations

import tensorflow as tf

from tfrdc.formats.archives import Arrays
from tfrdc.models import base
from tfrdc.models.compact import entropy, exact, symbols

# A GPU's convolutions may go through transforms or narrower types that are not exact.
_DEVICE = "/CPU:0"
_FADING_OCTAVES = 3


def _dither(x: tf.Tensor) -> tf.Tensor:
    """A slight shift of the rounding threshold at each position.

    In a periodic picture, every block would otherwise cross a threshold at the same setting, and the file's size would
    jump past a budget.
    """
    return tf.random.stateless_uniform([1, tf.shape(x)[1], tf.shape(x)[2], 1], [0, 0], -0.02, 0.02)


def _round(x: tf.Tensor) -> tf.Tensor:
    return tf.clip_by_value(tf.round(x + _dither(x)), -symbols.LARGEST_SYMBOL, symbols.LARGEST_SYMBOL)


def _positions(mask: tf.Tensor) -> tf.Tensor:
    return tf.where(mask[..., 0] > 0)


class CompactCoder(base.Coder):
    """Codes the side information and the nine steps into one stream."""

    def __init__(self, model: entropy.EntropyModel, tables: Arrays) -> None:
        super().__init__()
        self._model = model
        layers = [layer for layer in model.submodules if isinstance(layer, entropy.BoundedConv)]
        self._arithmetic = exact.ExactArithmetic(layers, tables)
        self._cdf, self._escapes = tf.constant(tables["cdf"]), tf.constant(tables["escapes"])

    def side_information(self, latent: tf.Tensor, log_lmbda: tf.Tensor) -> tf.Tensor:
        """The rounded hyper-latent."""
        # Far below the trained range, the side information of an odd picture can cost more than all the rest.
        share = tf.minimum((log_lmbda - base.LOG_LMBDA_RANGE[0]) / _FADING_OCTAVES, 1)
        return _round(self._model.hyper_latent(latent, self._model.quality(self._arithmetic, log_lmbda)) * share)

    def encode(
        self, latent: tf.Tensor, log_lmbda: tf.Tensor, trim: tf.Tensor = 0.0, hyper: tf.Tensor | None = None
    ) -> tf.Tensor:
        """`hyper` is side information to use in place of the latent's own."""
        with tf.device(_DEVICE):
            writer = symbols.Writer(self._cdf, self._escapes)

            def code(step: entropy.Step, prediction: entropy.Prediction) -> tf.Tensor:
                rounded = _round(base.trimmed(step.residual(latent, prediction), trim))
                if prediction.mask is None:
                    writer.write(rounded, prediction.log_scale)
                    return rounded
                positions = _positions(prediction.mask)
                writer.write(tf.gather_nd(rounded, positions), tf.gather_nd(prediction.log_scale, positions))
                return rounded * prediction.mask

            quality = self._model.quality(self._arithmetic, log_lmbda)
            hyper = self.side_information(latent, log_lmbda) if hyper is None else hyper
            log_scale = self._model.hyper_log_scale(self._arithmetic, quality)
            writer.write(hyper, tf.broadcast_to(log_scale, tf.shape(hyper)))
            self._model.walk(self._arithmetic, hyper, tf.shape(latent)[1:3], quality, code)
            return writer.finish()

    def decode(self, stream: tf.Tensor, size: tf.Tensor, log_lmbda: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        with tf.device(_DEVICE):
            reader = symbols.Reader(self._cdf, self._escapes, stream)

            def code(step: entropy.Step, prediction: entropy.Prediction) -> tf.Tensor:
                if prediction.mask is None:
                    decoded = reader.read(prediction.log_scale)
                else:
                    positions = _positions(prediction.mask)
                    decoded = tf.scatter_nd(
                        positions,
                        reader.read(tf.gather_nd(prediction.log_scale, positions)),
                        tf.shape(prediction.log_scale, tf.int64),
                    )
                return tf.ensure_shape(decoded, [1, None, None, step.count])

            quality = self._model.quality(self._arithmetic, log_lmbda)
            shape = [1, (size[0] + 1) // 2, (size[1] + 1) // 2, entropy.HYPER_CHANNELS]
            hyper = reader.read(tf.broadcast_to(self._model.hyper_log_scale(self._arithmetic, quality), shape))
            hyper = tf.ensure_shape(hyper, [1, None, None, entropy.HYPER_CHANNELS])
            return self._model.walk(self._arithmetic, hyper, size, quality, code), reader.finish()
