"""A loaded model that turns pictures into files and back, for every kind of goal."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Iterator

import numpy as np
import tensorflow as tf

from tfrdc import errors, limits
from tfrdc.codec import decoder, encoder
from tfrdc.codec.goal import Goal
from tfrdc.codec.planes import Planes, Progress, silent
from tfrdc.formats import container, metadata
from tfrdc.formats.picture import Picture, psnr
from tfrdc.models import base, folder
from tfrdc.rate_control import search
from tfrdc.rate_control.gain import Gain
from tfrdc.rate_control.input_scaling import InputScaling

DEFAULT_RATE = 0.5
# Below this budget the header is over an eighth of the file, and a rate that nobody asked for would spoil the picture.
_SMALLEST_DEFAULT_BUDGET = 400
# With no budget, alpha is judged as if there were one of this rate, and at least this size.
_NOMINAL_RATE, _NOMINAL_BYTES = 1.0, 2000
_IMAGES_WORTH_TRACING = 16
_PSNR_TOLERANCE, _DECIBELS_PER_OCTAVE = 0.01, 3.5


@dataclasses.dataclass(frozen=True)
class Coded:
    """A file, what its user should know about it, and how many files were tried."""

    data: bytes
    notes: tuple[str, ...] = ()
    probes: int = 1


@contextlib.contextmanager
def _memory_refusals() -> Iterator[None]:
    try:
        yield
    except (tf.errors.ResourceExhaustedError, MemoryError):
        raise errors.Error("not enough memory for an image of this size") from None


class Codec:
    """What `tfrdc.load_model` returns. Of its attributes, only `name` is public.

    Attributes:
        name: What files call the model.
        planes: Its rate control, ready for tiles.
        purpose: What it was trained for.
    """

    def __init__(self, stored: folder.Stored) -> None:
        self.name, self.purpose, self._folder = stored.name, stored.purpose, stored.folder
        self.planes = Planes((Gain if isinstance(stored.model, base.VariableRateModel) else InputScaling)(stored))

    def __repr__(self) -> str:
        return f"<tfrdc model {self.name}>"

    @contextlib.contextmanager
    def expecting(self, images: int) -> Iterator[None]:
        """For a process that will code only so many images. Tracing takes seconds, and repays them only over many."""
        before = tf.config.functions_run_eagerly()
        tf.config.run_functions_eagerly(before or images < _IMAGES_WORTH_TRACING)
        try:
            yield
        finally:
            tf.config.run_functions_eagerly(before)

    def encode(self, picture: Picture, goal: Goal, progress: Progress = silent) -> Coded:
        """Codes a picture. Its notes come first in the result's."""
        with _memory_refusals():
            coded = _Request(self, picture, progress).meet(goal)
        notes = list(picture.notes + coded.notes)
        if picture.has_alpha and container.read(tf.constant(coded.data))[0].alpha == container.LOSSY_ALPHA:
            notes.append("its alpha channel is coded with loss, as the exact one would take too much of the file")
        return dataclasses.replace(coded, notes=tuple(notes))

    def decode(self, data: bytes, max_pixels: int = limits.MAX_PIXELS, progress: Progress = silent) -> Picture:
        """Decodes a file of this model, or of earlier weights that its folder has kept."""
        with _memory_refusals():
            header, body = container.read(tf.constant(data))
            needed = header.model.numpy().decode()
            earlier = folder.load_earlier(self._folder, needed) if needed != self.name else None
            codec = self if earlier is None else Codec(earlier)
            pixels, section = decoder.decode(codec.name, codec.planes, header, body, max_pixels, progress)
            return Picture(pixels.numpy(), *metadata.unpack(section.numpy()))


