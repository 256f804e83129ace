"""Pixels to a file, at a setting or within a budget. It runs eagerly, and AutoGraph traces it into the SavedModel."""

from __future__ import annotations

import math
from typing import NamedTuple

import tensorflow as tf

from tfrdc import errors
from tfrdc.codec import alpha, layout, lossless
from tfrdc.codec.planes import Planes, Prepared, Progress
from tfrdc.formats import container
from tfrdc.formats.checks import checked
from tfrdc.rate_control import search

# What a file takes besides its streams and the model's name, within a few bytes.
_FRAMING_BYTES = 43
_LARGEST_BUDGET = 2**30 - 1
# In an odd picture one symbol can change the odds of many, and the size jumps over the last 1% of a budget. Then the
# search goes on from each of these distances above the jump, over the coder's trim.
_LEAPS = (16, 128, 1024)
_TRIMS = (0.0, 0.4, 0.04, 0.4)  # The least, the most, the first and the slope.
_TOO_SMALL = "a budget of {} bytes is too small: the smallest file for this image is {} bytes"


class TooSmallError(errors.Error):
    """No file fits the budget."""


def budget_for(rate: tf.Tensor, size: tf.Tensor) -> tf.Tensor:
    """The most bytes that stay within `rate` bits per pixel."""
    bits = tf.cast(rate, tf.float64) * tf.reduce_prod(tf.cast(size, tf.float64))
    return tf.cast(tf.minimum(tf.floor(bits / 8), _LARGEST_BUDGET), tf.int32)


