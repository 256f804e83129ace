"""The one search for a setting. It runs eagerly as it stands, and AutoGraph traces it into the SavedModel."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import tensorflow as tf

MOST_PROBES = 24
_SECANT_PROBES = 5  # After this many, every other step halves the bracket.
_PSNR_TOLERANCE = 0.01
_TRIMS = 2048
Probe = Callable[[tf.Tensor], tuple[tf.Tensor, tf.Tensor]]


class Window(NamedTuple):
    """The measures that end a search, as float64 scalars.

    Attributes:
        low: The least.
        high: The most.
        is_ceiling: Whether `high` is a promise and `low` a wish, as for a size. Otherwise it is the other way round.
    """

    low: tf.Tensor
    high: tf.Tensor
    is_ceiling: bool


def size_window(least: tf.Tensor, most: tf.Tensor) -> Window:
    """For a measure that is the logarithm of a size. Half a byte to spare keeps its comparisons exact."""
    low, high = (
        tf.math.log(tf.maximum(tf.cast(size, tf.float64) + margin, 0.1))
        for size, margin in ((least, -0.5), (most, 0.5))
    )
    return Window(low, high, True)


def psnr_window(target: float) -> Window:
    """For a measure that is a PSNR."""
    return Window(tf.constant(target, tf.float64), tf.constant(target + _PSNR_TOLERANCE, tf.float64), False)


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

    file: tf.Tensor
    setting: tf.Tensor
    kept: tf.Tensor
    probes: tf.Tensor
    exhausted: tf.Tensor


def nothing() -> Found:
    """What is known before the first probe."""
    return Found(tf.constant(b""), tf.constant(0), tf.constant(False), tf.constant(0), tf.constant(False))


def search(
    probe: Probe,
    window: Window,
    first: tf.Tensor,
    first_step: Callable[[tf.Tensor], tf.Tensor],
    highest: tf.Tensor,
) -> Found:
    """Takes secant steps inside a bracket until a real file's measure is in the window.

    The measure rises with the setting only roughly, so the best file so far is kept. The bracket may close
    without a hit.

    Args:
        probe: Gives a setting's file and its measure.
        window: What to aim for.
        first: The setting to start from, as a float.
        first_step: Gives the change of setting that the first measure calls for.
        highest: The settings run from 0 to this.
    """
    aim, top = (window.low + window.high) / 2, tf.cast(highest, tf.float64)
    safe_end = tf.zeros_like(top) if window.is_ceiling else top
    under, over = tf.constant(-1.0, tf.float64), top + 1
    setting = tf.clip_by_value(tf.round(tf.cast(first, tf.float64)), 0, top)
    previous, previous_measure = setting, aim
    best = nothing()
    done = tf.constant(False)
    while not done:
        file, measure = probe(tf.cast(setting, tf.int32))
        probes, short, past = best.probes + 1, measure < window.low, measure > window.high
        kept = ~past if window.is_ceiling else ~short
        growth = tf.strings.length(file) - tf.strings.length(best.file)
        if ~best.kept | (kept & (growth > 0 if window.is_ceiling else growth < 0)):
            best = best._replace(file=file, setting=tf.cast(setting, tf.int32), kept=kept)
        best = best._replace(probes=probes, exhausted=short & (setting >= top))
        under, over = tf.where(short, setting, under), tf.where(short, over, setting)
        done = ~(short | past) | (over - under <= 1) | (probes >= MOST_PROBES)
        following = setting
        if not done:
            if probes == MOST_PROBES - 1 and not best.kept:
                following = safe_end
            else:
                if probes == 1:
                    step = tf.cast(first_step(measure), tf.float64)
                else:
                    step = _secant(setting - previous, measure - previous_measure, aim - measure)
                following = _inside(setting + step, under, over, top, (probes > _SECANT_PROBES) & (probes % 2 == 0))
        previous, previous_measure, setting = setting, measure, following
    return best


def search_trims(probe: Probe, window: Window, least: float, most: float, first: float, slope: float) -> Found:
    """Searches the coder's trim, in place of a setting. `slope` is about how much trim lowers the measure by one."""
    unit, aim = (most - least) / _TRIMS, (window.low + window.high) / 2
    return search(
        lambda ease: probe(most - unit * tf.cast(ease, tf.float32)),
        window,
        (most - first) / unit,
        lambda measure: (aim - measure) * slope / unit,
        _TRIMS,
    )


def _secant(moved: tf.Tensor, rose: tf.Tensor, wanted: tf.Tensor) -> tf.Tensor:
    """Where the curve is flat or runs backwards, goes on the right way with a longer step."""
    longest = tf.maximum(8 * tf.abs(moved), 64)
    return tf.where(
        moved * rose > 0,
        tf.clip_by_value(wanted * tf.math.divide_no_nan(moved, rose), -longest, longest),
        tf.sign(wanted) * longest,
    )


def _inside(setting: tf.Tensor, under: tf.Tensor, over: tf.Tensor, top: tf.Tensor, halve: tf.Tensor) -> tf.Tensor:
    """A whole setting strictly inside the bracket. An end that no probe has set yet is not worth halving towards."""
    closed = (under >= 0) & (over <= top)
    setting = tf.where(closed & (halve | (setting <= under) | (setting >= over)), (under + over) / 2, setting)
    return tf.clip_by_value(tf.round(setting), under + 1, over - 1)
