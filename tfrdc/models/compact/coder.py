"""A latent to batches of symbols and back, by the entropy model's walk in exact arithmetic.

`quantize` and `reconstruct` stop where a range coder comes in. `encode` and `decode` join them to tfc's, and the
runtime runs their conversion with its own.
"""

from __future__ import annotations

from collections.abc import Callable

import tensorflow as tf

from tfrdc.formats.archives import Arrays
from tfrdc.formats.methods import LOG_LMBDA_RANGE
from tfrdc.models import base
from tfrdc.models.compact import entropy, exact, symbols
from tfrdc.runtime.symbols import LARGEST_SYMBOL

# A GPU's convolutions may go through transforms or narrower types that are not exact.
_DEVICE = "/CPU:0"
_FADING_OCTAVES = 3
_DITHER, _DITHER_STEPS = 0.04, (0.7548777, 0.5698403)  # Steps whose multiples spread evenly over a plane.


def _dither(x: tf.Tensor) -> tf.Tensor:
    """A slight shift of the rounding threshold at each position.

    In a periodic picture, every block would otherwise cross a threshold at the same setting, and the file's size would
    jump past a budget.
    """
    rows, columns = (tf.cast(tf.range(tf.shape(x)[1 + axis]), tf.float32) * _DITHER_STEPS[axis] for axis in (0, 1))
    turns = tf.reshape(rows, [1, -1, 1, 1]) + tf.reshape(columns, [1, 1, -1, 1])
    return _DITHER * (turns - tf.round(turns))


def _round(x: tf.Tensor) -> tf.Tensor:
    return tf.clip_by_value(tf.round(x), -LARGEST_SYMBOL, LARGEST_SYMBOL)


class CompactCoder(base.Coder):
    """Codes the side information and the steps into one stream.

    Attributes:
        layers: Those of the exact path.
        arithmetic: Runs them.
    """

    def __init__(self, model: entropy.EntropyModel, tables: Arrays) -> None:
        super().__init__()
        self._model = model
        self.layers = [layer for layer in model.submodules if isinstance(layer, entropy.BoundedConv)]
        self.arithmetic = exact.ExactArithmetic(self.layers, tables)
        self._rounded = list(self.arithmetic.rounded.values())  # For a SavedModel to find.
        self._cdf, self._escapes = tf.constant(tables["cdf"]), tf.constant(tables["escapes"])

    def side_information(self, latent: tf.Tensor, log_lmbda: tf.Tensor) -> tf.Tensor:
        """The rounded hyper-latent."""
        # Far below the trained range, the side information of an odd picture can cost more than all the rest.
        share = tf.minimum((log_lmbda - LOG_LMBDA_RANGE[0]) / _FADING_OCTAVES, 1)
        hyper = self._model.hyper_latent(latent, self._model.quality(self.arithmetic, log_lmbda))
        return _round(hyper * share + _dither(hyper))

    def _hyper_tables(self, quality: entropy.Quality, size: tf.Tensor) -> tf.Tensor:
        choices = symbols.choose_tables(self._model.hyper_log_scale(self.arithmetic, quality))
        return tf.broadcast_to(choices, [1, (size[0] + 1) // 2, (size[1] + 1) // 2, entropy.HYPER_CHANNELS])

    def quantize(
        self, latent: tf.Tensor, log_lmbda: tf.Tensor, trim: tf.Tensor, hyper: tf.Tensor | None = None
    ) -> list[tuple[tf.Tensor, tf.Tensor]]:
        """Each batch's symbols and choices of table. `hyper` is side information to use in place of the latent's."""
        quality, size, dither = self._model.quality(self.arithmetic, log_lmbda), tf.shape(latent)[1:3], _dither(latent)
        hyper = self.side_information(latent, log_lmbda) if hyper is None else hyper
        batches = [(hyper, self._hyper_tables(quality, size))]

        def code(step: entropy.Step, prediction: entropy.Prediction) -> tf.Tensor:
            rounded = _round(base.trimmed(step.residual(latent, prediction), trim) + dither)
            rounded = rounded if prediction.mask is None else rounded * prediction.mask
            batches.append((rounded, symbols.choose_tables(prediction.log_scale, prediction.mask)))
            return rounded

        self._model.walk(self.arithmetic, hyper, size, quality, code)
        return batches

    def reconstruct(self, read: Callable[[tf.Tensor], tf.Tensor], size: tf.Tensor, log_lmbda: tf.Tensor) -> tf.Tensor:
        """The latent. `read` gives each batch's symbols, for its choices of table."""
        quality = self._model.quality(self.arithmetic, log_lmbda)
        hyper = read(self._hyper_tables(quality, size))
        return self._model.walk(
            self.arithmetic, hyper, size, quality, lambda _, p: read(symbols.choose_tables(p.log_scale, p.mask))
        )

    def encode(
        self, latent: tf.Tensor, log_lmbda: tf.Tensor, trim: tf.Tensor = 0.0, hyper: tf.Tensor | None = None
    ) -> tf.Tensor:
        with tf.device(_DEVICE):
            writer = symbols.Writer(self._cdf, self._escapes)
            for batch in self.quantize(latent, log_lmbda, trim, hyper):
                writer.write(*batch)
            return writer.finish()

    def decode(self, stream: tf.Tensor, size: tf.Tensor, log_lmbda: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        with tf.device(_DEVICE):
            reader = symbols.Reader(self._cdf, self._escapes, stream)
            return self.reconstruct(reader.read, size, log_lmbda), reader.finish()