def least_fill(budget: tf.Tensor) -> tf.Tensor:
    """A search ends at 99% of its budget. In a small budget it settles for 4% less, or at most 20 bytes."""
    return budget - tf.maximum(budget // 100, tf.minimum(budget // 25, 20))


def _measured(file: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    return file, tf.math.log(tf.cast(tf.strings.length(file), tf.float64))


class Job(NamedTuple):
    """An image that is ready to be written at any setting.

    A lossy alpha has the colour's setting, up to a cap that keeps it from starving the colour. Once the colour has
    reached the control's natural setting it looks good, and waits there for the alpha; then both go on together.

    Attributes:
        header: The file's header, but for the setting.
        colour: The colour plane.
        alpha: The alpha plane, if it is lossy.
        alpha_cap: The cap, which is at most the natural setting.
        metadata: The metadata section.
        exact_alpha: The exact alpha's section, as a vector that is empty if there is none.
        overhead: About how many bytes of the file are not streams.
    """

    header: container.Header
    colour: Prepared
    alpha: Prepared
    alpha_cap: tf.Tensor
    metadata: tf.Tensor
    exact_alpha: tf.Tensor
    overhead: tf.Tensor


class Encoder:
    """Writes the files of one model and rate control."""

    def __init__(self, name: str, planes: Planes, progress: Progress) -> None:
        self._name, self.planes, self._control, self._progress = name, planes, planes.control, progress

    def prepare(self, pixels: tf.Tensor, metadata: tf.Tensor, budget: tf.Tensor, allow_exact: tf.Tensor) -> Job:
        """Analyses uint8 pixels of one to four channels. `budget` only decides how much the alpha may take."""
        height, width, channels = tf.unstack(tf.shape(pixels), 3)
        has_alpha, has_metadata = 1 - channels % 2, tf.sign(tf.strings.length(metadata))
        colour = self.planes.prepare(tf.slice(pixels, [0, 0, 0], [-1, -1, channels - has_alpha]), self._progress)
        exact_alpha = tf.zeros([0], tf.string)
        overhead = _FRAMING_BYTES + len(self._name) + tf.strings.length(metadata)
        kind, lossy, cap = tf.constant(container.NO_ALPHA), colour, tf.constant(self._control.natural)
        if has_alpha == 1:
            plane = tf.slice(pixels, [0, 0, channels - 1], [-1, -1, 1])
            if tf.reduce_all(tf.equal(plane, 255)):
                kind = tf.constant(container.OPAQUE)
            else:
                exact = lossless.encode(plane)
                if allow_exact & alpha.is_cheap(plane, exact, budget - overhead):
                    kind, exact_alpha = tf.constant(container.EXACT_ALPHA), exact[None]
                    overhead += tf.strings.length(exact)
                else:
                    kind, lossy = tf.constant(container.LOSSY_ALPHA), self.planes.prepare(plane, self._progress)
                    room = tf.cast(budget - overhead, tf.float32) * alpha.LOSSY_SHARE
                    cap = tf.minimum(cap, self._whole(self.planes.guess(lossy.summary, self._rate(lossy, room))))
        header = container.Header(
            tf.constant(self._name),
            tf.constant(self._control.method),
            tf.cast(channels < 3, tf.int32),
            kind,
            has_metadata,
            width,
            height,
            tf.constant(0),
        )
        return Job(header, colour, lossy, cap, metadata, exact_alpha, overhead)

    def _whole(self, setting: tf.Tensor) -> tf.Tensor:
        return tf.cast(tf.clip_by_value(tf.round(setting), 0, self._control.highest), tf.int32)

    def _rate(self, plane: Prepared, stream_bytes: tf.Tensor) -> tf.Tensor:
        return tf.maximum(tf.cast(stream_bytes, tf.float32), 1) * 8 / tf.reduce_prod(tf.cast(plane.size, tf.float32))

    def highest(self, job: Job) -> tf.Tensor:
        """The setting of the best quality."""
        return self._control.highest + self._control.natural - job.alpha_cap

    def write(self, job: Job, setting: tf.Tensor, trim: tf.Tensor = 0.0) -> tf.Tensor:
        """The file at a setting."""
        beyond = tf.maximum(setting - self._control.natural, 0)
        colour_setting = setting - tf.minimum(beyond, self._control.natural - job.alpha_cap)
        colour, alpha_sections = self.planes.encode(job.colour, colour_setting, self._progress, trim), job.exact_alpha
        if job.header.alpha == container.LOSSY_ALPHA:
            alpha_setting = tf.minimum(setting, job.alpha_cap) + beyond
            streams = self.planes.encode(job.alpha, alpha_setting, self._progress, trim)
            alpha_sections = tf.concat([[alpha.write_setting(alpha_setting)], streams], 0)
        sections = layout.Sections(job.metadata, colour, alpha_sections)
        return layout.write(job.header._replace(setting=colour_setting), sections)

    def write_exactly(self, job: Job, pixels: tf.Tensor) -> tf.Tensor:
        """The file that keeps the job's pixels as they are, without the model."""
        colours, kind, alpha_sections = 1 if job.header.grey else 3, job.header.alpha, job.exact_alpha
        if kind == container.LOSSY_ALPHA:
            kind, alpha_sections = container.EXACT_ALPHA, lossless.encode(pixels[..., colours:])[None]
        sections = layout.Sections(job.metadata, lossless.encode(pixels[..., :colours])[None], alpha_sections)
        return layout.write(job.header._replace(method=lossless.METHOD, alpha=kind), sections)

    def single_pass_setting(self, job: Job, budget: tf.Tensor) -> tf.Tensor:
        """The model's own choice for a file of about `budget` bytes."""
        room = tf.cast(budget - job.overhead, tf.float32)
        if job.header.alpha == container.LOSSY_ALPHA:
            room *= 1 - alpha.LOSSY_SHARE
        return self._whole(self._control.single_pass(job.colour.summary, self._rate(job.colour, room)))

    def _fit(self, job: Job, budget: tf.Tensor) -> search.Found:
        least = least_fill(budget)
        aim = (budget + least) / 2

        def guess(size: tf.Tensor) -> tf.Tensor:
            return self.planes.guess(
                job.colour.summary, self._rate(job.colour, size - tf.cast(job.overhead, size.dtype))
            )

        first = guess(aim)

        def first_step(measure: tf.Tensor) -> tf.Tensor:
            """The guesses are better at the curve's shape than at its height, except where they have no data."""
            usual = tf.cast(tf.math.log(aim) - measure, tf.float32) * (self._control.per_octave / math.log(2))
            return usual * tf.clip_by_value(tf.math.divide_no_nan(first - guess(tf.exp(measure)), usual), 0.3, 3)

        window, highest = search.size_window(least, budget), self.highest(job)
        found = search.search(lambda setting: _measured(self.write(job, setting)), window, first, first_step, highest)
        start = found.setting
        for leap in tf.constant(_LEAPS):
            if found.kept & ~found.exhausted & (tf.strings.length(found.file) < least):
                found = self._trim(job, tf.minimum(start + leap, highest), window, found)
        return found

    def _trim(self, job: Job, setting: tf.Tensor, window: search.Window, best: search.Found) -> search.Found:
        """Comes down from a setting that is over the budget, by rounding more and more values towards zero."""
        found = search.search_trims(lambda trim: _measured(self.write(job, setting, trim)), window, *_TRIMS)
        if found.kept & (tf.strings.length(found.file) > tf.strings.length(best.file)):
            best = best._replace(file=found.file, setting=setting)
        return best._replace(probes=best.probes + found.probes)

    def fit(self, pixels: tf.Tensor, metadata: tf.Tensor, budget: tf.Tensor) -> search.Found:
        """The best file within `budget` bytes, or the smallest file if none is."""
        found = search.nothing()
        allow_exact, again = tf.constant(True), tf.constant(True)
        while again:  # A second time only if exact alpha leaves the colour too little.
            job = self.prepare(pixels, metadata, budget, allow_exact)
            found = self._fit(job, budget)
            allow_exact, again = tf.constant(False), ~found.kept & (job.header.alpha == container.EXACT_ALPHA)
        return found


def within_budget(found: search.Found, budget: tf.Tensor) -> tf.Tensor:
    """The file that `Encoder.fit` found, or the refusal."""
    return checked(found.file, found.kept, _TOO_SMALL, budget, tf.strings.length(found.file), kind=TooSmallError)
