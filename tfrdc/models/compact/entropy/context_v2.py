"""The entropy model of `compact2`, which adds spatial context within each group of high-variance channels.

Positions fall into four phases by their place in a 2×2 block:

    0 2
    3 1

A plan says, for each group of channels, at which step each phase is coded. A later phase is predicted from the same
channels at the neighbouring positions, as in a checkerboard model. Groups overlap in time: while one is coded at its
later phases, the next is coded at its earlier ones. So twelve steps give the context that would otherwise take
nineteen. The large groups of low-variance channels at the end are coded in one step each, because the state has too few
channels to carry spatial context for so many.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import tensorflow as tf

from tfrdc.legacy_keras import keras
from tfrdc.models.compact import lmbda_maps
from tfrdc.models.compact.convolution import Conv, extend
from tfrdc.models.compact.entropy import context_model
from tfrdc.models.compact.entropy.context_model import (
    ACTIVATION_LIMIT,
    Arithmetic,
    BoundedConv,
    Prediction,
    Quality,
    activate,
    channels_of,
)

HINTS = 64
_LARGEST_LOCAL_GAIN = 2.0  # In octaves.


class _Plan(NamedTuple):
    """Which symbols each step codes, and the sizes of the context model's layers.

    Attributes:
        groups: By the channel at which a group ends, the steps of its four phases.
        state: The width of the state.
        hidden: The width of each step's update.
        signed: A step that begins below this channel updates the state with its signed values, besides magnitudes.
        linear: The means of the channels below this one are also predicted linearly, from their neighbours.
    """

    groups: dict[int, tuple[int, int, int, int]]
    state: int
    hidden: int
    signed: int
    linear: int

    def scaled_to(self, channels: int) -> _Plan:
        """For a latent of another width."""
        share = channels / max(self.groups)
        groups = {max(round(end * share), place): steps for place, (end, steps) in enumerate(self.groups.items(), 1)}
        return self._replace(groups=groups, signed=round(self.signed * share), linear=round(self.linear * share))

    def steps(self) -> np.ndarray:
        """The step of each phase and channel."""
        return np.repeat(list(self.groups.values()), np.diff([0, *self.groups]), 0).T


_LATENT = _Plan(
    {
        4: (0, 1, 2, 3),
        12: (2, 3, 4, 4),
        24: (4, 4, 5, 5),
        44: (5, 5, 6, 6),
        72: (6, 6, 7, 7),
        112: (7, 7, 8, 8),
        144: (8, 8, 8, 8),
        208: (9, 9, 9, 9),
        304: (10, 10, 10, 10),
        448: (11, 11, 11, 11),
    },
    state=144,
    hidden=48,
    signed=72,
    linear=44,
)
_SIDE = _Plan({context_model.SIDE_CHANNELS: (0, 1, 2, 2)}, state=48, hidden=32, signed=32, linear=32)


class _Step(context_model.Step):
    """The layers that predict one step's symbols, and that then take them into the state."""

    def __init__(self, plan: _Plan, number: int, is_side: bool) -> None:
        coded = plan.steps() == number
        first, last = np.flatnonzero(coded.any(0))[[0, -1]].tolist()
        super().__init__(first, last + 1 - first, plan.state, is_side)
        count, self.phases = self.count, coded[:, first : last + 1].astype(np.float32)
        self.head = BoundedConv(ACTIVATION_LIMIT, plan.state, 3 * count, scale=0)
        self.local_gain = None if is_side else BoundedConv(ACTIVATION_LIMIT, plan.state, 1, scale=0)
        self.near = None
        if number > 0 and first < plan.linear:
            reach = 5 if last < 16 else 3
            self.near = BoundedConv(context_model.VALUE_LIMIT, min(plan.linear, last + 1), count, reach, scale=0)
        self.is_signed, self.informs = first < plan.signed, not is_side or number < plan.steps().max()
        if self.informs:
            seen = count * (2 if self.is_signed else 1)
            self.seen = BoundedConv(context_model.SEEN_LIMIT, seen, plan.hidden, 3 if seen <= 48 else 1)
            self.recall = BoundedConv(ACTIVATION_LIMIT, plan.state, plan.hidden)
            self.mix = BoundedConv(ACTIVATION_LIMIT, plan.hidden, plan.hidden, 3, scale=1.4)
            self.update = BoundedConv(ACTIVATION_LIMIT, 2 * plan.hidden, plan.state, scale=0.3)

    def predict(
        self, arithmetic: Arithmetic, features: tf.Tensor, context: tf.Tensor, quality: Quality, phases: tf.Tensor
    ) -> Prediction:
        """`context` holds the first channels' values so far."""
        mean, log_scale, shape = tf.split(arithmetic.apply(self.head, features), 3, -1)
        if self.near is not None:
            # Mirroring keeps each position's phase, so the border has the neighbours that the inside has.
            margin, known = self.near.kernel.shape[0] // 2, channels_of(context, 0, self.near.kernel.shape[2])
            linear, size = arithmetic.apply(self.near, extend(known, margin, mirror=True)), tf.shape(known)
            mean += tf.slice(linear, [0, margin, margin, 0], [-1, size[1], size[2], self.count])
        log_gain, step = (channels_of(each, self.first, self.count) for each in (quality.log_gain, quality.step))
        if self.local_gain is not None:
            local = arithmetic.apply(self.local_gain, features) / 4
            local = tf.clip_by_value(local, -_LARGEST_LOCAL_GAIN, _LARGEST_LOCAL_GAIN)
            log_gain, step = log_gain + local, step * arithmetic.exp2(-local)
        mask = None if self.phases.all() else tf.gather(self.phases, phases)
        return Prediction(features, mean, 2 * log_scale + log_gain, step, mask, 1 + shape / 2)

    def change(self, arithmetic: Arithmetic, features: tf.Tensor, seen: tf.Tensor) -> tf.Tensor:
        """What to add to the state."""
        here = activate(arithmetic.apply(self.seen, seen) + arithmetic.apply(self.recall, features))
        return arithmetic.apply(self.update, tf.concat([here, activate(arithmetic.apply(self.mix, here))], -1))


