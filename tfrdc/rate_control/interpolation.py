"""Weight interpolation (Dye).

Training makes a chain of models at falling λ, the anchors, each fine-tuned from the one before. Their weights are then
close enough to be mixed. The setting is a position on that chain, and coding mixes the two nearest anchors.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import tensorflow as tf

from tfrdc.bitstream import methods
from tfrdc.bitstream.methods import INTERPOLATION
from tfrdc.engine import SettingRange
from tfrdc.models import base, weights
from tfrdc.models.base import crop
from tfrdc.models.stored import StoredModel
from tfrdc.rate_control.fixed_rate import IGNORED, FixedRateControl
from tfrdc.rate_control.plug_in import PlugIn
from tfrdc.storage import archives
from tfrdc.storage.archives import Arrays

# A position counts this many steps from one anchor to the next. As a power of two it keeps the mixing exact.
STEPS = methods.STEPS_PER_ANCHOR
# Float arithmetic could give a decoder other tables than the encoder had. So they are made from the mixed weights
# when the model is saved, at this many positions between two anchors, and coding takes the nearest.
_TABLES = 8
_MIXED, _ENDS = "mixed/", "ends/"


class Anchors(PlugIn):
    """Anchor 0 has the least λ. It is trained last, and is the model's own weights; the others are kept here."""

    kind = "interpolation"

    def __init__(self, model: base.Model, low: float, high: float, count: int) -> None:
        super().__init__(low, high)
        if count < 2:
            raise ValueError(f"too few anchors: {count}")
        self.lmbdas = tuple(map(float, np.geomspace(low, high, count)))
        self.last_position = (count - 1) * STEPS
        own = weights.named_variables(model)
        self.stacks = {
            name: tf.Variable(np.repeat(variable.numpy()[None], count - 1, 0), trainable=False)
            for name, variable in own.items()
        }
        # References keep the model's weights out of this module's own state.
        self._own = tuple((name, variable.ref()) for name, variable in own.items())

    def arguments(self) -> dict[str, Any]:
        return {**super().arguments(), "count": len(self.lmbdas)}

    def hold(self, anchor: int) -> None:
        """Keeps the model's weights as that anchor, and as all that training has yet to reach."""
        for name, reference in self._own:
            stack = self.stacks[name].numpy()
            stack[:anchor] = reference.deref().numpy()
            self.stacks[name].assign(stack)

    def mix(self, position: tf.Tensor) -> dict[object, tf.Tensor]:
        """The value of each of the model's variables, by its `ref()`. Every machine gets the same bits."""
        below = tf.minimum(position // STEPS, len(self.lmbdas) - 2)
        share = tf.cast(position - below * STEPS, tf.float64) * (1 / STEPS)
        mixed = {}
        for name, reference in self._own:
            stack = self.stacks[name]
            lower = tf.where(below > 0, tf.gather(stack, tf.maximum(below - 1, 0)), reference.deref())
            lower, upper = tf.cast(lower, tf.float64), tf.cast(tf.gather(stack, below), tf.float64)
            mixed[reference] = tf.cast((1 - share) * lower + share * upper, tf.float32)
        return mixed

    def make_tables(self, bottleneck: Any) -> Arrays:
        variables = list(weights.named_variables(bottleneck).values())
        before = [variable.numpy() for variable in variables]
        sets = []
        for position in range(0, self.last_position + 1, STEPS // _TABLES):
            mixed = self.mix(tf.constant(position))
            try:
                for variable in variables:
                    variable.assign(mixed[variable.ref()])
                sets.append(bottleneck.make_tables())
            finally:
                for variable, value in zip(variables, before):
                    variable.assign(value)
        tables = dict(sets[0])
        for name, first in sets[0].items():
            if not all(np.array_equal(first, each[name]) for each in sets):
                tables[_MIXED + name] = np.concatenate([each[name] for each in sets])
                tables[_ENDS + name] = np.cumsum([0, *(len(each[name]) for each in sets)], dtype=np.int32)
        return tables


def tables_at(tables: Arrays, position: tf.Tensor) -> dict[str, Any]:
    """A coder's tables for a position, out of those that `Anchors.make_tables` made."""
    nearest = (position * _TABLES + STEPS // 2) // STEPS
    chosen: dict[str, Any] = {name: table for name, table in tables.items() if not name.startswith((_MIXED, _ENDS))}
    for name, joined in archives.under(_MIXED, tables).items():
        ends, lengths = tables[_ENDS + name], np.diff(tables[_ENDS + name])
        table = tf.slice(joined, [tf.gather(ends, nearest)], [tf.gather(lengths, nearest)])
        chosen[name] = tf.ensure_shape(table, [lengths[0] if len(set(lengths)) == 1 else None])
    return chosen


class Interpolation(FixedRateControl):
    """Each setting runs the analysis again.

    Between two anchors the weights are linear in the λ of R + λD. The paper's are linear in that of (1 − λ)R + λD,
    which depends on the units of D. Both give the same mixtures, and differ only in which λ they call each one.
    """

    def __init__(self, stored: StoredModel) -> None:
        super().__init__(stored)
        self._anchors: Anchors = self.model.plug_in
        self._tables, self._substitute = tuple(stored.tables.items()), weights.Substitution(self.model)
        self.centre = self.highest // 2

    @property
    def setting_range(self) -> SettingRange:
        last, octaves = self._anchors.last_position, math.log2(self._anchors.high / self._anchors.low)
        return SettingRange(INTERPOLATION, last, last, 2.5 * last / octaves)

    def lmbda_of(self, setting: int) -> float:
        lmbdas = self._anchors.lmbdas
        return float(np.interp(setting / STEPS, np.arange(len(lmbdas)), lmbdas))

    def setting_of(self, lmbda: tf.Tensor) -> tf.Tensor:
        lmbdas = np.array(self._anchors.lmbdas, np.float32)
        inside = tf.reduce_sum(tf.clip_by_value((lmbda - lmbdas[:-1]) / np.diff(lmbdas), 0, 1))
        outside = tf.math.log(lmbda / tf.clip_by_value(lmbda, lmbdas[0], lmbdas[-1])) / math.log(lmbdas[1] / lmbdas[0])
        return (inside + outside) * STEPS

    def _coder(self, settings: tf.Tensor) -> base.Coder:
        return self.model.make_coder(tables_at(dict(self._tables), settings[0, 0]))

    def encode(
        self, prepared: tf.Tensor, core: tf.Tensor, settings: tf.Tensor, rounding_offset: tf.Tensor
    ) -> tf.Tensor:
        with self._substitute(self._anchors.mix(settings[0, 0])):
            return self._coder(settings).encode(crop(self.model.analyse(prepared), core), IGNORED, rounding_offset)

    def decode(self, stream: tf.Tensor, size: tf.Tensor, settings: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        with self._substitute(self._anchors.mix(settings[0, 0])):
            return self._coder(settings).decode(stream, size, IGNORED)

    def synthesise(self, latent: tf.Tensor, settings: tf.Tensor) -> tf.Tensor:
        with self._substitute(self._anchors.mix(settings[0, 0])):
            return self.model.synthesise(latent, IGNORED)
