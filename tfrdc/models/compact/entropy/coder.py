"""A latent to batches of symbols and back, by the context model in exact arithmetic.

`quantize` and `reconstruct` leave out the range coder, so that they can be exported to ONNX and run with the runtime's.
`encode` and `decode` join them to the range coder in TensorFlow ops.
"""

from __future__ import annotations

from collections.abc import Callable

import tensorflow as tf

from tfrdc.bitstream.methods import LOG_LMBDA_RANGE
from tfrdc.models import base
from tfrdc.models.compact import lmbda_maps
from tfrdc.models.compact.entropy import cdf_tables, context_model, exact, tf_symbols
from tfrdc.models.compact.entropy.context_model import channels_of
from tfrdc.storage.archives import Arrays
from tfrdc.stream.symbols import LARGEST_SYMBOL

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


def _table_indexes(prediction: context_model.Prediction) -> tf.Tensor:
    return cdf_tables.choose_tables(prediction.log_scale, prediction.mask, prediction.shape)


class Quantized:
    """What the encoder's pass through the context model gives.

    Attributes:
        batches: Each step's symbols and table indexes.
        decoded: What the synthesis takes.
    """

    def __init__(self) -> None:
        self.batches: list[tuple[tf.Tensor, tf.Tensor]] = []
        self.decoded: tf.Tensor = None
        self._steps: list[tuple[context_model.Step, context_model.Prediction, tf.Tensor, tf.Tensor]] = []

    def add(self, step: context_model.Step, prediction: context_model.Prediction, unrounded: tf.Tensor) -> tf.Tensor:
        """Rounds a step's values, and returns its symbols."""
        rounded = tf.clip_by_value(tf.round(unrounded), -LARGEST_SYMBOL, LARGEST_SYMBOL)
        symbols, indexes = context_model.masked(rounded, prediction), _table_indexes(prediction)
        self.batches.append((symbols, indexes))
        if not step.is_side:
            self._steps.append((step, prediction, unrounded, indexes))
        return symbols

    def whole(self) -> dict[str, tf.Tensor]:
        """In the latent's shape: each value before it was rounded, its quantization step, and its table's index."""
        ends = sorted({step.first + step.count for step, *_ in self._steps} | {step.first for step, *_ in self._steps})
        groups: dict[str, dict[int, tf.Tensor]] = {"unrounded": {}, "steps": {}, "indexes": {}}
        for step, prediction, unrounded, indexes in self._steps:
            for sums, values in zip(groups.values(), (unrounded, prediction.step + tf.zeros_like(unrounded), indexes)):
                for start, end in zip(ends, ends[1:]):
                    if step.first <= start < step.first + step.count:
                        part = channels_of(context_model.masked(values, prediction), start - step.first, end - start)
                        sums[start] = sums[start] + part if start in sums else part
        return {name: tf.concat([sums[start] for start in ends[:-1]], -1) for name, sums in groups.items()}


class CompactCoder(base.Coder):
    """Codes the side information and the steps into one stream.

    Attributes:
        layers: Those of the exact path.
        arithmetic: Runs them.
    """

    def __init__(self, model: context_model.EntropyModel, tables: Arrays) -> None:
        super().__init__()
        self._model = model
        self.layers = [layer for layer in model.submodules if isinstance(layer, context_model.BoundedConv)]
        self.arithmetic = exact.ExactArithmetic(self.layers, tables)
        self._rounded = list(self.arithmetic.rounded.values())  # For a SavedModel to find.
        self._tables = tf_symbols.Tables.of(tables)

    def source(self, latent: tf.Tensor, log_lmbda: tf.Tensor) -> context_model.Source:
        """The latent with its side information."""
        return self._model.source(latent, self._model.quality(self.arithmetic, log_lmbda))

    def quantize(
        self,
        source: context_model.Source,
        log_lmbda: tf.Tensor,
        rounding_offset: tf.Tensor,
        shifts: tf.Tensor | None = None,
    ) -> Quantized:
        """Any `shifts`, which refinement finds, are added to the latent's residuals, in quantization steps."""
        found, dither, side_dither = Quantized(), _dither(source.latent), _dither(source.side)
        # Far below the trained range, the side information of an odd picture can cost more than all the rest.
        side_lmbda = lmbda_maps.halved(lmbda_maps.as_map(log_lmbda))
        side_share = tf.minimum((side_lmbda - LOG_LMBDA_RANGE[0]) / _FADING_OCTAVES, 1)

        def code(step: context_model.Step, prediction: context_model.Prediction) -> tf.Tensor:
            residual = step.residual(source, prediction)
            if step.is_side:
                return found.add(step, prediction, residual * side_share + side_dither)
            if shifts is not None:
                residual += channels_of(shifts, step.first, step.count)
            return found.add(step, prediction, base.towards_zero(residual, rounding_offset) + dither)

        quality = self._model.quality(self.arithmetic, log_lmbda)
        found.decoded = self._model.run_steps(self.arithmetic, tf.shape(source.latent)[1:3], quality, code)
        return found

    def reconstruct(self, read: Callable[[tf.Tensor], tf.Tensor], size: tf.Tensor, log_lmbda: tf.Tensor) -> tf.Tensor:
        """What the synthesis takes. `read` gives each batch's symbols, for its table indexes."""
        quality = self._model.quality(self.arithmetic, log_lmbda)
        return self._model.run_steps(
            self.arithmetic, size, quality, lambda _, prediction: read(_table_indexes(prediction))
        )

    def encode(self, latent: tf.Tensor, log_lmbda: tf.Tensor, rounding_offset: tf.Tensor = 0.0) -> tf.Tensor:
        with tf.device(_DEVICE):
            quantized = self.quantize(self.source(latent, log_lmbda), log_lmbda, rounding_offset)
            return tf_symbols.write(self._tables, quantized.batches)

    def decode(self, stream: tf.Tensor, size: tf.Tensor, log_lmbda: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        with tf.device(_DEVICE):
            reader = tf_symbols.Reader(self._tables, stream)
            return self.reconstruct(reader.read, size, log_lmbda), reader.is_finished()
