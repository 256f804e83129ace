"""A picture to its file: one way for each kind of goal."""

from __future__ import annotations

import dataclasses
import functools
import math
import os

from tfrdc import errors
from tfrdc.bitstream import container, methods
from tfrdc.codec import decoding
from tfrdc.codec.coded_file import CodedFile
from tfrdc.codec.fitting import budget, palettes, search, sizes
from tfrdc.codec.fitting.draft import Draft
from tfrdc.codec.fitting.effort import Effort
from tfrdc.codec.fitting.floors import Floor
from tfrdc.codec.fitting.original import Original
from tfrdc.codec.goal import REFINING_STEPS, Goal
from tfrdc.codec.planes import alpha, exact_plane
from tfrdc.codec.planes.lossy_plane import Progress
from tfrdc.engine import BLOCK, Engine
from tfrdc.images.picture import Picture
from tfrdc.metrics.catalogue import PSNR, SSIMULACRA2
from tfrdc.metrics.squared_error import psnr
from tfrdc.zoo import tunes

DEFAULT_RATE = 0.5
# Below this budget the header is over an eighth of the file, and a rate that nobody asked for would spoil the picture.
_SMALLEST_DEFAULT_BUDGET = 400
# With no budget, alpha is judged as if there were one of this rate, and at least this size.
_NOMINAL_RATE, _NOMINAL_BYTES = 1.0, 2000
_GOOD_PSNR = 36
_INSTEAD = "so it was coded for quality instead; give a target to set its size"
_REDUCED = "it is reduced to {} colours, which suits it better than the model"
_BEYOND_REFINING = 0.6  # No effort brings a file's distortion down to this share.
_NOTABLE_METADATA = 0.1  # As a share of the budget.


@dataclasses.dataclass(frozen=True)
class Coded:
    """A file, and how it came about.

    Attributes:
        notes: What its user should know about it.
        probes: How many files the model made.
        picture: The input, after any resizing.
        colours: How many the picture was reduced to, if it was.
    """

    file: CodedFile
    notes: tuple[str, ...] = ()
    probes: int = 1
    picture: Picture | None = None
    colours: int | None = None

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


def ceiling(goal: Goal, picture: Picture) -> int | None:
    """The most bytes that the goal allows, if it sets a limit."""
    if goal.target_rate is None and goal.max_bytes is None:
        return None
    return int(min(budget.for_rate(goal.target_rate or math.inf, picture), goal.max_bytes or budget.LARGEST))


def original_for(engine: Engine, picture: Picture, goal: Goal) -> Original:
    """Refuses regions that the model cannot give, and transparency that a file cannot hold."""
    original = Original.for_goal(picture, goal)
    if original.has_transparency and max(original.size()) > exact_plane.LONGEST_SIDE:
        raise errors.Error(exact_plane.TOO_LONG_FOR_ALPHA)
    if original.importance is not None and not engine.takes_maps:
        raise errors.Error(decoding.NO_REGIONS.format(engine.name))
    return original


def encode(engine: Engine, picture: Picture, goal: Goal, progress: Progress) -> Coded:
    """The picture's own notes come first in the result's."""
    original, notes = original_for(engine, picture, goal), list(picture.notes)
    if original.importance is not None and original.region_map(0) is None:
        notes.append("its regions make no part matter more than another, so it is coded without them")
    steps = REFINING_STEPS[tunes.of_distortion(engine.purpose.distortion)][goal.effort]
    refiner = engine.refiner() if steps else None
    if steps and refiner is None:
        why = f"only a compact model has a {goal.effort} effort (an older folder needs tfrdc convert)"
        notes.append(f"{why}, so this is the default's file")
    effort = Effort(engine, refiner, original, steps, progress) if refiner else None
    coded = _Encoder(engine, original, effort, progress).meet(goal)
    header, most = coded.file.header, ceiling(goal, original.picture) or coded.file.size
    notes += coded.notes
    if header.alpha == container.LOSSY_ALPHA:
        notes.append("its alpha channel is coded with loss, as the exact one would take too much of the file")
    if len(original.metadata) > _NOTABLE_METADATA * most:
        notes.append(f"its metadata takes {len(original.metadata)} of the {most} bytes")
    if goal.progressive and header.method in methods.WITHOUT_MODEL:
        notes.append("an exact picture is not progressive: a cut file of it shows its upper rows")
    return dataclasses.replace(coded, notes=tuple(notes), picture=original.picture)


