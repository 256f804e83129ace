"""A picture to its file: one way for each kind of goal."""

from __future__ import annotations

import dataclasses
import math
import os

from tfrdc import errors
from tfrdc.bitstream import container
from tfrdc.codec import decoding, metadata
from tfrdc.codec.coded_file import CodedFile
from tfrdc.codec.fitting import budget, draft, high_effort, search, small_budget
from tfrdc.codec.fitting.draft import Draft
from tfrdc.codec.goal import Goal
from tfrdc.codec.planes import alpha, exact_plane
from tfrdc.codec.planes.lossy_plane import Progress
from tfrdc.engine import BLOCK, Engine
from tfrdc.images.picture import Picture
from tfrdc.metrics.squared_error import psnr

DEFAULT_RATE = 0.5
# Below this budget the header is over an eighth of the file, and a rate that nobody asked for would spoil the picture.
_SMALLEST_DEFAULT_BUDGET = 400
# With no budget, alpha is judged as if there were one of this rate, and at least this size.
_NOMINAL_RATE, _NOMINAL_BYTES = 1.0, 2000
_GOOD_PSNR = 36
_INSTEAD = "so it was coded for quality instead; give a target to set its size"
_DECIBELS_PER_OCTAVE = 3.5
# The exact file is made if a rough guess of its size is within this factor of fitting, or below any photo's rate.
_ROUGHNESS, _BELOW_PHOTOS = 2.5, 1.5


@dataclasses.dataclass(frozen=True)
class Coded:
    """A file, what its user should know about it, and how many files were tried."""

    file: CodedFile
    notes: tuple[str, ...] = ()
    probes: int = 1

    @property
    def data(self) -> bytes:
        """The file's bytes."""
        return self.file.data

    def compared_with(self, source: object) -> Coded:
        """Adds a note if the file is larger than the bytes, or the file at the path, that its picture came from."""
        size = len(source) if isinstance(source, bytes) else None
        if isinstance(source, (str, os.PathLike)) and os.path.isfile(source):
            size = os.path.getsize(source)
        if size is None or len(self.data) <= size:
            return self
        note = f"the file is larger than its input, which has {size} bytes"
        return dataclasses.replace(self, notes=(*self.notes, note))


def encode(engine: Engine, picture: Picture, goal: Goal, progress: Progress) -> Coded:
    """The picture's own notes come first in the result's."""
    refines = goal.effort == "high" and engine.refining_steps > 0
    coded = _Encoder(engine, alpha.without_hidden_colour(picture), refines, progress).meet(goal)
    header, notes = coded.file.header, [*picture.notes, *coded.notes]
    if goal.effort == "high" and not refines:
        notes.append("only a compact model has a high effort, so this is the default's file")
    if header.alpha == container.LOSSY_ALPHA:
        notes.append("its alpha channel is coded with loss, as the exact one would take too much of the file")
    return dataclasses.replace(coded, notes=tuple(notes))


