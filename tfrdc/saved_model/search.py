"""The search for a setting, for a size alone."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import tensorflow as tf

from tfrdc.codec.fitting import search as plain

_Function = Callable[[tf.Tensor], tf.Tensor]


class Found(NamedTuple):
    """How a search ended."""

    file: tf.Tensor
    setting: tf.Tensor
    meets_bound: tf.Tensor
    exhausted: tf.Tensor


def nothing() -> Found:
    """What is known before the first probe."""
    return Found(tf.constant(b""), tf.constant(0), tf.constant(False), tf.constant(False))


def _log(size: tf.Tensor) -> tf.Tensor:
    return tf.math.log(tf.cast(tf.maximum(size, 1), tf.float64))


def search(
    write: _Function, least: tf.Tensor, most: tf.Tensor, first: tf.Tensor, first_step: _Function, highest: tf.Tensor
) -> Found:
    """Looks for a file of `least` to `most` bytes."""
    aim, top = (_log(least) + _log(most)) / 2, tf.cast(highest, tf.float64)
    under, over = tf.constant(-1.0, tf.float64), top + 1
    setting = tf.clip_by_value(tf.round(tf.cast(first, tf.float64)), 0, top)
    previous, previous_measure = setting, aim
    best, probes, done = nothing(), tf.constant(0), tf.constant(False)
    while not done:
        file = write(tf.cast(setting, tf.int32))
        size = tf.strings.length(file)
        probes, measure, short, meets_bound = probes + 1, _log(size), size < least, size <= most
        if ~best.meets_bound | (meets_bound & (size > tf.strings.length(best.file))):
            best = best._replace(file=file, setting=tf.cast(setting, tf.int32), meets_bound=meets_bound)
        best = best._replace(exhausted=short & (setting >= top))
        under, over = tf.where(short, setting, under), tf.where(short, over, setting)
        done = (meets_bound & ~short) | (over - under <= 1) | (probes >= plain.MOST_PROBES)
        if probes == 1:
            step = tf.cast(first_step(measure), tf.float64)
        else:
            step = _secant(setting - previous, measure - previous_measure, aim - measure)
        following = _inside(setting + step, under, over, top, (probes > plain.SECANT_PROBES) & (probes % 2 == 0))
        last_chance = (probes == plain.MOST_PROBES - 1) & ~best.meets_bound
        previous, previous_measure, setting = setting, measure, tf.where(last_chance, tf.zeros_like(top), following)
    return best


def search_offsets(write: _Function, least: tf.Tensor, most: tf.Tensor, offsets: plain.OffsetRange) -> Found:
    """Searches the rounding offset, in place of a setting."""
    unit, aim = (offsets.most - offsets.least) / plain.OFFSET_STEPS, (_log(least) + _log(most)) / 2
    return search(
        lambda step: write(offsets.most - unit * tf.cast(step, tf.float32)),
        least,
        most,
        (offsets.most - offsets.first) / unit,
        lambda measure: (aim - measure) * offsets.slope / unit,
        plain.OFFSET_STEPS,
    )


def _secant(moved: tf.Tensor, rose: tf.Tensor, wanted: tf.Tensor) -> tf.Tensor:
    longest = tf.maximum(8 * tf.abs(moved), 64)
    return tf.where(
        moved * rose > 0,
        tf.clip_by_value(wanted * tf.math.divide_no_nan(moved, rose), -longest, longest),
        tf.sign(wanted) * longest,
    )


def _inside(setting: tf.Tensor, under: tf.Tensor, over: tf.Tensor, top: tf.Tensor, halve: tf.Tensor) -> tf.Tensor:
    closed = (under >= 0) & (over <= top)
    setting = tf.where(closed & (halve | (setting <= under) | (setting >= over)), (under + over) / 2, setting)
    return tf.clip_by_value(tf.round(setting), under + 1, over - 1)
