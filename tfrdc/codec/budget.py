"""The search for the best file within a number of bytes."""

from __future__ import annotations

import functools
import math

from tfrdc import errors
from tfrdc.codec import search
from tfrdc.codec.draft import Draft
from tfrdc.codec.lossy_plane import Progress
from tfrdc.engine import Engine
from tfrdc.formats import container
from tfrdc.formats.picture import Picture

LARGEST = 2**30 - 1
# In an odd picture one symbol can change the odds of many, and the size jumps over the last 1% of a budget. Then the
# search goes on from each of these distances above the jump, over the coder's trim.
LEAPS = (16, 128, 1024)
TRIMS = search.Trims(least=0.0, most=0.4, first=0.04, slope=0.4)
TOO_SMALL = "a budget of {} bytes is too small: the smallest file for this image is {} bytes"


class TooSmallError(errors.Error):
    """No file fits the budget."""


def for_rate(rate: float, picture: Picture) -> int:
    """The most bytes that stay within `rate` bits per pixel."""
    height, width, _ = picture.pixels.shape
    return math.floor(min(float(min(rate, 8 * LARGEST)) * (height * width) / 8, LARGEST))


def least_fill(budget: int) -> int:
    """A search ends at 99% of its budget. In a small budget it settles for 4% less, or at most 20 bytes."""
    return budget - max(budget // 100, min(budget // 25, 20))


def _search(draft: Draft, budget: int) -> search.Found:
    # A shrunk picture's probes are cheap, and its header is a few bytes longer, so it fills its budget further.
    least = budget - budget // 300 if draft.header.halvings else least_fill(budget)
    aim, window = max(budget + least, 1) / 2, search.size_window(least, budget)
    first = draft.colour.guess(aim - draft.overhead)

    def first_step(log_size: float) -> float:
        """The guesses are better at the curve's shape than at its height, except where they have no data."""
        usual = (math.log(aim) - log_size) * draft.engine.dial.per_octave / math.log(2)
        guessed = first - draft.colour.guess(math.exp(log_size) - draft.overhead)
        return usual * min(max(guessed / usual, 0.3), 3)

    found = search.search(draft.write, search.log_size, window, first, first_step, draft.highest)
    for leap in LEAPS:
        if found.kept and not found.exhausted and len(found.file) < least_fill(budget):
            write = functools.partial(draft.write, min(found.setting + leap, draft.highest))
            trimmed = search.search_trims(write, search.log_size, window, TRIMS)
            file = max(found.file, trimmed.file if trimmed.kept else b"", key=len)
            found = found._replace(file=file, probes=found.probes + trimmed.probes)
    return found


def fit(engine: Engine, picture: Picture, budget: int, progress: Progress, halvings: int = 0) -> search.Found:
    """The best file within `budget` bytes, or the smallest file if none is."""
    found = _search(Draft(engine, picture, budget, progress, halvings=halvings), budget)
    if not found.kept and container.read(found.file)[0].alpha == container.EXACT_ALPHA:
        found = _search(Draft(engine, picture, budget, progress, exact_alpha=False, halvings=halvings), budget)
    return found
