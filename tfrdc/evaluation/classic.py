"""Pillow's codecs with good settings, each behind one integer with which the size rises. Imports no TensorFlow."""

from __future__ import annotations

import importlib
import io
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from PIL import Image, features

from tfrdc import errors
from tfrdc.images import reading
from tfrdc.images.picture import Picture

# JPEG 2000's setting is the log of the size to ask for, in steps this fine, up to the size of the raw pixels.
_STEPS_PER_OCTAVE, _OCTAVES = 128, 16


class Classic(NamedTuple):
    """A codec with one choice of options.

    Attributes:
        name: What reports call it.
        feature: What Pillow's `features` calls it, or the module of the plugin that it needs.
        suffix: Its files' suffix.
        options: Gives Pillow's arguments for a setting.
        highest: The settings run from 0 to this.
        guess: Gives the setting at which a photo has about that rate.
        plugin: The package that has that module. Empty if Pillow needs none.
        dip: A setting whose file is smaller than the one before, and better. Searches start there, to stay above it
            where they can.
    """

    name: str
    feature: str
    suffix: str
    options: Callable[[int, Image.Image], dict[str, Any]]
    highest: int = 100
    guess: Callable[[float, Image.Image], float] = lambda rate, image: 55 + 20 * math.log2(rate)
    plugin: str = ""
    dip: int | None = None

    def available(self) -> bool:
        """Whether Pillow has it. Loads its plugin."""
        if not self.plugin:
            return bool(features.check(self.feature))
        try:
            importlib.import_module(self.feature)
        except ImportError:
            return False
        return True


def _jpeg2000(setting: int, image: Image.Image) -> dict[str, Any]:
    ratio = 2 ** (_OCTAVES - setting / _STEPS_PER_OCTAVE)
    return {"format": "JPEG2000", "quality_layers": [ratio], "irreversible": True, "mct": int(image.mode == "RGB")}


def _tuned_avif(setting: int, image: Image.Image) -> dict[str, Any]:
    return {"format": "AVIF", "quality": setting, "speed": 6, "subsampling": "4:4:4", "advanced": {"tune": "psnr"}}


CODECS = {
    "jpeg": [Classic("jpeg", "jpg", ".jpg", lambda q, _: {"format": "JPEG", "quality": q, "optimize": True})],
    "webp": [Classic("webp", "webp", ".webp", lambda q, _: {"format": "WEBP", "quality": q, "method": 6})],
    "jpeg2000": [
        Classic(
            "jpeg2000",
            "jpg_2000",
            ".jp2",
            _jpeg2000,
            _OCTAVES * _STEPS_PER_OCTAVE,
            lambda rate, image: _STEPS_PER_OCTAVE * (_OCTAVES + math.log2(rate / 8 / len(image.mode))),
        )
    ],
    "avif": [
        Classic("avif", "avif", ".avif", lambda q, _: {"format": "AVIF", "quality": q}),
        Classic("avif-psnr", "avif", ".avif", _tuned_avif),
    ],
    "avif-slow": [
        Classic(
            "avif-slow",
            "avif",
            ".avif",
            lambda q, _: {"format": "AVIF", "quality": q, "speed": 3, "subsampling": "4:4:4"},
        )
    ],
    "jpegxl": [
        Classic(
            "jpegxl",
            "pillow_jxl",
            ".jxl",
            # Quality 0 is a distance of 25, the most that libjxl takes. The plugin refuses 100 for a lossy file.
            lambda q, _: {"format": "JXL", "quality": q},
            highest=99,
            plugin="pillow-jxl-plugin",
            dip=19,  # Below this the distance is over 10, and libjxl halves the resolution.
        )
    ],
}


def defaults() -> list[str]:
    """What `--compare` is unless it is given: Pillow's quick codecs, and those whose plugins are installed."""
    quick = (name for name in CODECS if name != "avif-slow")
    return [name for name in quick if not CODECS[name][0].plugin or CODECS[name][0].available()]


def choose(names: list[str]) -> list[Classic]:
    """The codecs that `--compare` names."""
    chosen = []
    for name in dict.fromkeys(name.strip().lower() for name in names):
        if name not in CODECS:
            raise errors.Error(f"--compare takes {', '.join(CODECS)}, not {name!r}")
        if not (codec := CODECS[name][0]).available():
            if codec.plugin:
                raise errors.Error(f"{name} needs a plugin for Pillow: pip install {codec.plugin}")
            raise errors.Error(f"this Pillow was built without {name}; leave it out of --compare")
        chosen += CODECS[name]
    return chosen


class Bracket(NamedTuple):
    """The files of two neighbouring settings.

    Attributes:
        within: One that is within the budget, or None if the codec cannot get that small.
        over: One that is over it, or None if the codec cannot get that large.
        seconds: What the search took.
    """

    within: bytes | None
    over: bytes | None
    seconds: float


class Search:
    """One codec on one image. A file that an earlier search made is not made again, but its time still counts."""

    def __init__(self, codec: Classic, original: Picture) -> None:
        self._codec, self._image = codec, Image.fromarray(original.array())
        self._made: dict[int, tuple[bytes, float]] = {}

    def _file(self, setting: int) -> bytes:
        if setting not in self._made:
            buffer, start = io.BytesIO(), time.perf_counter()
            try:
                self._image.save(buffer, **self._codec.options(setting, self._image))
            except (OSError, ValueError, RuntimeError) as error:  # As for a side that is too long for the format.
                raise errors.Error(f"{self._codec.name} cannot code it: {errors.cause(error)}") from None
            self._made[setting] = buffer.getvalue(), time.perf_counter() - start
        return self._made[setting][0]

    def fit(self, budget: int) -> Bracket:
        """Takes secant steps in log size, and halves the bracket where they lead nowhere."""
        highest, sizes = self._codec.highest, {}

        def guess(size: int) -> float:
            return self._codec.guess(8 * max(size, 1) / math.prod(self._image.size), self._image)

        under, over, aim = -1, highest + 1, self._codec.dip or guess(budget)
        while over - under > 1:
            setting = min(max(round(aim), under + 1), over - 1)
            sizes[setting] = size = len(self._file(setting))
            under, over = (setting, over) if size <= budget else (under, setting)
            if under in sizes and over in sizes:
                share = math.log(budget / sizes[under]) / math.log(sizes[over] / sizes[under])
                aim = under + (over - under) * (share if len(sizes) < 6 else 0.5)
            else:  # Each miss on the same side lengthens the step.
                step = guess(budget) - guess(size)
                aim = setting + math.copysign(max(abs(step), 1) * 2 ** (len(sizes) - 1), under - setting + 0.5)
        files = (self._file(setting) if setting in sizes else None for setting in (under, over))
        return Bracket(next(files), next(files), sum(self._made[setting][1] for setting in sizes))


def decode(data: bytes, original: Picture) -> Picture:
    """A file's picture, with the original's channels: WebP has no grey."""
    pixels = reading.read(data, max_pixels=2**62).colour()
    if pixels.shape[2] > original.pixels.shape[2]:
        pixels = np.asarray(Image.fromarray(pixels).convert("L"))[..., None]
    return Picture(np.broadcast_to(pixels, original.pixels.shape))
