"""The best file within a ceiling: at which size to code the picture, and whether to keep its alpha exact.

At a very low rate, a shrunk picture that is coded well beats the whole one coded badly. Each halving makes λ about four
times as large, which brings it back into the range that the model is good at, and loses the finest detail. So the
choice follows from λ, and from the share of the error that the shrinking alone accounts for. The search starts at a
predicted size, and codes a neighbouring one only where those two say that it may win. The thresholds were set on the
validation photos, some of them enlarged.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from tfrdc.bitstream import container, methods
from tfrdc.codec import decoding
from tfrdc.codec.fitting import budget, search
from tfrdc.codec.fitting.draft import Draft
from tfrdc.codec.fitting.judge import Judge, Verdict, mosaic
from tfrdc.codec.fitting.original import Original
from tfrdc.codec.planes import alpha, resizing
from tfrdc.codec.planes.lossy_plane import Progress
from tfrdc.engine import BLOCK, Engine, Rectangle
from tfrdc.images.picture import Picture

# From this many bits per pixel, a search starts at the whole size. A fixed-rate model needs twice as many. Below that
# it starts at the first size that has the second number.
_ORDINARY_RATE, _FIRST_SHRUNK_RATE = 0.1, 0.15
# Values of log2 λ. Below the first, the next larger size never wins. Above the second, a size is in the model's best
# range.
_LOW_LMBDA, _GOOD_LMBDA = -11.0, -9.0
# Shares of the error that the shrinking accounts for. Below the first, the larger size never wins. Above the second,
# the smaller wins only over a low λ. Above the third, the larger wins without a trial, if its λ is good.
_SMALL_SHARE, _LARGE_SHARE, _DECISIVE_SHARE = 0.12, 0.3, 0.65
# At an ordinary rate, a picture is smooth if halving loses less than this share of R/λ, which is about the coding
# error.
_SMOOTH = 0.07
# That loss is taken from a grid of crops, without their margins.
_CROPS, _CROP_SIDE, _CROP_MARGIN = 5, 32, 6
_TRIAL_SIDE = 224  # Of each of the four crops on which a large size is tried first.


def last_halvings(original: Original) -> int:
    """The most that are of use: those that leave one block, or the most that a file can state."""
    every = range(resizing.MOST_HALVINGS)
    return next((count for count in every if max(original.size(count)) <= BLOCK), resizing.MOST_HALVINGS)


def first_halvings(engine: Engine, original: Original, most: float) -> int:
    """The size to start at, from the rate alone. A part of a block costs as much as a whole one."""

    def rate(halvings: int) -> float:
        return 8 * most / math.prod(-(-side // BLOCK) * BLOCK for side in original.size(halvings))

    if rate(0) >= _ORDINARY_RATE * (1 if engine.setting_range.method == methods.GAIN else 2):
        return 0
    last = last_halvings(original)
    return next((count for count in range(1, last) if rate(count) >= _FIRST_SHRUNK_RATE), last)


def _rough_loss(picture: Picture) -> float:
    """About the squared error that halving adds, in a millisecond."""
    grey = picture.rgb()[..., 1:2]
    rows, columns = (
        np.clip(np.linspace(0, side - _CROP_SIDE, _CROPS).astype(int)[:, None] + np.arange(_CROP_SIDE), 0, side - 1)
        for side in grey.shape[:2]
    )
    crops = grey[np.ix_(rows.ravel(), columns.ravel())]
    resizing.enlarge(resizing.shrink(crops, 1), blurred := np.empty_like(crops))
    loss = np.square(blurred - crops.astype(np.float32)).reshape(_CROPS, _CROP_SIDE, _CROPS, -1)
    return float(loss[:, _CROP_MARGIN:-_CROP_MARGIN, :, _CROP_MARGIN:-_CROP_MARGIN].mean())


class Fitter:
    """Fits one picture to one ceiling. Whatever it works out for a number of halvings, it works out once.

    Attributes:
        probes: How many files it has made.
    """

    def __init__(self, engine: Engine, original: Original, most: int, progress: Progress) -> None:
        self._engine, self._original, self._most, self._progress = engine, original, most, progress
        self._follows_lmbda = engine.setting_range.method == methods.GAIN
        self._drafts: dict[int, Draft] = {}
        self._results: dict[int, search.Found] = {}
        self._verdicts: dict[bytes, Verdict] = {}
        self.probes = 0

    @functools.cached_property
    def _judge(self) -> Judge:
        return Judge(self._original, self._engine.purpose.distortion)

    @functools.cached_property
    def _alpha_forms(self) -> tuple[bool, ...]:
        """The values of a draft's `exact_alpha` that are worth trying."""
        room = self._most - len(self._original.metadata)
        size = len(self._original.exact_alpha) if self._original.has_transparency else 0
        return (
            (False,)
            if size > alpha.HOPELESS_SHARE * room
            else (True,)
            if size <= alpha.NEGLIGIBLE_SHARE * room
            else (True, False)
        )

    def _new_draft(self, halvings: int, exact_alpha: bool) -> Draft:
        return Draft(self._engine, self._original, self._most, self._progress, exact_alpha, halvings)

    def _draft(self, halvings: int) -> Draft:
        if halvings not in self._drafts:
            self._drafts[halvings] = self._new_draft(halvings, self._alpha_forms[0])
        return self._drafts[halvings]

    def at(self, halvings: int) -> search.Found:
        """The best file at one size, or the smallest if none fits."""
        if halvings not in self._results:
            self._draft(halvings)
            best = self._fill(self._drafts.pop(halvings))  # A draft holds the whole latent.
            if len(self._alpha_forms) > 1:
                other = self._fill(self._new_draft(halvings, self._alpha_forms[1]))
                if best.meets_bound and other.meets_bound:  # An exact alpha is worth a little of the colour's quality.
                    best = other if self._verdict(best).is_clearly_behind(self._verdict(other)) else best
                elif not best.meets_bound:
                    best = other
            self._results[halvings] = best
        return self._results[halvings]

    def _fill(self, draft: Draft) -> search.Found:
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
        picture = self._original.picture
        plane = resizing.shrink(picture.pixels[..., -1:], halvings) if with_alpha else None
        verdict = self._judge.verdict(decoding.Planes(resizing.shrink(picture.colour(), halvings), plane))
        return verdict.colour_error + verdict.alpha_error

    def _share(self, halvings: int, found: search.Found) -> float:
        """That loss, as a share of a file's error."""
        verdict, with_alpha = self._verdict(found), found.file.header.alpha == container.LOSSY_ALPHA
        return self._loss(halvings, with_alpha) / max(verdict.colour_error + verdict.alpha_error, 1e-9)

    def _log_lmbda(self, halvings: int, setting: float | None = None) -> float:
        """That of a size's file, in the regions if it has any. A fixed-rate model's counts as neither low nor good."""
        if not self._follows_lmbda:
            return (_LOW_LMBDA + _GOOD_LMBDA) / 2
        boost = 0 if self._original.region_map(halvings) is None else math.log2(self._original.boost)
        return methods.log_lmbda_of(self.at(halvings).file.header.setting if setting is None else setting) + boost

    def _is_smooth(self) -> bool:
        """Whether the half size is the better start for a picture at an ordinary rate, by its analysis alone."""
        if not self._follows_lmbda:
            return False
        draft = self._draft(0)
        log_lmbda, rate = self._log_lmbda(0, draft.guess(self._most)), draft.colour.rate_of(self._most - draft.overhead)
        return log_lmbda < _LOW_LMBDA - 1 or _rough_loss(self._original.picture) < _SMOOTH * rate / 2**log_lmbda

    def _smaller_may_win(self, halvings: int) -> bool:
        found = self.at(halvings)
        if not found.meets_bound:
            return True
        if self._engine.setting_range.holds_rate and found.setting < budget.SCALED_DOWN:
            return self._share(halvings + 1, found) < 1
        log_lmbda = self._log_lmbda(halvings)
        # An ordinary picture has passed `_is_smooth`, and must stay quick. That cannot judge a thin one, which the
        # model codes badly and a halving shrinks along its length only.
        if halvings == 0 and log_lmbda > _LOW_LMBDA and min(self._original.size()) >= 2 * _CROP_SIDE:
            return False
        return self._share(halvings + 1, found) < (_LARGE_SHARE if log_lmbda > _LOW_LMBDA + 0.5 else 1)

    def _larger_wins(self, halvings: int) -> bool:
        found, log_lmbda = self.at(halvings), self._log_lmbda(halvings)
        if not found.meets_bound or log_lmbda < _LOW_LMBDA:
            return False
        share = self._share(halvings, found)
        if share < _SMALL_SHARE and not found.exhausted:
            return False
        is_clear = share > _DECISIVE_SHARE and log_lmbda > _GOOD_LMBDA + 1
        # The crops are compared at the smaller size's rate, which is unfair if that size could not fill the budget.
        on_crops = None if is_clear or found.exhausted else self._larger_wins_on_crops(halvings)
        if on_crops is False or not self.at(halvings - 1).meets_bound:
            return False
        is_safe = (is_clear or on_crops) and self._log_lmbda(halvings - 1) > _LOW_LMBDA - 1
        return bool(is_safe) or self._beats(self.at(halvings - 1), found)

    def _larger_wins_on_crops(self, halvings: int) -> bool | None:
        """Compares a size with the next larger one on four crops. None if the picture itself is about as quick."""
        side, (height, width) = _TRIAL_SIDE << (halvings - 1), self._original.size()
        if min(height, width) < 2 * side or height * width < 10 * side**2 or self._original.importance is not None:
            return None
        tops, lefts = ([length // 3 - side // 2, 2 * length // 3 - side // 2] for length in (height, width))
        grid = [[Rectangle(top, left, side, side) for left in lefts] for top in tops]
        crops = Original(Picture(mosaic(grid, lambda part: part.of(self._original.picture.colour()))))
        file = Draft(self._engine, crops, budget.LARGEST, halvings=halvings).write(
            self.at(halvings).file.header.setting
        )
        trial = Fitter(self._engine, crops, file.size, self._progress)
        wins = trial._beats(trial.at(halvings - 1), search.Found(file, file.header.setting, True))
        self.probes += 1 + trial.probes
        return wins

    def best(self) -> search.Found:
        """The best file within the ceiling, or the smallest file if none is."""
        first, last = first_halvings(self._engine, self._original, self._most), last_halvings(self._original)
        if first == 0 < last and self._is_smooth():
            first = 1
        halvings = first
        while halvings < last and self._smaller_may_win(halvings):
            if self.at(halvings).meets_bound and not self._beats(self.at(halvings + 1), self.at(halvings)):
                break
            halvings += 1
        if halvings == first:
            while halvings > 0 and self._larger_wins(halvings):
                halvings -= 1
        found = self.at(halvings)
        if not found.meets_bound:
            found = min(self._results.values(), key=lambda each: each.file.size)
        return found._replace(probes=self.probes)
