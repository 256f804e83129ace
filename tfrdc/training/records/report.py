"""The end of a run: what the saved model does to whole images, in real files."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from tfrdc import errors, loading
from tfrdc.codec.codec import Codec
from tfrdc.codec.encoding import DEFAULT_RATE
from tfrdc.codec.goal import Goal
from tfrdc.images import picture
from tfrdc.images.picture import Picture
from tfrdc.metrics import squared_error
from tfrdc.training.data.collection import Images
from tfrdc.training.data.sources import Sources
from tfrdc.training.records import run_folder
from tfrdc.training.settings import Settings
from tfrdc.zoo.architectures import ARCHITECTURES

ON_TARGET = 0.15  # The thesis's tolerance.
_MOST_TRAINING_IMAGES, _MOST_VALIDATION_IMAGES = 8, 200
# The fixed λ is found on the middles of a few images, in a few tries. The rate goes about as the root of λ.
_SEARCH_IMAGES, _SEARCH_SIDE, _SEARCH_TRIES = 12, 768, 2
_LMBDA_AT_1_BPP, _LMBDA_BOUNDS = 0.025, (1e-5, 10.0)


@dataclasses.dataclass(frozen=True)
class Report:
    """Each image's bits per pixel and PSNR, from a single pass, and the rate that they were meant to have.

    `others` has the same images' rates when they are coded in other ways, by a description of each way.
    """

    rates: np.ndarray
    psnrs: np.ndarray
    target: float | None
    others: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)

    def _summary(self, rates: np.ndarray) -> str:
        text = f"mean {rates.mean():.4f} bpp, standard deviation {rates.std():.4f}"
        if self.target is None:
            return text
        near = np.abs(rates / self.target - 1) <= ON_TARGET
        return f"{text}, {near.sum()} of {near.size} ({near.mean():.0%}) within ±{ON_TARGET:.0%} of {self.target:g}"

    def lines(self, unseen: bool) -> list[str]:
        """The figures, for people."""
        kind = "validation images" if unseen else "of the training images (--validation_glob names others)"
        rates = {"rate now" if self.others else "rate": self.rates, **self.others}
        width = max(map(len, rates)) + 1
        return [
            f"Coded {len(self.rates)} {kind} to real files, each in a single pass:",
            *(f"  {label + ':':{width}} {self._summary(each)}" for label, each in rates.items()),
            f"  PSNR: mean {self.psnrs.mean():.2f} dB",
        ]


def target_of(settings: Settings) -> float | None:
    """The rate at which a run's model is measured. One that was trained for one λ gives its own."""
    return None if settings.lmbda else settings.target_rate or DEFAULT_RATE


def _rate(codec: Codec, goal: Goal, original: Picture) -> float:
    return picture.bits_per_pixel(codec.encode(original, goal).data, original)


def _lmbda_for(codec: Codec, target: float, originals: Sequence[Picture]) -> float:
    """About the λ at which the images' mean rate is the target."""
    lmbda = _LMBDA_AT_1_BPP * target**2
    for _ in range(_SEARCH_TRIES):
        mean = np.mean([_rate(codec, Goal(lmbda=lmbda, single_pass=True), each) for each in originals])
        lmbda = float(np.clip(lmbda * (target / mean) ** 2, *_LMBDA_BOUNDS))
    return float(f"{lmbda:.2g}")


def _other_ways(settings: Settings, codec: Codec, images: Images) -> dict[str, tuple[Codec, Goal]]:
    """To show what the target-rate loss does: the same model at one λ for all images, and the run's start."""
    if settings.target_rate is None or not ARCHITECTURES[run_folder.architecture(settings)].all_rates:
        return {}
    lmbda = _lmbda_for(codec, settings.target_rate, list(map(Picture, images.sample(_SEARCH_IMAGES, _SEARCH_SIDE))))
    ways = {f"at one fixed λ, {lmbda:g}": (codec, Goal(lmbda=lmbda, single_pass=True))}
    if settings.fine_tunes:
        with contextlib.suppress(errors.Error):  # A run resumes without the folder that it started from.
            ways["before this run"] = loading.load(settings.parent), Goal(settings.target_rate, single_pass=True)
    return ways


def validate(settings: Settings, sources: Sources) -> Report:
    """Codes the validation images, or a few of the training images, with the model as it is stored."""
    codec, images = loading.load(settings.folder), sources.for_measuring
    target, ways = target_of(settings), _other_ways(settings, codec, images)
    count = min(images.count, _MOST_VALIDATION_IMAGES if sources.validation else _MOST_TRAINING_IMAGES)
    figures = []
    for original in map(Picture, itertools.islice(images.read(), count)):
        data = codec.encode(original, Goal(target, single_pass=True)).data
        own = picture.bits_per_pixel(data, original), squared_error.psnr(original, codec.decode(data))
        figures.append([*own, *(_rate(*way, original) for way in ways.values())])
    rates, psnrs, *others = np.transpose(figures)
    return Report(rates, psnrs, target, dict(zip(ways, others)))