def _phases(size: tf.Tensor) -> tf.Tensor:
    """Each position's, [1, rows, columns]."""
    rows, columns = tf.range(size[0])[None, :, None], tf.range(size[1])
    return rows % 2 + 2 * ((rows + columns) % 2)


class _ContextModel(keras.layers.Layer):
    """The steps that code the latent, or those that code the side information."""

    def __init__(self, plan: _Plan, is_side: bool) -> None:
        super().__init__()
        self._linear, self._ends = plan.linear, tuple(plan.groups)
        self.steps = [_Step(plan, number, is_side) for number in range(plan.steps().max() + 1)]

    def run(
        self, arithmetic: Arithmetic, state: tf.Tensor, quality: Quality, code: context_model.Code
    ) -> tuple[list[tf.Tensor], tf.Tensor, tf.Tensor]:
        """Each group's decoded values, the first channels' values as the context has them, and the last state."""
        phases, context = _phases(tf.shape(state)[1:3]), None
        groups: dict[tuple[int, int], list[tf.Tensor]] = {span: [] for span in zip((0, *self._ends), self._ends)}
        for step in self.steps:
            features = activate(state)
            prediction = step.predict(arithmetic, features, context, quality, phases)
            symbols, mean = code(step, prediction), context_model.masked(prediction.mean, prediction)
            values = symbols * prediction.step + mean
            for (start, end), parts in groups.items():
                if step.first <= start < step.first + step.count:
                    parts.append(channels_of(values, start - step.first, end - start))
            seen = arithmetic.magnitude(symbols)
            if step.is_signed:
                snapped = arithmetic.dequantize(symbols, prediction.step, mean)
                seen = tf.concat([seen, arithmetic.squash(snapped)], -1)
                if (count := min(step.count, self._linear - step.first)) > 0:
                    margins = [[0, 0]] * 3 + [[step.first, self._linear - step.first - count]]
                    part = tf.pad(channels_of(snapped, 0, count), margins)
                    context = part if context is None else context + part
            if step.informs:
                state += step.change(arithmetic, features, seen)
        return [tf.add_n(parts) for parts in groups.values()], context, state


class EntropyV2(context_model.EntropyModel):
    """`run_steps` returns the decoded latent, followed by `HINTS` channels that are computed from the last state.

    They tell the synthesis what the entropy model knows of each position, such as how coarsely it was quantized.
    """

    def __init__(self, channels: int) -> None:
        super().__init__(channels, _LATENT.state)
        self.side_level = BoundedConv(context_model.LEVEL_LIMIT, 1, _SIDE.state)
        # Stored weights are named after these attributes, so they cannot be renamed.
        self.side_walk, self.latent_walk = _ContextModel(_SIDE, True), _ContextModel(_LATENT.scaled_to(channels), False)
        self.hints = Conv(_LATENT.state, HINTS)

    def run_steps(
        self, arithmetic: Arithmetic, size: tf.Tensor, quality: Quality, code: context_model.Code
    ) -> tf.Tensor:
        rows, columns = tf.unstack(context_model.half(size), 2)
        # The zeros have every channel, as TensorFlow's graph optimizer may move the layer's bias onto them.
        state = tf.zeros([1, rows, columns, _SIDE.state])
        state += arithmetic.apply(self.side_level, lmbda_maps.halved(quality.level))
        shape = [1, 1, 1, context_model.SIDE_CHANNELS]
        whole_steps = quality._replace(log_gain=tf.zeros(shape), step=tf.ones(shape))
        _, side, _ = self.side_walk.run(arithmetic, state, whole_steps, code)
        state = self.first_state(arithmetic, side, size, quality)
        groups, _, state = self.latent_walk.run(arithmetic, state, quality, code)
        return tf.concat([*groups, self.hints(activate(state))], -1)
