"""Weight interpolation (Dye): the setting is a position on a chain of anchors, whose two nearest are mixed."""

from __future__ import annotations

import math

import numpy as np
import tensorflow as tf

from tfrdc.formats.methods import INTERPOLATION
from tfrdc.models import anchors, weights
from tfrdc.models import base as models
from tfrdc.models.base import crop
from tfrdc.models.folder import Stored
from tfrdc.rate_control.fixed_rate import IGNORED, FixedRateControl


class Interpolation(FixedRateControl):
    """Each setting runs the analysis again.

    Between two anchors the weights are linear in the λ of R + λD. The paper's are linear in that of (1 − λ)R + λD,
    which depends on the units of D. Both give the same mixtures, and differ only in which λ they call each one.
    """

    method = INTERPOLATION
    prepared_channels = 3

    def __init__(self, stored: Stored) -> None:
        super().__init__(stored)
        self._anchors: anchors.Anchors = self.model.plug_in
        self._tables, self._substitute = tuple(stored.tables.items()), weights.Substitution(self.model)
        self.highest = self.natural = self._anchors.last_position
        self.centre = self.highest // 2
        self.per_octave = 2.5 * self.highest / math.log2(self._anchors.high / self._anchors.low)

    def lmbda_of(self, setting: int) -> float:
        lmbdas = self._anchors.lmbdas
        return float(np.interp(setting / anchors.STEPS, np.arange(len(lmbdas)), lmbdas))

    def place_of(self, lmbda: tf.Tensor) -> tf.Tensor:
        lmbdas = np.array(self._anchors.lmbdas, np.float32)
        inside = tf.reduce_sum(tf.clip_by_value((lmbda - lmbdas[:-1]) / np.diff(lmbdas), 0, 1))
        outside = tf.math.log(lmbda / tf.clip_by_value(lmbda, lmbdas[0], lmbdas[-1])) / math.log(lmbdas[1] / lmbdas[0])
        return (inside + outside) * anchors.STEPS

    def _coder(self, setting: tf.Tensor) -> models.Coder:
        return self.model.make_coder(anchors.tables_at(dict(self._tables), setting))

    def prepare(self, window: tf.Tensor) -> tf.Tensor:
        return window

    def encode(self, prepared: tf.Tensor, core: tf.Tensor, setting: tf.Tensor, trim: tf.Tensor) -> tf.Tensor:
        with self._substitute(self._anchors.mix(setting)):
            return self._coder(setting).encode(crop(self.model.analyse(prepared), core), IGNORED, trim)

    def decode(self, stream: tf.Tensor, size: tf.Tensor, setting: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        with self._substitute(self._anchors.mix(setting)):
            return self._coder(setting).decode(stream, size, IGNORED)

    def synthesise(self, latent: tf.Tensor, setting: tf.Tensor) -> tf.Tensor:
        with self._substitute(self._anchors.mix(setting)):
            return self.model.synthesise(latent, IGNORED)
