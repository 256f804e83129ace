"""The end of a run: what the saved model does to whole images, in real files."""

from __future__ import annotations

import dataclasses
import itertools

import numpy as np

from tfrdc import loading
from tfrdc.codec.encoding import DEFAULT_RATE
from tfrdc.codec.goal import Goal
from tfrdc.images import picture
from tfrdc.metrics import squared_error
from tfrdc.training.data.sources import Sources
from tfrdc.training.settings import Settings

ON_TARGET = 0.15  # The thesis's tolerance.
_MOST_TRAINING_IMAGES, _MOST_VALIDATION_IMAGES = 8, 200


@dataclasses.dataclass(frozen=True)
class Report:
    """Each image's bits per pixel and PSNR, from a single pass, and the rate that they were meant to have."""

    rates: np.ndarray
    psnrs: np.ndarray
    target: float | None

    def lines(self, unseen: bool) -> list[str]:
        """The figures, for people."""
        kind = "validation images" if unseen else "of the training images (--validation_glob names others)"
        rate = f"  rate: mean {self.rates.mean():.4f} bpp, standard deviation {self.rates.std():.4f}"
        if self.target is not None:
            near = np.abs(self.rates / self.target - 1) <= ON_TARGET
            rate += f", {near.sum()} of {near.size} ({near.mean():.0%}) within ±{ON_TARGET:.0%} of {self.target:g}"
        return [
            f"Coded {len(self.rates)} {kind} to real files, each in a single pass:",
            rate,
            f"  PSNR: mean {self.psnrs.mean():.2f} dB",
        ]


def target_of(settings: Settings) -> float | None:
    """The rate at which a run's model is measured. One that was trained for one λ gives its own."""
    return None if settings.lmbda else settings.target_rate or DEFAULT_RATE


def validate(settings: Settings, sources: Sources) -> Report:
    """Codes the validation images, or a few of the training images, with the model as it is stored."""
    codec, images = loading.load(settings.folder), sources.for_measuring
    target = target_of(settings)
    count = min(images.count, _MOST_VALIDATION_IMAGES if sources.validation else _MOST_TRAINING_IMAGES)
    figures = []
    for pixels in itertools.islice(images.read(), count):
        original = picture.Picture(pixels)
        data = codec.encode(original, Goal(target, single_pass=True)).data
        figures.append((picture.bits_per_pixel(data, original), squared_error.psnr(original, codec.decode(data))))
    rates, psnrs = np.transpose(figures)
    return Report(rates, psnrs, target)
