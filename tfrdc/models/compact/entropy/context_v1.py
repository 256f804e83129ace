"""The entropy model of `compact`: side information under fixed scales, then six channel groups in nine steps."""

from __future__ import annotations

import tensorflow as tf

from tfrdc.models.compact import lmbda_maps
from tfrdc.models.compact.entropy import context_model
from tfrdc.models.compact.entropy.context_model import (
    ACTIVATION_LIMIT,
    Arithmetic,
    BoundedConv,
    Prediction,
    Quality,
    activate,
)

# Where the channel groups end, in 56ths of the latent. The first groups are coded in two checkerboard passes.
_GROUP_ENDS, _CHECKERED_GROUPS = (2, 5, 10, 20, 36, 56), 3
_STATE, _CHECKERED_HIDDEN, _HIDDEN = 128, 96, 48


class _Step(context_model.Step):
    """The layers that code one group of channels, at all positions or on one colour of a checkerboard."""

    def __init__(self, first: int, count: int, colour: int | None, last: bool) -> None:
        super().__init__(first, count, _STATE)
        self.colour, self.last = colour, last
        self.head = BoundedConv(ACTIVATION_LIMIT, _STATE, 2 * count, scale=0)
        self.neighbours = BoundedConv(context_model.VALUE_LIMIT, count, count, 3, scale=0) if colour else None
        if not last:
            checkered = colour is not None
            hidden = _CHECKERED_HIDDEN if checkered else _HIDDEN
            self.seen = BoundedConv(
                context_model.SEEN_LIMIT, *((2 * count, hidden, 3) if checkered else (count, hidden, 1))
            )
            self.recall = BoundedConv(ACTIVATION_LIMIT, _STATE, hidden)
            self.update = BoundedConv(ACTIVATION_LIMIT, hidden, _STATE, 1 if checkered else 3, scale=0.3)


class EntropyV1(context_model.EntropyModel):
    """`run_steps` returns the decoded latent."""

    def __init__(self, channels: int) -> None:
        super().__init__(channels, _STATE)
        self.hyper_scale = BoundedConv(context_model.LEVEL_LIMIT, 1, context_model.SIDE_CHANNELS, scale=0)
        self.side_step = context_model.Step(0, context_model.SIDE_CHANNELS, 0, is_side=True)
        ends = [channels * end // _GROUP_ENDS[-1] for end in _GROUP_ENDS]
        self.steps = [
            _Step(first, end - first, colour, last=end == channels)
            for group, (first, end) in enumerate(zip([0, *ends], ends))
            for colour in ((0, 1) if group < _CHECKERED_GROUPS else (None,))
        ]

    def _side(self, arithmetic: Arithmetic, size: tf.Tensor, quality: Quality, code: context_model.Code) -> tf.Tensor:
        rows, columns = tf.unstack(context_model.half(size), 2)
        log_scale = 4 * arithmetic.apply(self.hyper_scale, lmbda_maps.halved(quality.level)) - 1.5
        log_scale += tf.zeros([1, rows, columns, 1])
        return code(self.side_step, Prediction(None, 0.0, log_scale, 1.0, None))

    def run_steps(
        self, arithmetic: Arithmetic, size: tf.Tensor, quality: Quality, code: context_model.Code
    ) -> tf.Tensor:
        apply = arithmetic.apply
        state = self.first_state(arithmetic, self._side(arithmetic, size, quality, code), size, quality)
        odd = tf.cast((tf.range(size[0])[:, None] + tf.range(size[1])) % 2, tf.float32)[None, :, :, None]
        masks = {0: 1 - odd, 1: odd, None: None}
        groups: list[tf.Tensor] = []
        context = None
        for step in self.steps:
            features, mask = activate(state), masks[step.colour]
            mean, log_scale = tf.split(apply(step.head, features), 2, -1)
            if step.neighbours is not None:
                mean += apply(step.neighbours, context)
            log_gain, width = (
                context_model.channels_of(x, step.first, step.count) for x in (quality.log_gain, quality.step)
            )
            symbols = code(step, Prediction(features, mean, 2 * log_scale + log_gain, width, mask))
            values, seen = symbols * width + mean, arithmetic.magnitude(symbols)
            if mask is not None:
                values, context = values * mask, arithmetic.dequantize(symbols, width, mean) * mask
                seen = tf.concat([seen, arithmetic.squash(context)], -1)
            groups.append(groups.pop() + values if step.colour else values)
            if not step.last:
                state += apply(step.update, activate(apply(step.seen, seen) + apply(step.recall, features)))
        return tf.concat(groups, -1)
