"""The one search for a setting: for a size, for a PSNR, and over the coder's trim."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

MOST_PROBES = 24
SECANT_PROBES = 5  # After this many, every other step halves the bracket.
TRIMS = 2048
_PSNR_TOLERANCE = 0.01


class Window(NamedTuple):
    """The measures that end a search.

    Attributes:
        low: The least.
        high: The most.
        is_ceiling: Whether `high` is a promise and `low` a wish, as for a size. Otherwise it is the other way round.
    """

    low: float
    high: float
    is_ceiling: bool


def size_window(least: float, most: float) -> Window:
    """For a measure that is the logarithm of a size. Half a byte to spare keeps its comparisons exact."""
    return Window(math.log(max(least - 0.5, 0.1)), math.log(most + 0.5), True)


def psnr_window(target: float) -> Window:
    """For a measure that is a PSNR."""
    return Window(target, target + _PSNR_TOLERANCE, False)


class Found(NamedTuple):
    """How a search ended.

    Attributes:
        file: The largest file under a ceiling, or the smallest over a floor. Failing that, the file at the very end of
            the settings.
        setting: Its setting.
        kept: Whether it keeps the promise.
        probes: How many files were made.
        exhausted: Whether the measure was still short of the window at the highest setting.
    """

    file: bytes = b""
    setting: int = 0
    kept: bool = False
    probes: int = 0
    exhausted: bool = False


def _secant(moved: float, rose: float, wanted: float) -> float:
    """Where the curve is flat or runs backwards, goes on the right way with a longer step."""
    longest = max(8 * abs(moved), 64)
    if moved * rose <= 0:
        return math.copysign(longest, wanted)
    return min(max(wanted * moved / rose, -longest), longest)


def search(
    write: Callable[[int], bytes],
    measure: Callable[[bytes], float],
    window: Window,
    first: float,
    first_step: Callable[[float], float],
    highest: int,
) -> Found:
    """Takes secant steps inside a bracket until a real file's measure is in the window.

    The measure rises with the setting only roughly, so the best file so far is kept. The bracket may close
    without a hit.

    Args:
        write: Gives a setting's file.
        measure: Gives a file's measure.
        window: What to aim for.
        first: The setting to start from.
        first_step: Gives the change of setting that the first measure calls for.
        highest: The settings run from 0 to this.
    """
    aim, under, over = (window.low + window.high) / 2, -1, highest + 1
    best, following = Found(), first
    tried: list[tuple[int, float]] = []
    while True:
        setting = round(min(max(following, under + 1), over - 1))
        file = write(setting)
        value = measure(file)
        tried.append((setting, value))
        short, past = value < window.low, value > window.high
        kept = not past if window.is_ceiling else not short
        closer = len(file) > len(best.file) if window.is_ceiling else len(file) < len(best.file)
        if not best.kept or (kept and closer):
            best = Found(file, setting, kept)
        under, over = (setting, over) if short else (under, setting)
        if not (short or past) or over - under <= 1 or len(tried) == MOST_PROBES:
            return best._replace(probes=len(tried), exhausted=short and setting == highest)

        if len(tried) == 1:
            following = setting + first_step(value)
        else:
            following = setting + _secant(setting - tried[-2][0], value - tried[-2][1], aim - value)
        # An end that no probe has set yet is not worth halving towards.
        closed, slow = under >= 0 and over <= highest, len(tried) > SECANT_PROBES and len(tried) % 2 == 0
        if closed and (slow or not under < following < over):
            following = (under + over) / 2
        if len(tried) == MOST_PROBES - 1 and not best.kept:
            following = 0 if window.is_ceiling else highest


class Trims(NamedTuple):
    """A range of the coder's trim, where to start in it, and about how much trim lowers the measure by one."""

    least: float
    most: float
    first: float
    slope: float


def search_trims(
    write: Callable[[float], bytes], measure: Callable[[bytes], float], window: Window, trims: Trims
) -> Found:
    """Searches the coder's trim, in place of a setting."""
    unit, aim = (trims.most - trims.least) / TRIMS, (window.low + window.high) / 2
    return search(
        lambda ease: write(trims.most - unit * ease),
        measure,
        window,
        (trims.most - trims.first) / unit,
        lambda value: (aim - value) * trims.slope / unit,
        TRIMS,
    )


def log_size(file: bytes) -> float:
    """The measure that goes with `size_window`."""
    return math.log(len(file))
