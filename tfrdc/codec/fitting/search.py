"""The secant search for the integer setting whose file has a wanted size or quality."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from tfrdc.codec.coded_file import CodedFile

MOST_PROBES = 24
SECANT_PROBES = 5  # After this many, every other step halves the bracket.
OFFSET_STEPS = 2048  # A range of rounding offsets is searched as this many integer settings.


class Target(NamedTuple):
    """A search stops at the first file whose measure lies from `low` to `high`.

    One of the two bounds is strict, and the other only says when a file is close enough.

    Attributes:
        low: The lower bound.
        high: The upper bound.
        is_ceiling: True if no result may be above `high`, as for a size. False if none may be below `low`, as for a
            quality.
    """

    low: float
    high: float
    is_ceiling: bool


def size_target(least: float, most: float) -> Target:
    """For `log_size`. Half a byte to spare keeps the comparisons of logarithms exact."""
    return Target(math.log(max(least - 0.5, 0.1)), math.log(most + 0.5), True)


def log_size(file: CodedFile) -> float:
    """The measure that goes with `size_target`."""
    return math.log(file.size)


class Found(NamedTuple):
    """How a search ended.

    Attributes:
        file: The largest file under a ceiling, or the smallest over a floor. If there is none, the last one tried,
            which is at the end of the settings.
        setting: Its setting.
        meets_bound: Whether it is within the target's strict bound.
        probes: How many files were made.
        exhausted: Whether the measure was still below the target at the highest setting.
    """

    file: CodedFile
    setting: int
    meets_bound: bool
    probes: int = 0
    exhausted: bool = False


def _secant(moved: float, rose: float, wanted: float) -> float:
    """The change of setting that should raise the measure by `wanted`, if the last change `moved` it by `rose`.

    Where the curve is flat or runs backwards, the step goes in the right direction and is longer than the last.
    """
    longest = max(8 * abs(moved), 64)
    if moved * rose <= 0:
        return math.copysign(longest, wanted)
    return min(max(wanted * moved / rose, -longest), longest)


def search(
    write: Callable[[int], CodedFile],
    measure: Callable[[CodedFile], float],
    target: Target,
    first: float,
    first_step: Callable[[float], float],
    highest: int,
) -> Found:
    """Takes secant steps inside a bracket until a real file's measure is within the target.

    The measure rises with the setting only roughly, so the best file so far is kept. The bracket may close
    without a hit.

    Args:
        write: Gives a setting's file.
        measure: Gives a file's measure.
        target: What to aim for.
        first: The setting to start from.
        first_step: Gives the change of setting that the first measure calls for.
        highest: The settings run from 0 to this.
    """
    aim, under, over = (target.low + target.high) / 2, -1, highest + 1
    best, following = None, first
    tried: list[tuple[int, float]] = []
    while True:
        setting = round(min(max(following, under + 1), over - 1))
        file = write(setting)
        value = measure(file)
        tried.append((setting, value))
        short, past = value < target.low, value > target.high
        meets_bound = not past if target.is_ceiling else not short
        closer = best is not None and (file.size > best.file.size if target.is_ceiling else file.size < best.file.size)
        if best is None or not best.meets_bound or (meets_bound and closer):
            best = Found(file, setting, meets_bound)
        under, over = (setting, over) if short else (under, setting)
        if not (short or past) or over - under <= 1 or len(tried) == MOST_PROBES:
            return best._replace(probes=len(tried), exhausted=short and setting == highest)

        if len(tried) == 1:
            following = setting + first_step(value)
        else:
            following = setting + _secant(setting - tried[-2][0], value - tried[-2][1], aim - value)
        # Bisection helps only once probes have set both ends of the bracket.
        closed, slow = under >= 0 and over <= highest, len(tried) > SECANT_PROBES and len(tried) % 2 == 0
        if closed and (slow or not under < following < over):
            following = (under + over) / 2
        if len(tried) == MOST_PROBES - 1 and not best.meets_bound:
            following = 0 if target.is_ceiling else highest


class OffsetRange(NamedTuple):
    """A range of rounding offsets to search.

    Attributes:
        least: The lowest offset, which gives the largest file.
        most: The highest.
        first: The one to start from.
        slope: About how much offset lowers the measure by one.
    """

    least: float
    most: float
    first: float
    slope: float


def search_offsets(
    write: Callable[[float], CodedFile], measure: Callable[[CodedFile], float], target: Target, offsets: OffsetRange
) -> Found:
    """Searches over the quantizer's rounding offset, with the setting held."""
    unit, aim = (offsets.most - offsets.least) / OFFSET_STEPS, (target.low + target.high) / 2
    return search(
        lambda step: write(offsets.most - unit * step),
        measure,
        target,
        (offsets.most - offsets.first) / unit,
        lambda value: (aim - value) * offsets.slope / unit,
        OFFSET_STEPS,
    )
