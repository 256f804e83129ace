"""One budget for many pictures, shared so that all are coded at about one λ, which gives the least mean distortion.

A first pass predicts each picture's size at every λ, and keeps only that curve. The pictures are then coded in rounds,
each to a ceiling of its own, and what one round leaves unused goes to the later ones. Their order comes from their
curves, so the order in which they are given makes no difference.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from tfrdc import errors, threads
from tfrdc.bitstream import methods
from tfrdc.codec import encoding
from tfrdc.codec.fitting import budget, palettes, sizes
from tfrdc.codec.fitting.draft import Draft
from tfrdc.codec.goal import Goal
from tfrdc.engine import Engine
from tfrdc.images.picture import Picture

_RATES = np.geomspace(0.01, 10, 19)  # Where a curve is sampled, in bits per pixel of the coded size.
# A picture's exact size is worked out if it may be within this many times an equal share.
_EXACT_WITHIN = 3


@dataclasses.dataclass(frozen=True)
class Curve:
    """A picture's predicted size, against the setting that it would have at its whole size.

    Attributes:
        settings: Rising.
        log_sizes: The logarithm of the bytes at each.
        least: The size of its smallest file.
        most: The most that it may take, or can use.
        is_uncertain: Whether it may take far less than it is allowed, as a file with a palette does.
    """

    settings: np.ndarray
    log_sizes: np.ndarray
    least: int
    most: int
    is_uncertain: bool = False

    def size(self, setting: float) -> float:
        """Beyond the predicted points, it runs on to `least` and to `most`."""
        below, above = min(setting - self.settings[0], 0), max(setting - self.settings[-1], 0)
        log_size = np.interp(setting, self.settings, self.log_sizes) + (below + above) / (4 * methods.STEPS_PER_OCTAVE)
        return float(min(max(np.exp(log_size), self.least), self.most))


def fixed(size: int) -> Curve:
    """That of a file which is there already."""
    return Curve(np.zeros(1), np.zeros(1), size, size)


def predict(engine: Engine, picture: Picture, goal: Goal, equal_share: int) -> Curve:
    """Analyses a picture, at the size at which an equal share of the total would code it."""
    original = encoding.original_for(engine, picture, goal)
    most = encoding.ceiling(goal, original.picture) or budget.LARGEST
    smallest = Draft(engine, original, 0, exact_alpha=False, halvings=sizes.last_halvings(original)).write(0).size
    if (exact := original.exact_file_near(engine.name, min(most, _EXACT_WITHIN * equal_share))) is not None:
        most, smallest = min(most, exact.size), min(smallest, exact.size)
    if most < smallest:
        raise budget.TooSmallError(budget.TOO_SMALL.format(most, smallest))
    share = min(most, equal_share)
    halvings = sizes.first_halvings(engine, original, share) if engine.setting_range.method == methods.GAIN else 0
    draft = Draft(engine, original, share, halvings=halvings)
    totals = draft.overhead + _RATES * np.prod(original.size(halvings)) / 8
    # A pixel of a halved picture stands for four, so the same trade-off has four times the λ there.
    settings = np.array(list(map(draft.guess, totals))) - 2 * halvings * methods.STEPS_PER_OCTAVE
    rising = np.maximum.accumulate(settings) + np.arange(len(settings))
    return Curve(rising, np.log(totals), smallest, most, palettes.may_suit(original))


def _shares(curves: Sequence[Curve], total: int) -> list[int]:
    """Each picture's bytes at the highest common setting that fits the total, by bisection."""
    low, high = -8.0 * methods.HIGHEST_GAIN, 8.0 * methods.HIGHEST_GAIN
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if math.fsum(curve.size(middle) for curve in curves) <= total else (low, middle)
    return [int(curve.size(low)) for curve in curves]


class Total:
    """Hands out the ceilings. The caller codes each round, and says what each picture took.

    Args:
        goal: What holds for each picture.
        total: The bytes for all.
        count: How many pictures there are.
        curve_of: Takes a picture's number and an equal share of the total, reads that picture, and calls `predict`.

    Attributes:
        failures: By their numbers, why some pictures cannot be coded. They get no share.
    """

    def __init__(self, goal: Goal, total: int, count: int, curve_of: Callable[[int, int], Curve]) -> None:
        if goal.single_pass:
            raise errors.Error("single_pass skips the search that total_bytes needs")
        self._goal, self._left = goal, total
        self.failures: dict[int, str] = {}
        self._curves: dict[int, Curve] = {}
        self._ceilings: dict[int, int] = {}

        def add(number: int) -> None:
            try:
                self._curves[number] = curve_of(number, max(total // count, 1))
            except errors.ModelError:
                raise
            except errors.Error as error:
                self.failures[number] = str(error)

        list(threads.mapped(add, range(count), ahead=count))
        if (least := sum(curve.least for curve in self._curves.values())) > total:
            raise budget.TooSmallError(
                f"a total of {total} bytes is too small: the smallest files for these images take {least} bytes"
            )

    def _share_out(self, numbers: Sequence[int]) -> None:
        self._ceilings = dict(zip(numbers, _shares([self._curves[number] for number in numbers], self._left)))

    def _place(self, number: int) -> tuple[object, ...]:
        """The pictures that can use more come last, and the largest of them, which a remainder changes least."""
        curve, ceiling = self._curves[number], self._ceilings[number]
        return not curve.is_uncertain, ceiling < curve.most, ceiling, curve.settings.tolist()

    def rounds(self) -> Iterator[Sequence[int]]:
        """The numbers of the pictures to code next. Rounds get shorter, so that the last leaves little unused.

        The uncertain pictures have the first rounds to themselves, so that all the others share what those leave.
        """
        if self.failures:
            yield sorted(self.failures)
        self._share_out(list(self._curves))
        waiting = sorted(self._curves, key=self._place)
        while waiting:
            self._share_out(waiting)
            uncertain = sum(self._curves[number].is_uncertain for number in waiting)
            count = max(uncertain // 2 if uncertain else len(waiting) * 3 // 4, 1)
            yield sorted(waiting[:count])
            waiting = waiting[count:]

    def goal(self, number: int) -> Goal:
        """For a picture of the current round. Refuses one that failed the first pass."""
        if number in self.failures:
            raise errors.Error(self.failures[number])
        return dataclasses.replace(self._goal, max_bytes=self._ceilings[number])

    def spend(self, size: int) -> None:
        """Counts a file that was made."""
        self._left -= size
