"""Curves and pictures for TensorBoard."""

from __future__ import annotations

import collections
import functools
from pathlib import Path

import numpy as np
import tensorflow as tf

from tfrdc.training.objectives.objective import Outcome

_WINDOW = 50


class Board:
    """Averages the figures of the last steps, and writes them to a log folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._recent: collections.deque[dict[str, float]] = collections.deque(maxlen=_WINDOW)
        self._rates: collections.deque[np.ndarray] = collections.deque(maxlen=_WINDOW)

    @functools.cached_property
    def _writer(self) -> tf.summary.SummaryWriter:
        self._folder.mkdir(exist_ok=True)  # Its errors are plainer than TensorFlow's.
        return tf.summary.create_file_writer(str(self._folder))

    def add(self, loss: float, outcome: Outcome, **others: float) -> None:
        """Takes in one step."""
        psnr = 10 * np.log10(255**2 / np.maximum(outcome.squared_error, 1e-3))
        self._rates.append(outcome.rounded_rate)
        self._recent.append(
            {
                "loss": loss,
                "bpp": np.mean(outcome.rounded_rate),
                "psnr": np.mean(psnr),
                "noisy_bpp": np.mean(outcome.noisy_rate),
                "distortion": np.mean(outcome.distortion),
                **others,
            }
        )

    def means(self, steps: int = _WINDOW) -> dict[str, float]:
        """Each figure's mean over the last steps, and the standard deviation of their patches' rates."""
        recent = list(self._recent)[-steps:]
        means = {name: float(sum(figures[name] for figures in recent) / len(recent)) for name in recent[-1]}
        return {**means, "bpp_deviation": float(np.std(list(self._rates)[-steps:]))}

    def write_curves(self, step: int, **latest: float) -> None:
        """Writes the recent means, and `latest` as they are."""
        with self._writer.as_default(step):
            for name, value in {**self.means(), **latest}.items():
                tf.summary.scalar(name, value)
        self._writer.flush()

    def write_pictures(self, step: int, images: tf.Tensor, reconstructions: tf.Tensor) -> None:
        """Writes each patch beside its reconstruction."""
        pairs = tf.concat([images, tf.saturate_cast(tf.round(reconstructions), tf.uint8)], 2)
        with self._writer.as_default(step):
            tf.summary.image("original_and_reconstruction", pairs)
        self._writer.flush()
