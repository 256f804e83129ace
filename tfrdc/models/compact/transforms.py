"""The analysis and synthesis transforms: three changes of resolution, with GDN and residual blocks between them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import tensorflow as tf

from tfrdc.legacy_keras import keras
from tfrdc.models import pca
from tfrdc.models.base import crop
from tfrdc.models.compact import lmbda_maps
from tfrdc.models.compact.convolution import Conv, extend, extend_by_one
from tfrdc.models.compact.gdn import GDN
from tfrdc.models.compact.limiter import Limiter

_FINE_PER_BLOCK = 4


class Stage(NamedTuple):
    """One change of resolution.

    Channels are initialised in order of falling variance. Only the first few gain much from a lapped transform, whose
    kernel is twice the stride and so overlaps the neighbouring blocks. The others go through a cheaper block transform.

    Attributes:
        stride: The factor between the two resolutions.
        fine: Channels at the finer resolution.
        coarse: Channels at the coarser one.
        lapped_fine: How many fine channels the overlapping kernel covers.
        lapped_coarse: How many coarse channels it covers.
    """

    stride: int
    fine: int
    coarse: int
    lapped_fine: int
    lapped_coarse: int

    @property
    def all_lapped(self) -> bool:
        """Whether the overlapping kernel covers every channel, so that no other is needed."""
        return (self.lapped_fine, self.lapped_coarse) == (self.fine, self.coarse)


def stages(channels: int) -> tuple[Stage, Stage, Stage]:
    """From the pixels to a latent of `channels`."""
    middle = min(160, channels)
    return (
        Stage(4, 3, 48, 3, 48),
        Stage(2, 48, middle, 24, min(96, middle)),
        Stage(2, middle, channels, min(64, middle), middle),
    )


def _first(x: tf.Tensor, channels: int) -> tf.Tensor:
    # `tf.slice` has a much faster gradient than indexing.
    return x if x.shape[-1] == channels else tf.slice(x, [0, 0, 0, 0], [-1, -1, -1, channels])


def _add_to_first(x: tf.Tensor, part: tf.Tensor) -> tf.Tensor:
    return x + tf.pad(part, [[0, 0], [0, 0], [0, 0], [0, x.shape[-1] - part.shape[-1]]])


class Resampler(keras.layers.Layer):
    """The linear step of a stage, downwards or upwards."""

    def __init__(self, stage: Stage, upwards: bool) -> None:
        super().__init__()
        self._stage, self._upwards = tuple(stage), upwards

        def conv(fine: int, coarse: int, size: int) -> Conv:
            block = fine * stage.stride**2
            return Conv(coarse if upwards else block, block if upwards else coarse, size, scale=0, precise=True)

        self.lapped = conv(stage.lapped_fine, stage.lapped_coarse, 2)
        if not stage.all_lapped:
            self.within = conv(stage.fine, stage.coarse, 1)

    def start(self, basis: np.ndarray) -> None:
        """Becomes a block transform. `basis` has a row for each sample of a block, and a column for each output."""
        stage = Stage(*self._stage)
        if not stage.all_lapped:
            self.within.kernel.assign((basis.T if self._upwards else basis)[None, None])
            return
        s = stage.stride
        centred = np.pad(basis.reshape(s, s, stage.fine, -1), [(s // 2, s // 2)] * 2 + [(0, 0)] * 2)
        kernel = centred.reshape(2, s, 2, s, stage.fine, -1).swapaxes(1, 2).reshape(2, 2, -1, stage.coarse)
        self.lapped.kernel.assign(kernel[::-1, ::-1].swapaxes(2, 3) if self._upwards else kernel)

    def call(self, x: tf.Tensor) -> tf.Tensor:
        stage = Stage(*self._stage)
        s = stage.stride
        if not self._upwards:
            lapped = self.lapped(tf.nn.space_to_depth(extend(_first(x, stage.lapped_fine), s // 2), s))
            return lapped if stage.all_lapped else _add_to_first(self.within(tf.nn.space_to_depth(x, s)), lapped)
        lapped = tf.nn.depth_to_space(self.lapped(extend_by_one(_first(x, stage.lapped_coarse))), s)
        size = tf.shape(x)
        lapped = tf.slice(lapped, [0, s // 2, s // 2, 0], [size[0], size[1] * s, size[2] * s, stage.lapped_fine])
        return lapped if stage.all_lapped else _add_to_first(tf.nn.depth_to_space(self.within(x), s), lapped)


class Block(keras.layers.Layer):
    """A gated residual block. Its last layer is zero-initialised, so that it starts as the identity.

    Args:
        channels: Those of its input and output.
        hidden: Those between.
        conditional: Whether its biases depend on λ, which it gets as `level`.
        scaled: Whether λ also scales its input and its residual, since the quantization error scales with λ.
    """

    def __init__(self, channels: int, hidden: int, conditional: bool = False, scaled: bool = False) -> None:
        super().__init__()
        narrow = channels > 2 * hidden
        self.narrow = Conv(channels, hidden, scale=2) if narrow else None
        self.mix = Conv(hidden if narrow else channels, 2 * hidden, 3, scale=2)
        self.level = Conv(1, 2 * hidden, scale=0) if conditional else None
        self.gains = Conv(1, channels + hidden, scale=0) if scaled else None
        self.out = Conv(hidden, channels, scale=0)

    def call(self, x: tf.Tensor, level: tf.Tensor | None = None, training: bool = False) -> tf.Tensor:
        # Passes over the large tensors cost as much as the convolutions, so all that can be is done to the weights.
        seen_gain, hidden_gain = 1.0, None
        if self.gains is not None:
            seen_gain, hidden_gain = tf.split(
                tf.exp(2 * self.gains(level)), [x.shape[-1], self.out.kernel.shape[2]], -1
            )
        u = tf.math.softsign(x * (4 * seen_gain))
        u = u if self.narrow is None else self.narrow(u)
        bias = self.mix.bias if self.level is None else self.mix.bias + self.level(level)
        value, gate = tf.split(self.mix.product(u, self.mix.kernel, training) + bias, 2, -1)
        u = value * tf.sigmoid(gate)
        u = u if hidden_gain is None else u * hidden_gain
        return x + (self.out.product(u, 0.1 * self.out.kernel, training) + 0.1 * self.out.bias)


class Analysis(keras.layers.Layer):
    """Pixels on the -0.5 to 0.5 scale to the latent. It does not depend on λ, so a search runs it once.

    It has one residual block at the finer resolution. `more` is how many to add there, and at the coarser one.
    """

    def __init__(self, layout: Sequence[Stage], more: tuple[int, int] = (0, 0)) -> None:
        super().__init__()
        fine, middle, _ = layout
        self.resamplers = [Resampler(stage, upwards=False) for stage in layout]
        self.gdns = [GDN(stage.coarse, inverse=False) for stage in (fine, middle)]
        self.block = Block(fine.coarse, 24)
        self.more_blocks = [
            [Block(fine.coarse, 24) for _ in range(more[0])],
            [Block(middle.coarse, 64) for _ in range(more[1])],
        ]

    def call(self, x: tf.Tensor) -> tf.Tensor:
        for index, blocks in enumerate(([self.block, *self.more_blocks[0]], self.more_blocks[1])):
            x = self.gdns[index](self.resamplers[index](x))
            for block in blocks:
                x = block(x)
        return self.resamplers[2](x)


class Synthesis(keras.layers.Layer):
    """The decoded latent to pixels on the -0.5 to 0.5 scale. Its lists run from fine to coarse, like the analysis's.

    With `smooth`, its blocks get a map of λ whose steps are smoothed. A sharp step draws a faint line around a region.
    """

    def __init__(
        self, layout: Sequence[Stage], scaled: bool = False, limited: bool = False, smooth: bool = False
    ) -> None:
        super().__init__()
        self._enlarged = lmbda_maps.smoothed if smooth else lmbda_maps.repeated
        fine, middle, _ = layout
        self.resamplers = [Resampler(stage, upwards=True) for stage in layout]
        self.gdns = [GDN(stage.coarse, inverse=True) for stage in (fine, middle)]
        self.blocks = [
            [Block(fine.coarse, 32, True, scaled) for _ in range(4)],
            [Block(middle.coarse, 64, True, scaled) for _ in range(3)],
        ]
        self.limiter = Limiter(fine.coarse) if limited else None

    def _through(self, stage: int, x: tf.Tensor, level: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """What a stage's blocks give, and what it hands on at the finer resolution."""
        for block in self.blocks[stage]:
            x = block(x, level)
        return x, self.resamplers[stage](self.gdns[stage](x))

    def call(self, x: tf.Tensor, level: tf.Tensor, part: tf.Tensor | None = None) -> tf.Tensor:
        _, x = self._through(1, self.resamplers[2](x), self._enlarged(level, 2))
        x = x if part is None else crop(x, part * _FINE_PER_BLOCK)
        features, x = self._through(0, x, self._enlarged(level, _FINE_PER_BLOCK, part))
        return x if self.limiter is None else self.limiter(x, features)


def start_as_pca(analysis: Analysis, synthesis: Synthesis, x: tf.Tensor, channels: int) -> pca.BlockTransform:
    """Makes the transforms block PCA of the patches `x`, and returns the last stage's PCA, which gives the latent."""
    blocks = pca.block_transforms(x, [(stage.stride, stage.coarse) for stage in stages(channels)])
    for block, down, up in zip(blocks, analysis.resamplers, synthesis.resamplers):
        down.start(block.forward)
        up.start(block.inverse)
    return blocks[-1]
