"""What a fine-tuning gained: its result and the model that it started from, scored on files of equal size."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tfrdc import errors, loading
from tfrdc.codec.codec import Codec
from tfrdc.codec.fitting.budget import TooSmallError
from tfrdc.codec.goal import Goal
from tfrdc.evaluation.results import HIGHEST_PSNR
from tfrdc.images import picture
from tfrdc.images.picture import Picture
from tfrdc.metrics.catalogue import PSNR, SSIMULACRA2
from tfrdc.storage import model_folder
from tfrdc.training.data.sources import Sources
from tfrdc.training.records import report
from tfrdc.training.settings import Settings
from tfrdc.zoo import bundled, tunes
from tfrdc.zoo.architectures import ARCHITECTURES

_MOST_IMAGES, _LONGEST_SIDE = 12, 768
_RESULT, _START, _DEFAULT = "the result", "the start", "the default model"
# Smaller differences than these, in the mean PSNR and the mean SSIMULACRA 2, count as none.
_NOTABLE = {PSNR: 0.05, SSIMULACRA2: 0.3}
_LEAST_FILL = 0.97


class Gain(NamedTuple):
    """The lines for people, and whether the start is better by one score and worse by neither."""

    lines: list[str]
    is_loss: bool = False


def _files(codecs: Mapping[str, Codec], original: Picture, target: float | None) -> dict[str, bytes]:
    """Each model's file, within the size that the result gives in a single pass."""

    def within(size: int) -> dict[str, bytes]:
        return {name: codec.encode(original, Goal(max_bytes=size)).data for name, codec in codecs.items()}

    files = within(len(codecs[_RESULT].encode(original, Goal(target, single_pass=True)).data))
    smallest = min(len(files[_RESULT]), len(files[_START]))
    # A baseline cannot go far above its own rate, so the smaller of the two files may have to set the size.
    return files if smallest >= _LEAST_FILL * max(map(len, files.values())) else within(smallest)


def _figures(codecs: Mapping[str, Codec], original: Picture, target: float | None) -> list[list[float]]:
    """Each model's rate, PSNR and SSIMULACRA 2."""
    figures = []
    for name, data in _files(codecs, original, target).items():
        decoded = codecs[name].decode(data)
        psnr, score = PSNR.measure(original, decoded), SSIMULACRA2.measure(original, decoded)
        figures.append([picture.bits_per_pixel(data, original), min(psnr, HIGHEST_PSNR), score])
    return figures


def verdict(gains: np.ndarray) -> Gain:
    """Takes how far the result's mean PSNR and mean SSIMULACRA 2 are above the start's."""
    winners: dict[str, list[str]] = {}
    for (metric, notable), gain in zip(_NOTABLE.items(), gains):
        if abs(gain) >= notable:
            margin = f"{abs(gain):.{metric.digits}f} {metric.unit or 'points'} of {metric.name}"
            winners.setdefault(_RESULT if gain > 0 else _START, []).append(margin)
    said = "; ".join(f"{winner} is better by {' and '.join(margins)}" for winner, margins in winners.items())
    said = said or "the result and the start are level"
    return Gain([f"{said[0].upper()}{said[1:]}."], is_loss=list(winners) == [_START])


def _contenders(settings: Settings) -> dict[str, Codec]:
    """The default model takes part where it shows what training on the squared error gives up."""
    codecs = {_RESULT: loading.load(settings.folder), _START: loading.load(settings.parent)}
    architecture = model_folder.read_description(settings.folder).architecture
    if settings.distortion == tunes.SQUARED_ERROR and ARCHITECTURES[architecture].all_rates:
        codecs[_DEFAULT] = loading.load(bundled.model())
    return codecs


def measure(settings: Settings, sources: Sources) -> Gain:
    """Scores the middles of a few validation images, or for want of them training images."""
    try:
        codecs = _contenders(settings)
    except errors.Error as error:  # A run resumes without the folder that it started from.
        return Gain([f"The result cannot be compared with its start: {error}"])
    figures = []
    for pixels in sources.for_measuring.sample(_MOST_IMAGES, _LONGEST_SIDE):
        with contextlib.suppress(TooSmallError):
            figures.append(_figures(codecs, Picture(pixels), report.target_of(settings)))
    if not figures:
        return Gain(["The result cannot be compared with its start: the two make no files of the same size."])
    means = dict(zip(codecs, np.mean(figures, 0)))
    names = {_RESULT: settings.folder, _START: settings.parent_name, _DEFAULT: bundled.MODELS[0]}
    lines = [f"At equal size, on {len(figures)} {sources.measured_kind}:"]
    for name, (rate, psnr, score) in means.items():
        lines.append(f"  {rate:.3f} bpp, PSNR {psnr:.2f} dB, SSIMULACRA 2 {score:.1f}: {name}, {names[name]}")
    found = verdict((means[_RESULT] - means[_START])[1:])
    lines += found.lines
    if _DEFAULT in means and means[_DEFAULT][2] - means[_RESULT][2] >= _NOTABLE[SSIMULACRA2]:
        lines.append(
            "This run trained on the squared error. For pictures that look better, give --distortion=perceptual."
        )
    return Gain(lines, found.is_loss)
