"""Pixels to the best file within a budget: the twin of `codec.fitting.draft` and `codec.fitting.budget`."""

from __future__ import annotations

import math
from typing import NamedTuple

import tensorflow as tf

from tfrdc import tf_bytes
from tfrdc.bitstream.container import EXACT_ALPHA, LOSSY_ALPHA, NO_ALPHA, OPAQUE
from tfrdc.bitstream.methods import UNSCALED
from tfrdc.codec.fitting import budget as plain
from tfrdc.codec.fitting.draft import FRAMING_BYTES
from tfrdc.codec.planes.alpha import LOSSY_SHARE
from tfrdc.saved_model import container, metadata, search
from tfrdc.saved_model.checks import checked
from tfrdc.saved_model.planes import alpha, exact_plane, lossy_plane
from tfrdc.saved_model.planes.lossy_plane import Prepared
from tfrdc.tensorflow_backend.traced import Traced


class _Draft(NamedTuple):
    """`carried`, the metadata, and `exact_alpha` are each a vector of one section or none."""

    header: container.Header
    carried: tf.Tensor
    colour: Prepared
    lossy_alpha: Prepared
    alpha_cap: tf.Tensor
    exact_alpha: tf.Tensor
    overhead: tf.Tensor


class Encoder:
    """Writes the files of one model and rate control."""

    def __init__(self, name: str, traced: Traced) -> None:
        self._name, self._traced, self._setting_range = name, traced, traced.control.setting_range

    def _guess(self, plane: Prepared, stream_bytes: tf.Tensor) -> tf.Tensor:
        rate = tf.maximum(tf.cast(stream_bytes, tf.float32), 1) * 8 / tf.reduce_prod(tf.cast(plane.size, tf.float32))
        return self._traced.guess(plane.summary, rate)

    def _prepare(self, pixels: tf.Tensor, carried: tf.Tensor, budget: tf.Tensor, allow_exact: tf.Tensor) -> _Draft:
        height, width, channels = tf.unstack(tf.shape(pixels), 3)
        has_alpha = 1 - channels % 2
        seen, plane = tf.split(pixels, [channels - has_alpha, has_alpha], 2)
        if has_alpha == 1:
            seen = alpha.without_hidden_colour(seen, plane)
        colour = lossy_plane.prepare(self._traced, seen)
        exact_alpha, overhead = tf.zeros([0], tf.string), tf.constant(FRAMING_BYTES + len(self._name))
        overhead += tf.reduce_sum(tf.strings.length(carried))
        kind, lossy, cap = (
            tf.where(has_alpha == 1, OPAQUE, NO_ALPHA),
            colour,
            tf.constant(self._setting_range.high_quality),
        )
        if tf.reduce_any(plane < 255):
            section = exact_plane.encode(plane)
            if allow_exact & alpha.is_cheap(plane, section, budget - overhead):
                kind, exact_alpha = tf.constant(EXACT_ALPHA), section[None]
                overhead += tf.strings.length(section)
            else:
                kind, lossy = tf.constant(LOSSY_ALPHA), lossy_plane.prepare(self._traced, plane)
                guess = self._guess(lossy, tf.cast(budget - overhead, tf.float32) * LOSSY_SHARE)
                cap = tf.cast(tf.clip_by_value(tf.round(guess), 0, self._setting_range.high_quality), tf.int32)
        grey, none, method = tf.cast(channels < 3, tf.int32), tf.constant(0), tf.constant(self._setting_range.method)
        header = container.Header(
            tf.constant(self._name), width, height, method, none, grey, kind, tf.size(carried), none, none, none
        )
        return _Draft(header, carried, colour, lossy, cap, exact_alpha, overhead)

    def _write(self, draft: _Draft, setting: tf.Tensor, rounding_offset: tf.Tensor) -> tf.Tensor:
        beyond = tf.maximum(setting - self._setting_range.high_quality, 0)
        colour_setting = setting - tf.minimum(beyond, self._setting_range.high_quality - draft.alpha_cap)
        colour, alpha_sections = (
            lossy_plane.encode(self._traced, draft.colour, colour_setting, rounding_offset),
            draft.exact_alpha,
        )
        if draft.header.alpha == LOSSY_ALPHA:
            alpha_setting = tf.minimum(setting, draft.alpha_cap) + beyond
            streams = lossy_plane.encode(self._traced, draft.lossy_alpha, alpha_setting, rounding_offset)
            alpha_sections = tf.concat([[tf_bytes.write_varints([alpha_setting])], streams], 0)
        sections = tf.concat([draft.carried, colour, alpha_sections], 0)
        return container.write(draft.header._replace(setting=colour_setting), sections)

    def _search(self, draft: _Draft, budget: tf.Tensor) -> search.Found:
        least = budget - tf.maximum(budget // 100, tf.minimum(budget // 25, 20))
        aim, overhead = (budget + least) / 2, tf.cast(draft.overhead, tf.float64)
        first = self._guess(draft.colour, aim - overhead)

        def first_step(log_size: tf.Tensor) -> tf.Tensor:
            usual = tf.cast(tf.math.log(aim) - log_size, tf.float32) * (self._setting_range.per_octave / math.log(2))
            guessed = first - self._guess(draft.colour, tf.exp(log_size) - overhead)
            return usual * tf.clip_by_value(tf.math.divide_no_nan(guessed, usual), 0.3, 3)

        highest = self._setting_range.highest + self._setting_range.high_quality - draft.alpha_cap
        found = search.search(
            lambda setting: self._write(draft, setting, 0.0), least, budget, first, first_step, highest
        )
        for distance in tf.constant(plain.JUMP_DISTANCES):
            if found.meets_bound & ~found.exhausted & (tf.strings.length(found.file) < least):
                found = self._search_offsets(draft, tf.minimum(found.setting + distance, highest), least, budget, found)
        if self._setting_range.holds_rate and ((found.setting < UNSCALED) | ~found.meets_bound):
            found = self._unscaled_if_resisting(draft, least, budget, found)
        return found

    def _unscaled_if_resisting(
        self, draft: _Draft, least: tf.Tensor, budget: tf.Tensor, best: search.Found
    ) -> search.Found:
        def write(rounding_offset: tf.Tensor, setting: int = UNSCALED) -> tf.Tensor:
            return self._write(draft, tf.constant(setting), rounding_offset)

        if tf.strings.length(write(0.0, plain.SCALED_DOWN)) / tf.strings.length(write(0.0)) > plain.RESISTING_SHARE:
            unscaled = search.search_offsets(write, least, budget, plain.UNSCALED_OFFSETS)
            if unscaled.meets_bound:
                best = unscaled
        return best

    def _search_offsets(
        self, draft: _Draft, setting: tf.Tensor, least: tf.Tensor, budget: tf.Tensor, best: search.Found
    ) -> search.Found:
        found = search.search_offsets(
            lambda rounding_offset: self._write(draft, setting, rounding_offset), least, budget, plain.OFFSETS
        )
        better = found.meets_bound & (tf.strings.length(found.file) > tf.strings.length(best.file))
        return best._replace(file=tf.where(better, found.file, best.file))

    def fit(self, pixels: tf.Tensor, profile: tf.Tensor, most: tf.Tensor) -> tf.Tensor:
        """The best file within `most` bytes, for uint8 pixels of one to four channels and any colour profile."""
        carried = metadata.pack(profile, tf.shape(pixels)[2] < 3)
        budget = tf.cast(tf.minimum(most, plain.LARGEST), tf.int32)
        found, allow_exact, again = search.nothing(), tf.constant(True), tf.constant(True)
        while again:  # A second time only if exact alpha leaves the colour too little.
            draft = self._prepare(pixels, carried, budget, allow_exact)
            found = self._search(draft, budget)
            allow_exact, again = tf.constant(False), ~found.meets_bound & (draft.header.alpha == EXACT_ALPHA)
        sizes = budget, tf.strings.length(found.file), tf.reduce_sum(tf.strings.length(carried))
        return checked(found.file, found.meets_bound, plain.TOO_SMALL + ", of which {} are a colour profile", *sizes)
