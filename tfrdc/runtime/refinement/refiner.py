"""The descent on one tile's R + λD.

It moves each residual by a shift, in quantization steps, that is added before rounding. The side information stays as
it was: each of its symbols moves many predictions at once, and letting it wander lost most of the gain. The context
model's predictions are made anew every few steps, but no gradient goes through them, which costs little of the gain.
"""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np

from tfrdc.engine import BLOCK, Engine, Rectangle, Setting, setting_of_part, whole_blocks
from tfrdc.runtime import graphs
from tfrdc.runtime.network import Network
from tfrdc.runtime.refinement import annealing
from tfrdc.runtime.refinement.distortion import Distortion
from tfrdc.stream import symbols
from tfrdc.zoo.tunes import SQUARED_ERROR

# From the first step to the last. The learning rate is in quantization steps.
_LEARNING_RATES, _TEMPERATURES = (0.07, 0.022), (0.375, 0.18)
# The learning rates suit this many steps, and fall with this power of a larger number.
_USUAL_STEPS, _RATE_POWER = 16, 0.3
_STEPS_PER_PREDICTION = 4
# The distortion's weight starts at this multiple of λ. At these shares of the steps it is corrected by a power of the
# miss in size or in error.
_FIRST_WEIGHT_FOR_RATE, _FIRST_WEIGHT_FOR_ERROR = 1.3, 1.0
_CHECKS, _CORRECTION, _LARGEST_CORRECTION = (0.3, 0.45, 0.6, 0.75), 3.0, 1.3
# Ratios of bits and of errors steer the weight, and a blank tile can have none of either.
_SPARE_BITS, _SPARE_ERROR = 1.0, 16.0


class LatentRefiner:
    """The runtime's `Refiner`. It keeps nothing of a tile, so threads can share it."""

    def __init__(
        self, engine: Engine, refining: graphs.RefiningGraphs, network: Callable[..., Network], tables: symbols.Tables
    ) -> None:
        self._engine, self._tables = engine, tables
        network = functools.partial(network, threaded=True, large=True)
        self._quantize = network(refining.quantize)
        synthesis = network(refining.forwards), network(refining.backwards)
        # A distortion that only a later tfrdc knows counts as the squared error.
        own = engine.purpose.distortion if engine.purpose.distortion in refining.distortions else SQUARED_ERROR
        self._own, self._squared = (
            Distortion(name, network(refining.distortions[name]), *synthesis) for name in (own, SQUARED_ERROR)
        )

    @functools.cached_property
    def _costs(self) -> np.ndarray:
        return self._tables.bits_by_magnitude(annealing.MAGNITUDES)

    def distortion(self, original: np.ndarray, decoded: np.ndarray) -> float:
        return self._own.total(original, decoded)

    def _quantized(
        self, latent: np.ndarray, setting: Setting, shifts: np.ndarray, rounding_offset: float = 0.0
    ) -> dict[str, np.ndarray]:
        trim, log_lmbda = np.array(rounding_offset, np.float32), graphs.log_lmbda_map(setting)
        shifts = shifts.astype(np.float32, copy=False)
        return self._quantize({"latent": latent, "log_lmbda": log_lmbda, "trim": trim, "shifts": shifts})

    def refine(
        self,
        pixels: np.ndarray,
        core: Rectangle,
        setting: Setting,
        growth: float | None,
        steps: int,
        tick: Callable[[], None],
    ) -> Callable[[float], bytes]:
        padded = whole_blocks(pixels)
        analysed = self._engine.prepare(padded, Rectangle(0, 0, len(padded) // BLOCK, padded.shape[1] // BLOCK))[0]
        latent, own_setting = np.ascontiguousarray(core.of(analysed[0])[None]), setting_of_part(setting, core)
        # Around the core, this stands in for the neighbouring tiles.
        window = self._quantized(analysed, setting, np.zeros_like(analysed))["decoded"][0].copy()
        distortion, channels = self._squared if growth is None else self._own, latent.shape[3]
        lmbda = np.exp2(graphs.log_lmbda_map(own_setting))

        def measure(shifts: np.ndarray) -> float:
            """The bits or the error, whichever is to be held, with plain rounding."""
            found = self._quantized(latent, own_setting, shifts)
            if growth is not None:
                return annealing.bits(self._costs, found["indexes"], found["unrounded"]) + _SPARE_BITS
            core.of(window)[...] = found["decoded"][0]
            return distortion.with_gradient(pixels, window, setting, core)[0] + _SPARE_ERROR

        def gradient(
            found: dict[str, np.ndarray], values: np.ndarray, noise: np.ndarray, temperature: float
        ) -> np.ndarray:
            """By the shifts. `found` has the context model's predictions, and `values` the shifted residuals."""
            soft, slope = annealing.soft_round(values, noise, temperature)
            core.of(window)[...] = found["decoded"][0]
            core.of(window)[..., :channels] += ((soft - np.rint(found["unrounded"])) * found["steps"])[0]
            by_latent = distortion.with_gradient(pixels, window, setting, core)[1][..., :channels]
            by_symbol = (weight * lmbda) * found["steps"] * by_latent
            return np.nan_to_num((by_symbol + annealing.bits_slope(self._costs, found["indexes"], values)) * slope)

        shifts, adam, random = np.zeros_like(latent), annealing.Adam(latent.shape), np.random.default_rng(0)
        first, weight = measure(shifts), _FIRST_WEIGHT_FOR_ERROR if growth is None else _FIRST_WEIGHT_FOR_RATE
        rates = np.linspace(*_LEARNING_RATES, steps) * (_USUAL_STEPS / steps) ** _RATE_POWER
        for step, (rate, temperature) in enumerate(zip(rates.tolist(), np.geomspace(*_TEMPERATURES, steps).tolist())):
            if step in (round(share * steps) for share in _CHECKS):
                miss = measure(shifts) / first if growth is None else growth * first / measure(shifts)
                weight *= min(max(miss**_CORRECTION, 1 / _LARGEST_CORRECTION), _LARGEST_CORRECTION)
            noise = annealing.logistic_noise(random, latent.shape)
            if step % _STEPS_PER_PREDICTION == 0:
                moved = shifts + annealing.jitter(noise, temperature)
                found = self._quantized(latent, own_setting, moved)
                residuals = found["unrounded"] - moved
            shifts -= rate * adam.direction(gradient(found, residuals + shifts, noise, temperature))
            tick()
        return functools.partial(self._stream, latent, own_setting, shifts.astype(np.float16))

    def _stream(self, latent: np.ndarray, setting: Setting, shifts: np.ndarray, rounding_offset: float) -> bytes:
        found = self._quantized(latent, setting, shifts, rounding_offset)
        arrays = [array for name, array in found.items() if name.startswith("batch")]
        return symbols.write(self._tables, map(symbols.Batch, arrays[::2], arrays[1::2]))
