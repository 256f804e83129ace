"""One picture on its way to a file, for each kind of goal."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

import numpy as np
import tensorflow as tf

from tfrdc import errors
from tfrdc.codec import encoder
from tfrdc.codec.effort import Effort
from tfrdc.codec.goal import Goal
from tfrdc.formats import metadata
from tfrdc.formats.picture import Picture, psnr
from tfrdc.models import BLOCK, folder
from tfrdc.rate_control import search

DEFAULT_RATE = 0.5
# Below this budget the header is over an eighth of the file, and a rate that nobody asked for would spoil the picture.
_SMALLEST_DEFAULT_BUDGET = 400
# With no budget, alpha is judged as if there were one of this rate, and at least this size.
_NOMINAL_RATE, _NOMINAL_BYTES = 1.0, 2000
_GOOD_PSNR = 36
_INSTEAD = "so it was coded for quality instead; give a target to set its size"
_DECIBELS_PER_OCTAVE = 3.5


@dataclasses.dataclass(frozen=True)
class Coded:
    """A file, what its user should know about it, and how many files were tried."""

    data: bytes
    notes: tuple[str, ...] = ()
    probes: int = 1


class Request:
    """`decode` gives the picture of a file that `writer` made, for the goals that depend on its quality.

    With an `effort`, the file that meets the goal is then improved.
    """

    def __init__(
        self,
        picture: Picture,
        writer: encoder.Encoder,
        purpose: folder.Purpose,
        decode: Callable[[bytes], Picture],
        effort: Effort | None,
    ) -> None:
        self._picture, self._encoder, self._purpose, self._decode = picture, writer, purpose, decode
        self._control, self._effort = writer.planes.control, effort
        self._pixels = tf.constant(np.ascontiguousarray(picture.pixels))
        self._metadata = tf.constant(metadata.pack(picture))

    def meet(self, goal: Goal) -> Coded:
        """The file for a goal."""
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
        if not self._control.follows_target and goal.target_rate != self._purpose.target_rate:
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

    def _finish(self, file: tf.Tensor, budget: int | None = None) -> bytes:
        return bytes(file.numpy()) if self._effort is None else self._effort.better(file.numpy(), budget)

    def _at(self, setting: int) -> Coded:
        job = self._prepare()._replace(alpha_cap=self._control.natural)  # With no budget, alpha starves nothing.
        return Coded(self._finish(self._encoder.write(job, tf.constant(setting))))

    def _single_pass(self, budget: int) -> Coded:
        job = self._prepare(budget)
        return Coded(
            self._finish(self._encoder.write(job, self._encoder.single_pass_setting(job, tf.constant(budget))))
        )

    def _by_default(self, single_pass: bool) -> Coded:
        purpose = self._purpose
        if purpose.lmbda is not None:
            return self._at(self._control.own_setting(purpose.lmbda))
        rate = purpose.target_rate or DEFAULT_RATE
        budget = self._budget(rate)
        room = budget - int(tf.strings.length(self._metadata))
        if room < _SMALLEST_DEFAULT_BUDGET or min(self._pixels.shape[:2]) < BLOCK // 2:
            return Coded(self._good_looking(), (f"the image is too small for the default of {rate:g} bpp, {_INSTEAD}",))
        if single_pass:
            return self._single_pass(budget)
        found = self._encoder.fit(self._pixels, self._metadata, tf.constant(budget))
        if not found.kept:
            note = f"the model cannot bring this image to {rate:g} bpp, {_INSTEAD}"
            return Coded(self._at(self._control.natural).data, (note,))
        return self._describe(found, budget)

    def _good_looking(self) -> bytes:
        """For a tiny image. The model is for photos: an icon is often smaller when exact, or else looks wrong."""
        job = self._prepare()
        exact = self._encoder.write_exactly(job, self._pixels).numpy()
        learned = self._encoder.write(job, tf.constant(self._control.natural)).numpy()
        good = len(learned) < len(exact) and psnr(self._picture, self._decode(learned)) >= _GOOD_PSNR
        return learned if good else exact

    def _describe(self, found: search.Found, budget: int) -> Coded:
        data, notes = self._finish(encoder.within_budget(found, budget), budget), []
        if len(data) < min(0.99 * budget, budget - 20):
            why = "that is the model's best quality" if found.exhausted else "no setting came closer"
            notes.append(f"only {len(data)} of the {budget} bytes allowed are used: {why}")
        return Coded(data, tuple(notes), int(found.probes))

    def _reach(self, target: float) -> Coded:
        job, reached = self._prepare(), []

        def probe(setting: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
            file = self._encoder.write(job, setting)
            reached.append(psnr(self._picture, self._decode(file.numpy())))
            return file, tf.constant(min(reached[-1], max(target + 1, 100)), tf.float64)

        window = search.psnr_window(target)
        slope = self._control.per_octave / _DECIBELS_PER_OCTAVE
        first = self._encoder.planes.guess(job.colour.summary, tf.constant(DEFAULT_RATE))
        found = search.search(
            probe, window, first, lambda measure: (target - measure) * slope, self._encoder.highest(job)
        )
        if not found.kept:
            best = math.floor(max(reached) * 100) / 100
            raise errors.Error(f"{target:g} dB is out of reach: the model's best for this image is {best:.2f} dB")
        data = found.file.numpy()
        return Coded(data if self._effort is None else self._effort.smaller(data, target), probes=int(found.probes))