@dataclasses.dataclass(frozen=True)
class _Encoder:
    """With `refines`, the file that meets the goal is then improved."""

    engine: Engine
    picture: Picture
    refines: bool
    progress: Progress

    def meet(self, goal: Goal) -> Coded:
        if goal.lmbda is not None:
            return self._at(self.engine.setting_for(goal.lmbda))
        if goal.target_psnr is not None:
            return self._reach(float(goal.target_psnr))
        if goal.target_rate is None and goal.max_bytes is None:
            return self._by_default(goal.single_pass)
        most = min(budget.for_rate(goal.target_rate or math.inf, self.picture), goal.max_bytes or budget.LARGEST)
        if not goal.single_pass:
            return self._within(int(most))
        coded = self._single_pass(int(most))
        if not self.engine.setting_range.follows_target and goal.target_rate != self.engine.purpose.target_rate:
            note = "in a single pass this model gives the rate it was trained for, whatever the target"
            return Coded(coded.file, (note,))
        return coded

    def _within(self, most: int) -> Coded:
        """A ceiling: the exact picture if it fits, and else the best that the search finds."""
        exact = self._exactly_within(most)
        if exact is not None and exact.size <= most:
            return Coded(exact, (f"the exact picture fits in {exact.size} of the {most} bytes allowed, so it is kept",))
        found = budget.fit(self.engine, self.picture, most, self.progress)
        found = small_budget.best_size(self.engine, self.picture, most, found, self.progress)
        if not found.meets_bound:
            raise budget.TooSmallError(budget.TOO_SMALL.format(most, min(found.file.size, (exact or found.file).size)))
        file, notes = self._refined(found.file, most), []
        if file.size < min(0.99 * most, most - 20):
            why = "that is the model's best quality" if found.exhausted else "no setting came closer"
            notes.append(f"only {file.size} of the {most} bytes allowed are used: {why}")
        return Coded(file, tuple(notes), found.probes)

    def _exactly_within(self, most: int) -> CodedFile | None:
        """The exact file, unless a quick look shows that it will be over `most` bytes."""
        height, width, _ = self.picture.pixels.shape
        rate = exact_plane.rough_rate(draft.exact_colour(self.picture))
        hopeless = rate > max(_ROUGHNESS * 8 * most / (height * width), _BELOW_PHOTOS)
        if hopeless or max(height, width) > exact_plane.LONGEST_SIDE:
            return None
        return draft.write_exactly(self.engine, self.picture)

    def _draft(self, most: int | None = None) -> Draft:
        if most is None:
            most = max(budget.for_rate(_NOMINAL_RATE, self.picture), _NOMINAL_BYTES) + len(metadata.pack(self.picture))
        return Draft(self.engine, self.picture, most, self.progress)

    def _psnr(self, file: CodedFile) -> float:
        return psnr(self.picture, decoding.decode(self.engine, file, progress=self.progress))

    def _refined(self, file: CodedFile, most: int | None = None) -> CodedFile:
        return high_effort.better(self.engine, self.picture, file, most, self.progress) if self.refines else file

    def _at(self, setting: int) -> Coded:
        prepared = self._draft()
        prepared.alpha_cap = self.engine.setting_range.high_quality  # With no budget, alpha needs no cap.
        return Coded(self._refined(prepared.write(setting)))

    def _single_pass(self, most: int) -> Coded:
        prepared = self._draft(most)
        return Coded(self._refined(prepared.write(prepared.single_pass_setting(most))))

    def _by_default(self, single_pass: bool) -> Coded:
        purpose = self.engine.purpose
        if purpose.lmbda is not None:
            return self._at(self.engine.own_setting(purpose.lmbda))
        rate = purpose.target_rate or DEFAULT_RATE
        most = budget.for_rate(rate, self.picture)
        room = most - len(metadata.pack(self.picture))
        if room < _SMALLEST_DEFAULT_BUDGET or min(self.picture.pixels.shape[:2]) < BLOCK // 2:
            return Coded(self._good_looking(), (f"the image is too small for the default of {rate:g} bpp, {_INSTEAD}",))
        if single_pass:
            return self._single_pass(most)
        try:
            return self._within(most)
        except budget.TooSmallError:
            note = f"the model cannot bring this image to {rate:g} bpp, {_INSTEAD}"
            return Coded(self._at(self.engine.setting_range.high_quality).file, (note,))

    def _good_looking(self) -> CodedFile:
        """For a tiny image. The model is for photos: an icon is often smaller when exact, or else looks wrong."""
        exact, learned = (
            draft.write_exactly(self.engine, self.picture),
            self._draft().write(self.engine.setting_range.high_quality),
        )
        return learned if learned.size < exact.size and self._psnr(learned) >= _GOOD_PSNR else exact

    def _reach(self, target: float) -> Coded:
        """A floor on the PSNR: the smallest file that the search finds, or the exact one if that is smaller."""
        prepared, reached = self._draft(), []

        def measure(file: CodedFile) -> float:
            reached.append(self._psnr(file))
            return min(reached[-1], max(target + 1, 100))

        slope = self.engine.setting_range.per_octave / _DECIBELS_PER_OCTAVE
        first, floor = self.engine.guess(prepared.colour.summary, DEFAULT_RATE), search.psnr_target(target)
        found = search.search(prepared.write, measure, floor, first, lambda db: (target - db) * slope, prepared.highest)
        exact = self._exactly_within(found.file.size)
        if exact is not None and exact.size <= found.file.size:
            return Coded(exact, ("the exact picture is the smaller file, so it is kept",), found.probes)
        if not found.meets_bound:
            best = math.floor(max(reached) * 100) / 100
            raise errors.Error(f"{target:g} dB is out of reach: the model's best for this image is {best:.2f} dB")
        if self.refines:
            found = found._replace(
                file=high_effort.smaller(self.engine, self.picture, found.file, target, self.progress)
            )
        return Coded(found.file, probes=found.probes)
