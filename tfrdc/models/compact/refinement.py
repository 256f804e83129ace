"""Gradient descent on one tile's latent, with stochastic Gumbel annealing for rounding (Yang, Bamler and Mandt, 2020).

The side information stays as it was. Each of its symbols moves many predictions at once, and letting it wander lost
most of the gain.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import tensorflow as tf

from tfrdc.engine import REFINING_STEPS as STEPS
from tfrdc.engine import Rectangle, whole_blocks
from tfrdc.models import base, distortions
from tfrdc.models.compact.entropy import context_model
from tfrdc.models.compact.entropy.coder import CompactCoder
from tfrdc.models.compact.model import Compact
from tfrdc.models.distortions import squared
from tfrdc.tunes import SQUARED_ERROR

# From the first step to the last. The learning rate is in quantization steps.
_LEARNING_RATES, _TEMPERATURES = (0.04, 0.012), (0.3, 0.1)
_SOFTNESS, _FROZEN = 0.5, 1e-6
# The distortion's weight starts at this multiple of λ, and is corrected at these steps, by this power of the miss.
_FIRST_WEIGHT_FOR_RATE, _FIRST_WEIGHT_FOR_ERROR = 1.4, 1.0
_CHECKS, _CORRECTION, _LARGEST_CORRECTION = range(20, STEPS, 10), 3.0, 1.3
# Ratios of bits and of errors steer the weight, and a blank tile can have none of either.
_SPARE_BITS, _SPARE_ERROR = 1.0, 16.0
_MOST_TRACED = 9  # A large picture's windows have this many sizes.


class Tile(NamedTuple):
    """What stays the same while a latent is refined.

    Attributes:
        pixels: The window's, as far as the image goes: float, of shape [1, height, width, 1 or 3].
        source: The tile's latent, from the analysis, and its side information.
        surround: A decoded latent of the whole window, which stands in for the neighbouring tiles.
        core: The tile's place in the window, as [top, left, rows, columns] in blocks.
        log_lmbda: Of shape [1].
    """

    pixels: tf.Tensor
    source: context_model.Source
    surround: tf.Tensor
    core: tf.Tensor
    log_lmbda: tf.Tensor


def annealed_round(x: tf.Tensor, temperature: tf.Tensor, seed: tf.Tensor) -> tf.Tensor:
    """A soft random choice between the two nearest integers. As the temperature falls, it becomes rounding."""
    floor = tf.floor(x)
    part = tf.clip_by_value(x - floor, 1e-4, 1 - 1e-4)
    nearer_above = 0.5 * tf.math.log((1 + part) * part / ((1 - part) * (2 - part)))  # atanh(part) - atanh(1 - part)
    chance = tf.random.stateless_uniform(tf.shape(x), seed, 1e-6, 1 - 1e-6)
    return floor + tf.sigmoid((nearer_above / temperature + tf.math.log(chance / (1 - chance))) / _SOFTNESS)


def _error(distortion: str, image: tf.Tensor, pixels: tf.Tensor) -> tf.Tensor:
    """Summed over the pixels that a decoder shows."""
    size = tf.shape(pixels)
    image = tf.ensure_shape(tf.slice(image, [0, 0, 0, 0], [1, size[1], size[2], 3]), [*pixels.shape[:3], 3])
    image += tf.cast(size[3] == 1, tf.float32) * (tf.reduce_mean(image, 3, keepdims=True) - image)
    pixels = tf.ensure_shape(pixels + tf.zeros_like(image), image.shape)
    mean = distortions.measure(distortion)(pixels, squared.as_shown(pixels, image))[0]
    return mean * tf.cast(size[1] * size[2], tf.float32)


class Refiner:
    """Keeps nothing but its traced steps, so threads can share it. `distortion` is the model's own."""

    def __init__(self, model: Compact, coder: CompactCoder, distortion: str) -> None:
        self._model, self._coder, self._distortion = model, coder, distortion
        self._step_for = functools.lru_cache(_MOST_TRACED)(self._traced_step)

    def _traced_step(self, distortion: str, height: int | None, width: int | None) -> Callable[..., tf.Tensor]:
        latent, side, surround = (
            tf.TensorSpec([1, None, None, channels])
            for channels in (self._model.latent_channels, context_model.SIDE_CHANNELS, self._model.decoded_channels)
        )
        pixels, scalar = tf.TensorSpec([1, height, width, None]), tf.TensorSpec([])
        tile = Tile(
            pixels, context_model.Source(latent, side), surround, tf.TensorSpec([4], tf.int32), tf.TensorSpec([1])
        )
        traced = tf.function(lambda *arguments: self._relaxed(distortion, *arguments), autograph=False)
        return traced.get_concrete_function(tile, latent, scalar, scalar, tf.TensorSpec([], tf.int32))

    def _relaxed(
        self, distortion: str, tile: Tile, offset: tf.Tensor, temperature: tf.Tensor, weight: tf.Tensor, seed: tf.Tensor
    ) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
        """The bits, the error, and their weighted sum's gradient, with the latent `offset` steps away."""
        model, arithmetic = self._model.entropy, context_model.Arithmetic()
        quality = model.quality(arithmetic, tile.log_lmbda)
        costs: list[tf.Tensor] = []
        with tf.GradientTape(watch_accessed_variables=False) as tape:
            tape.watch(offset)
            source = tile.source._replace(latent=tile.source.latent + offset * quality.step)

            def code(step: context_model.Step, prediction: context_model.Prediction) -> tf.Tensor:
                residual, own_seed = step.residual(source, prediction), tf.stack([seed, len(costs)])
                symbols = tf.round(residual) if step.is_side else annealed_round(residual, temperature, own_seed)
                costs.append(context_model.total_bits(symbols, prediction))
                return context_model.masked(symbols, prediction)

            decoded = model.run_steps(arithmetic, tile.core[2:], quality, code)
            after = tf.shape(tile.surround)[1:3] - tile.core[:2] - tile.core[2:]
            margins = tf.pad(tf.stack([tile.core[:2], after], 1), [[1, 1], [0, 0]])
            outside = 1 - tf.pad(tf.ones([1, tile.core[2], tile.core[3], 1]), margins)
            window = tf.ensure_shape(tf.pad(decoded, margins) + tile.surround * outside, tile.surround.shape)
            error = _error(distortion, self._model.synthesise(window, tile.log_lmbda, training=True), tile.pixels)
            bits = tf.add_n(costs)[0]
            loss = bits + weight * 2 ** tile.log_lmbda[0] * error
        return bits, error, tape.gradient(loss, offset)

    def refine_window(
        self, pixels: np.ndarray, core: Rectangle, log_lmbda: tf.Tensor, growth: float | None, tick: Callable[[], None]
    ) -> Callable[[float], bytes]:
        """As `Engine.refine`."""
        analysed, place = self._model.analyse(np.float32(whole_blocks(pixels)[None])), tf.constant(core)
        source = self._coder.source(base.crop(analysed, place), log_lmbda)
        surround = self._model.entropy(analysed, log_lmbda)[0]
        tile = Tile(tf.constant(pixels[None], tf.float32), source, surround, place, log_lmbda)
        refined = source._replace(latent=self.refine(tile, growth, tick))
        return lambda rounding_offset: bytes(
            self._coder.encode_source(refined, log_lmbda, float(rounding_offset)).numpy()
        )

    def refine(self, tile: Tile, growth: float | None, tick: Callable[[], None]) -> tf.Tensor:
        """A better latent for the tile.

        Args:
            tile: Where to start.
            growth: The factor by which its bits should change. With None, its squared error stays and its bits fall.
            tick: Is called after each of the `STEPS`.
        """
        offset = tf.Variable(tf.zeros_like(tile.source.latent))
        schedule = tf.keras.optimizers.schedules.PolynomialDecay(_LEARNING_RATES[0], STEPS, _LEARNING_RATES[1])
        optimizer = tf.keras.optimizers.legacy.Adam(schedule, beta_2=0.99, epsilon=1e-3)
        weight = _FIRST_WEIGHT_FOR_ERROR if growth is None else _FIRST_WEIGHT_FOR_RATE
        if growth is None or self._distortion == SQUARED_ERROR:  # One step serves tiles of any size.
            relaxed = self._step_for(SQUARED_ERROR, None, None)
        else:
            relaxed = self._step_for(self._distortion, *tile.pixels.shape[1:3])

        def evaluate(temperature: float, step: int) -> tuple[float, float, tf.Tensor]:
            arguments = (tf.convert_to_tensor(each) for each in (offset, temperature, weight, step))
            bits, error, gradient = relaxed(tile, *arguments)
            return float(bits) + _SPARE_BITS, float(error) + _SPARE_ERROR, gradient

        first_bits, first_error, _ = evaluate(_FROZEN, 0)
        for step in range(STEPS):
            if step in _CHECKS:
                bits, error, _ = evaluate(_FROZEN, step)
                miss = error / first_error if growth is None else growth * first_bits / bits
                weight *= min(max(miss**_CORRECTION, 1 / _LARGEST_CORRECTION), _LARGEST_CORRECTION)
            temperature = _TEMPERATURES[0] * (_TEMPERATURES[1] / _TEMPERATURES[0]) ** (step / (STEPS - 1))
            gradient = evaluate(temperature, step)[2]
            optimizer.apply_gradients([(tf.where(tf.math.is_finite(gradient), gradient, 0.0), offset)])
            tick()
        return (
            tile.source.latent + offset * self._model.entropy.quality(context_model.Arithmetic(), tile.log_lmbda).step
        )