class _Request:
    """One picture on its way to a file."""

    def __init__(self, codec: Codec, picture: Picture, progress: Progress) -> None:
        self._codec, self._picture, self._progress = codec, picture, progress
        self._control = codec.planes.control
        self._encoder = encoder.Encoder(codec.name, codec.planes, progress)
        self._pixels = tf.constant(np.ascontiguousarray(picture.pixels))
        self._metadata = tf.constant(metadata.pack(picture))

    def meet(self, goal: Goal) -> Coded:
        if goal.lmbda is not None:
            return self._at(self._control.setting_for(goal.lmbda))
        if goal.target_psnr is not None:
            return self._reach(float(goal.target_psnr))
        if goal.target_rate is None and goal.max_bytes is None:
            return self._by_default(goal.single_pass)
        budget = min(
            self._budget(math.inf if goal.target_rate is None else goal.target_rate), goal.max_bytes or math.inf
        )
        if not goal.single_pass:
            return self._describe(
                self._encoder.fit(self._pixels, self._metadata, tf.constant(int(budget))), int(budget)
            )
        coded = self._single_pass(int(budget))
        if isinstance(self._control, InputScaling) and goal.target_rate != self._codec.purpose.target_rate:
            return Coded(
                coded.data, ("in a single pass this model gives the rate it was trained for, whatever the target",)
            )
        return coded

    def _budget(self, rate: float) -> int:
        return int(encoder.budget_for(np.float64(min(rate, 1e12)), self._pixels.shape[:2]))

    def _prepare(self, budget: int | None = None) -> encoder.Job:
        if budget is None:
            budget = max(self._budget(_NOMINAL_RATE), _NOMINAL_BYTES) + int(tf.strings.length(self._metadata))
        return self._encoder.prepare(self._pixels, self._metadata, tf.constant(budget), tf.constant(True))

    def _at(self, setting: int, *notes: str) -> Coded:
        return Coded(self._encoder.write(self._prepare(), tf.constant(setting)).numpy(), notes)

    def _single_pass(self, budget: int) -> Coded:
        job = self._prepare(budget)
        return Coded(self._encoder.write(job, self._encoder.single_pass_setting(job, tf.constant(budget))).numpy())

    def _by_default(self, single_pass: bool) -> Coded:
        purpose = self._codec.purpose
        if purpose.lmbda is not None:
            return self._at(self._control.own_setting(purpose.lmbda))
        rate = purpose.target_rate or DEFAULT_RATE
        budget = self._budget(rate)
        instead = "so it was coded for quality instead; give a target to set its size"
        room = budget - int(tf.strings.length(self._metadata))
        if room < _SMALLEST_DEFAULT_BUDGET or min(self._pixels.shape[:2]) < base.BLOCK // 2:
            return self._at(self._control.natural, f"the image is too small for the default of {rate:g} bpp, {instead}")
        if single_pass:
            return self._single_pass(budget)
        found = self._encoder.fit(self._pixels, self._metadata, tf.constant(budget))
        if not found.kept:
            return self._at(self._control.natural, f"the model cannot bring this image to {rate:g} bpp, {instead}")
        return self._describe(found, budget)

    def _describe(self, found: search.Found, budget: int) -> Coded:
        data, notes = encoder.within_budget(found, budget).numpy(), []
        if len(data) < min(0.99 * budget, budget - 20):
            why = "no setting came closer" if found.probes >= search.MOST_PROBES else "that is the model's best quality"
            notes.append(f"only {len(data)} of the {budget} bytes allowed are used: {why}")
        return Coded(data, tuple(notes), int(found.probes))

    def _reach(self, target: float) -> Coded:
        job, reached = self._prepare(), []

        def probe(setting: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
            file = self._encoder.write(job, setting)
            reached.append(psnr(self._picture, self._codec.decode(file.numpy(), 2**62, self._progress)))
            return file, tf.constant(min(reached[-1], max(target + 1, 100)), tf.float64)

        window = search.Window(
            tf.constant(target, tf.float64), tf.constant(target + _PSNR_TOLERANCE, tf.float64), False
        )
        slope = self._control.per_octave / _DECIBELS_PER_OCTAVE
        first = self._codec.planes.guess(job.colour.summary, tf.constant(DEFAULT_RATE))
        found = search.search(
            probe, window, first, lambda measure: (target - measure) * slope, self._encoder.highest(job)
        )
        if not found.kept:
            best = math.floor(max(reached) * 100) / 100
            raise errors.Error(f"{target:g} dB is out of reach: the model's best for this image is {best:.2f} dB")
        return Coded(found.file.numpy(), probes=int(found.probes))
