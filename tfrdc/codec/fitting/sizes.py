"""The best file within a ceiling: at which size to code the picture, and whether to keep its alpha exact.

At a very low rate, a shrunk picture that is coded well beats the whole one coded badly. Each halving makes λ about
eight times as large, which brings it back into the range that the model is good at, and loses the finest detail.

The search starts at the largest size that gets an ordinary rate, and moves to a neighbouring size while that decodes to
a better picture. Two figures say whether a neighbour is worth coding: λ, and the share of the error that the shrinking
alone accounts for. Their thresholds were set on the validation photos, some of them enlarged.
"""

from __future__ import annotations

import functools
import math

from tfrdc.bitstream import container, methods
from tfrdc.codec import decoding
from tfrdc.codec.fitting import budget, search
from tfrdc.codec.fitting.draft import Draft
from tfrdc.codec.fitting.judge import Judge, Verdict
from tfrdc.codec.fitting.original import Original
from tfrdc.codec.planes import alpha, resizing, tiles
from tfrdc.codec.planes.lossy_plane import Progress
from tfrdc.engine import BLOCK, Engine

_ORDINARY_RATE = 0.1  # In bits per pixel. A fixed-rate model needs twice as many.
_LOW_LMBDA = -10.5  # As log2 λ. Below it a larger size does not win, and a smaller one may.
# If shrinking accounts for less than the first share of the error, a larger size does not win. If shrinking further
# would account for less than the second, the smaller size may.
_SMALL_SHARE, _LARGE_SHARE = 0.12, 0.3
# A size of over a tile's pixels is too slow to code on trial. It is coded only where it is all but sure to win: if it
# still gets this rate, or if the size below has this log2 λ and owes most of its error to the shrinking.
_SURE_RATE, _SURE_LMBDA = 0.06, -7.0
_ROUGHNESS = 3  # The coding error is at most about this many times R/λ.
_THIN = 4 * BLOCK  # The model codes a picture with a shorter side badly, at any λ.


def last_halvings(original: Original) -> int:
    """The most that are of use: those that leave one block, or the most that a file can state."""
    every = range(resizing.MOST_HALVINGS)
    return next((count for count in every if max(original.size(count)) <= BLOCK), resizing.MOST_HALVINGS)


