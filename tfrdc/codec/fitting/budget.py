"""The search for the setting that fills a number of bytes, at one size of the picture and with one kind of alpha."""

from __future__ import annotations

import functools
import math

from tfrdc import errors
from tfrdc.bitstream.methods import STEPS_PER_OCTAVE, UNSCALED
from tfrdc.codec.fitting import search
from tfrdc.codec.fitting.draft import Draft
from tfrdc.images.picture import Picture

LARGEST = 2**30 - 1
# In an unusual picture, one symbol can change the probabilities of many, so that between two neighbouring settings the
# size jumps from under 99% of the budget to over it. The search then takes a setting at each of these distances above
# the jump, and brings the size down with the rounding offset.
JUMP_DISTANCES = (16, 128, 1024)
OFFSETS = search.OffsetRange(least=0.0, most=0.4, first=0.04, slope=0.4)
# The thesis's loss teaches a model to spend the same bits on a picture of any contrast, so scaling its input down can
# cost many decibels and save nothing. If the file at this setting, s = 1/√2, keeps more than this share of the unscaled
# one's size, the picture stays unscaled and the rounding offset makes it fit. An R + λD model's keeps about 0.8.
SCALED_DOWN, RESISTING_SHARE = UNSCALED - STEPS_PER_OCTAVE // 2, 0.9
UNSCALED_OFFSETS = search.OffsetRange(least=0.0, most=0.49, first=0.1, slope=1.5)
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


def fill(draft: Draft, budget: int) -> search.Found:
    """The best file within `budget` bytes, or the smallest file if none is."""
    # A shrunk picture's probes are cheap, and its header is a few bytes longer, so it fills its budget further.
    least = budget - budget // 300 if draft.header.halvings else least_fill(budget)
    aim, target = max(budget + least, 1) / 2, search.size_target(least, budget)
    first = draft.guess(aim)

    def first_step(log_size: float) -> float:
        """The engine predicts the rate curve's slope better than its height. Outside its training it needs limits."""
        usual = (math.log(aim) - log_size) * draft.engine.setting_range.per_octave / math.log(2)
        guessed = first - draft.guess(math.exp(log_size))
        return usual * min(max(guessed / usual, 0.3), 3)

    found = search.search(draft.write, search.log_size, target, first, first_step, draft.highest)
    for distance in JUMP_DISTANCES:
        if found.meets_bound and not found.exhausted and found.file.size < least_fill(budget):
            write = functools.partial(draft.write, min(found.setting + distance, draft.highest))
            lowered = search.search_offsets(write, search.log_size, target, OFFSETS)
            file = lowered.file if lowered.meets_bound and lowered.file.size > found.file.size else found.file
            found = found._replace(file=file, probes=found.probes + lowered.probes)
    if draft.engine.setting_range.holds_rate and (found.setting < UNSCALED or not found.meets_bound):
        found = _unscaled_if_resisting(draft, target, found)
    return found


def _unscaled_if_resisting(draft: Draft, target: search.Target, scaled: search.Found) -> search.Found:
    """An unscaled file, if input scaling hardly moves this picture's size and a rounding offset makes it fit."""
    probes = scaled.probes + 2
    if draft.write(SCALED_DOWN).size > RESISTING_SHARE * draft.write(UNSCALED).size:
        write = functools.partial(draft.write, UNSCALED)
        unscaled = search.search_offsets(write, search.log_size, target, UNSCALED_OFFSETS)
        probes += unscaled.probes
        if unscaled.meets_bound:
            return unscaled._replace(setting=UNSCALED, probes=probes)
    return scaled._replace(probes=probes)