@dataclasses.dataclass(frozen=True)
class _Encoder:
    """With an `effort`, the file that meets the goal is then improved."""

    engine: Engine
    original: Original
    effort: Effort | None
    progress: Progress

    @property
    def picture(self) -> Picture:
        return self.original.picture

    def meet(self, goal: Goal) -> Coded:
        most = ceiling(goal, self.picture)
        if goal.lmbda is not None:
            file = self._at(self.engine.setting_for(goal.lmbda))
            if most is None or file.size <= most:
                return Coded(self._refined(file))
            return self._ceiling_wins(self._within(most), most, f"λ = {goal.lmbda:g}")
        for metric, value in ((PSNR, goal.target_psnr), (SSIMULACRA2, goal.target_quality)):
            if value is not None:
                floor = Floor(metric, float(value), self.engine, self.picture, self.progress)
                return self._reach(floor) if most is None else self._reach_within(floor, most)
        if most is None:
            return self._by_default(goal.single_pass)
        if not goal.single_pass:
            return self._within(most)
        coded = self._single_pass(most)
        if not self.engine.setting_range.follows_target and goal.target_rate != self.engine.purpose.target_rate:
            note = "in a single pass this model gives the rate it was trained for, whatever the target"
            return Coded(coded.file, (note,))
        return coded

    def _within(self, most: int) -> Coded:
        """A ceiling: the exact picture if it fits, and else the best that the search finds."""
        exact = self.original.exact_file_near(self.engine.name, most)
        if exact is not None and exact.size <= most:
            return Coded(exact, (f"the exact picture fits in {exact.size} of the {most} bytes allowed, so it is kept",))
        found = sizes.Fitter(self.engine, self.original, most, self.progress).best()
        reduced = self._reduced_within(most)
        if not found.meets_bound:
            if reduced is not None:
                return reduced
            raise budget.TooSmallError(budget.TOO_SMALL.format(most, min(found.file.size, (exact or found.file).size)))
        if reduced is not None and self.effort and self._beats(reduced, found.file, _BEYOND_REFINING):
            return reduced
        file, notes = self._refined(found.file, most), []
        if reduced is not None and self._beats(reduced, file):
            return reduced
        if file.size < min(0.99 * most, most - 20):
            why = "that is the model's best quality" if found.exhausted else "no setting came closer"
            if found.exhausted and file.header.halvings:
                why = f"the picture is shrunk, since a larger one did not fit or was worse, and {why} at that size"
            notes.append(f"only {file.size} of the {most} bytes allowed are used: {why}")
        return Coded(file, tuple(notes), found.probes)

    @functools.cached_property
    def _palettes(self) -> palettes.Palettes | None:
        return palettes.Palettes(self.original, self.engine.name) if palettes.may_suit(self.original) else None

    def _reduced_within(self, most: int) -> Coded | None:
        if self._palettes is None or (count := self._palettes.most_within(most)) is None:
            return None
        file = self._palettes.file(count)
        return Coded(
            file, (f"{_REDUCED.format(count)}, and uses {file.size} of the {most} bytes allowed",), colours=count
        )

    def _beats(self, reduced: Coded, learned: CodedFile, share: float = 1.0) -> bool:
        planes = (decoding.planes(self.engine, file, self.progress) for file in (reduced.file, learned))
        return palettes.beats(self.original, self.engine.purpose.distortion, share, *planes)

    @staticmethod
    def _ceiling_wins(coded: Coded, most: int, wanted: str) -> Coded:
        return dataclasses.replace(coded, notes=(f"{wanted} needs more than the {most} bytes allowed", *coded.notes))

    def _draft(self, most: int | None = None, exact_alpha: bool | None = None) -> Draft:
        if most is None:
            most = max(budget.for_rate(_NOMINAL_RATE, self.picture), _NOMINAL_BYTES) + len(self.original.metadata)
        return Draft(self.engine, self.original, most, self.progress, exact_alpha)

    def _uncapped_draft(self, exact_alpha: bool | None = None) -> Draft:
        """With no budget, a lossy alpha needs no cap, and has the colour's setting."""
        draft = self._draft(exact_alpha=exact_alpha)
        draft.alpha_cap = self.engine.setting_range.high_quality
        return draft

    def _refined(self, file: CodedFile, most: int | None = None) -> CodedFile:
        return (
            self.effort.better(file, most) if self.effort and file.header.method not in methods.WITHOUT_MODEL else file
        )

    def _at(self, setting: int) -> CodedFile:
        return self._uncapped_draft().write(setting)

    def _single_pass(self, most: int) -> Coded:
        draft = self._draft(most)
        return Coded(self._refined(draft.write(draft.single_pass_setting(most))))

    def _by_default(self, single_pass: bool) -> Coded:
        purpose = self.engine.purpose
        if purpose.lmbda is not None:
            return Coded(self._refined(self._at(self.engine.own_setting(purpose.lmbda))))
        rate = purpose.target_rate or DEFAULT_RATE
        most = budget.for_rate(rate, self.picture)
        if most - len(self.original.metadata) < _SMALLEST_DEFAULT_BUDGET or min(self.original.size()) < BLOCK // 2:
            return Coded(self._good_looking(), (f"the image is too small for the default of {rate:g} bpp, {_INSTEAD}",))
        if single_pass:
            return self._single_pass(most)
        try:
            return self._within(most)
        except budget.TooSmallError:
            note = f"the model cannot bring this image to {rate:g} bpp, {_INSTEAD}"
            return Coded(self._refined(self._at(self.engine.setting_range.high_quality)), (note,))

    def _good_looking(self) -> CodedFile:
        """For a tiny image. The model is for photos: an icon is often smaller when exact, or else looks wrong."""
        exact = self.original.exact_file(self.engine.name)
        learned = self._draft().write(self.engine.setting_range.high_quality)
        is_good = psnr(self.picture, decoding.decode(self.engine, learned)) >= _GOOD_PSNR
        return learned if learned.size < exact.size and is_good else exact

    def _reach(self, floor: Floor) -> Coded:
        """A floor on the quality: the smallest of the model's file, the exact one, and one with fewer colours."""
        coded = self._reach_without_reducing(floor)
        if self._palettes is None or not floor.metric.fits(self.picture):
            return coded
        count = self._palettes.fewest_for(floor.is_reached_by, coded.file.size)
        return Coded(self._palettes.file(count), (_REDUCED.format(count),), colours=count) if count else coded

    def _reach_without_reducing(self, floor: Floor) -> Coded:
        if not floor.metric.fits(self.picture):
            note = f"the image is too small to have a score of {floor.metric.name}, so it is kept exactly"
            return Coded(self.original.exact_file(self.engine.name), (note,))
        found = self._smallest_for(floor)
        if not found.meets_bound:
            note = f"the model cannot reach {floor}, so the exact picture is kept"
            return Coded(self.original.exact_file(self.engine.name), (note,), found.probes)
        exact = self.original.exact_file_near(self.engine.name, found.file.size)
        if exact is not None and exact.size <= found.file.size:
            return Coded(exact, ("the exact picture is the smaller file, so it is kept",), found.probes)
        return Coded(self.effort.smaller(floor, found.file) if self.effort else found.file, probes=found.probes)

    def _smallest_for(self, floor: Floor) -> search.Found:
        """With an exact alpha; or with a lossy one, if the exact one is costly and that file is the smaller."""
        found = floor.smallest(self._draft(exact_alpha=True))
        if not self.original.has_transparency or not found.meets_bound:
            return found
        if len(self.original.exact_alpha) <= alpha.NEGLIGIBLE_SHARE * found.file.size:
            return found
        draft = self._uncapped_draft(exact_alpha=False)
        best, as_large = found, budget.fill(draft, found.file.size)  # A quick search, as it decodes nothing.
        probes = found.probes + as_large.probes
        if as_large.meets_bound and floor.is_reached_by(as_large.file):
            lossy = floor.smallest(draft)
            best = lossy if lossy.meets_bound and lossy.file.size < found.file.size else found
            probes += lossy.probes
        return best._replace(probes=probes)

    def _reach_within(self, floor: Floor, most: int) -> Coded:
        """The file at the ceiling is made first. If even that falls short of the floor, no search for it is needed."""
        at_ceiling = dataclasses.replace(self, effort=None)._within(most)
        if floor.is_reached_by(at_ceiling.file):
            return min(self._reach(floor), at_ceiling, key=lambda coded: coded.file.size)
        refined = dataclasses.replace(at_ceiling, file=self._refined(at_ceiling.file, most))
        reaches = self.effort and floor.is_reached_by(refined.file)
        return refined if reaches else self._ceiling_wins(refined, most, str(floor))