def _rate(original: Original, most: float, halvings: int) -> float:
    """A part of a block costs as much as a whole one."""
    return 8 * most / math.prod(-(-side // BLOCK) * BLOCK for side in original.size(halvings))


def first_halvings(engine: Engine, original: Original, most: float) -> int:
    """The size to start at, from the rate alone."""
    least, last = _ORDINARY_RATE * (1 if engine.setting_range.method == methods.GAIN else 2), last_halvings(original)
    return next((count for count in range(last) if _rate(original, most, count) >= least), last)


class Fitter:
    """Fits one picture to one ceiling. Whatever it works out for a number of halvings, it works out once.

    Attributes:
        probes: How many files it has made.
    """

    def __init__(self, engine: Engine, original: Original, most: int, progress: Progress) -> None:
        self._engine, self._original, self._most, self._progress = engine, original, most, progress
        self._has_lmbda = engine.setting_range.method == methods.GAIN
        self._drafts: dict[int, Draft] = {}  # Analysed with the first of `_alpha_forms`, and not coded yet.
        self._results: dict[int, search.Found] = {}
        self._verdicts: dict[bytes, Verdict] = {}
        self._losses: dict[tuple[int, bool], float] = {}
        self.probes = 0

    @functools.cached_property
    def _judge(self) -> Judge:
        return Judge(self._original, self._engine.purpose.distortion)

    @functools.cached_property
    def _alpha_forms(self) -> tuple[bool, ...]:
        """The values of a draft's `exact_alpha` that are worth trying."""
        room = self._most - len(self._original.metadata)
        size = len(self._original.exact_alpha) if self._original.has_transparency else 0
        if size > alpha.HOPELESS_SHARE * room:
            return (False,)
        return (True,) if size <= alpha.NEGLIGIBLE_SHARE * room else (True, False)

    def at(self, halvings: int) -> search.Found:
        """The best file at one size, or the smallest if none fits."""
        if halvings not in self._results:
            best, *others = (self._fill(halvings, exact_alpha) for exact_alpha in self._alpha_forms)
            for other in others:  # An exact alpha is worth a little of the colour's quality.
                both_fit = best.meets_bound and other.meets_bound
                if not best.meets_bound or (both_fit and self._verdict(best).is_clearly_behind(self._verdict(other))):
                    best = other
            self._results[halvings] = best
        return self._results[halvings]

    def _draft(self, halvings: int, exact_alpha: bool) -> Draft:
        return Draft(self._engine, self._original, self._most, self._progress, exact_alpha, halvings)

    def _fill(self, halvings: int, exact_alpha: bool) -> search.Found:
        draft = self._drafts.pop(halvings, None) or self._draft(halvings, exact_alpha)
        found = budget.fill(draft, self._most)
        self.probes += found.probes
        return found

    def _verdict(self, found: search.Found) -> Verdict:
        if found.file.data not in self._verdicts:
            planes = decoding.planes(self._engine, found.file, self._progress)
            self._verdicts[found.file.data] = self._judge.verdict(planes)
        return self._verdicts[found.file.data]

    def _beats(self, first: search.Found, second: search.Found) -> bool:
        if first.meets_bound and second.meets_bound:
            return self._verdict(first).beats(self._verdict(second))
        return first.file.size < second.file.size

    def _loss(self, halvings: int, with_alpha: bool = False) -> float:
        """The squared error that shrinking that far causes by itself."""
        if (halvings, with_alpha) not in self._losses:
            picture = self._original.picture
            plane = resizing.shrink(picture.pixels[..., -1:], halvings) if with_alpha else None
            verdict = self._judge.verdict(decoding.Planes(resizing.shrink(picture.colour(), halvings), plane))
            self._losses[halvings, with_alpha] = verdict.colour_error + verdict.alpha_error
        return self._losses[halvings, with_alpha]

    def _share(self, halvings: int, found: search.Found) -> float:
        """That loss, as a share of a file's error."""
        verdict, with_alpha = self._verdict(found), found.file.header.alpha == container.LOSSY_ALPHA
        return self._loss(halvings, with_alpha) / max(verdict.colour_error + verdict.alpha_error, 1e-9)

    def _log_lmbda(self, halvings: int, setting: float | None = None) -> float:
        """That of a size's file or of a setting, in any regions. A fixed-rate model's does not count as low."""
        if not self._has_lmbda:
            return _LOW_LMBDA
        boost = 0 if self._original.region_map(halvings) is None else math.log2(self._original.boost)
        return methods.log_lmbda_of(self.at(halvings).file.header.setting if setting is None else setting) + boost

    def _coding_error(self, halvings: int, log_lmbda: float) -> float:
        """R/λ, which is about the squared error that the model adds."""
        return _rate(self._original, self._most, halvings) / 2**log_lmbda

    def _smaller_wins(self, halvings: int) -> bool:
        found = self.at(halvings)
        if not found.meets_bound:
            return True
        is_scaled_down = self._engine.setting_range.holds_rate and found.setting < budget.SCALED_DOWN
        is_starved = is_scaled_down or self._log_lmbda(halvings) < _LOW_LMBDA
        if not is_starved and min(self._original.size(halvings)) >= _THIN:  # Most files need not even be decoded.
            if halvings == 0:
                return False
            most_error = self._loss(halvings) + _ROUGHNESS * self._coding_error(halvings, self._log_lmbda(halvings))
            if self._has_lmbda and self._loss(halvings + 1) >= _LARGE_SHARE * most_error:
                return False
        may_win = self._share(halvings + 1, found) < (1 if is_starved else _LARGE_SHARE)
        return may_win and self._beats(self.at(halvings + 1), found)

    def _larger_is_sure(self, halvings: int) -> bool:
        """Whether the next larger size is all but sure to win. It takes this size's analysis, and codes nothing."""
        if halvings in self._results:
            log_lmbda = self._log_lmbda(halvings)
        else:
            draft = self._drafts[halvings] = self._draft(halvings, self._alpha_forms[0])
            log_lmbda = self._log_lmbda(halvings, draft.guess(self._most))
        has_rate = _rate(self._original, self._most, halvings - 1) >= _SURE_RATE
        if log_lmbda < (_LOW_LMBDA if has_rate else _SURE_LMBDA):
            return False
        loss, coding_error = self._loss(halvings), self._coding_error(halvings, log_lmbda)
        return loss >= (_SMALL_SHARE * (loss + coding_error) if has_rate else coding_error)

    def _larger_wins(self, halvings: int) -> bool:
        if self._has_lmbda and math.prod(self._original.size(halvings - 1)) > (tiles.TILE * BLOCK) ** 2:
            if not self._larger_is_sure(halvings):
                return False
            if self.at(halvings - 1).meets_bound and self._log_lmbda(halvings - 1) > _LOW_LMBDA:
                return True
        else:
            found = self.at(halvings)
            if not found.meets_bound or self._log_lmbda(halvings) < _LOW_LMBDA:
                return False
            if self._share(halvings, found) < _SMALL_SHARE and not found.exhausted:
                return False
        return self._beats(self.at(halvings - 1), self.at(halvings))

    def best(self) -> search.Found:
        """The best file within the ceiling, or the smallest file if none is."""
        halvings = first = first_halvings(self._engine, self._original, self._most)
        while halvings > 0 and self._larger_wins(halvings):
            halvings -= 1
        while first <= halvings < last_halvings(self._original) and self._smaller_wins(halvings):
            halvings += 1
        found = self.at(halvings)
        if not found.meets_bound:
            found = min(self._results.values(), key=lambda each: each.file.size)
        return found._replace(probes=self.probes)
