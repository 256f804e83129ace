"""The interface between `codec` and a model, in NumPy arrays, bytes and numbers."""

from __future__ import annotations

import abc
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, Union

import numpy as np

from tfrdc import errors
from tfrdc.bitstream import methods, script_files
from tfrdc.storage.model_folder import Purpose

# Pixels along each side of one latent position, in every architecture.
BLOCK = 16
# One setting; or, for an engine that `takes_maps`, an array with one for each block of the latent that it comes with.
Setting = Union[int, np.ndarray]


class Rectangle(NamedTuple):
    """A part of a picture or of a latent."""

    top: int
    left: int
    rows: int
    columns: int

    def times(self, factor: int) -> Rectangle:
        """The same part at a finer resolution."""
        return Rectangle(*(factor * value for value in self))

    def grown(self, margin: int, rows: int, columns: int) -> Rectangle:
        """With a margin on every side, as far as a whole of that size goes."""
        top, left = max(self.top - margin, 0), max(self.left - margin, 0)
        bottom, right = min(self.top + self.rows + margin, rows), min(self.left + self.columns + margin, columns)
        return Rectangle(top, left, bottom - top, right - left)

    def within(self, other: Rectangle) -> Rectangle:
        """The same part, counted from the other's corner."""
        return self._replace(top=self.top - other.top, left=self.left - other.left)

    def of(self, array: np.ndarray) -> np.ndarray:
        """A view of that part of a [rows, columns, ...] array, as far as the array goes."""
        return array[self.top : self.top + self.rows, self.left : self.left + self.columns]


class SettingRange(NamedTuple):
    """The range of an engine's one integer quality setting. A higher setting gives a higher rate.

    Attributes:
        method: The number by which a file's header says what the setting means. See `bitstream.methods`.
        highest: The settings run from 0 to this.
        high_quality: The setting that gives a good picture, for when no size is asked for.
        per_octave: About how far the setting must move to double the rate.
        follows_target: Whether a single pass aims at the rate that it is given.
        holds_rate: Whether the model was trained to give every picture one rate, and so may resist its setting.
    """

    method: int
    highest: int
    high_quality: int
    per_octave: float
    follows_target: bool = True
    holds_rate: bool = False


# The settings of a variable-rate model.
GAIN_SETTINGS = SettingRange(
    methods.GAIN, methods.HIGHEST_GAIN, methods.nearest_gain(0.5), 2.0 * methods.STEPS_PER_OCTAVE
)


class Refiner(Protocol):
    """Fits latents to their pictures, by gradient descent."""

    def refine(
        self,
        pixels: np.ndarray,
        core: Rectangle,
        setting: Setting,
        growth: float | None,
        steps: int,
        tick: Callable[[], None],
    ) -> Callable[[float], bytes]:
        """Refines one tile. The result gives its stream for a rounding offset.

        Args:
            pixels: The window as far as the picture goes, with one channel or three.
            core: The tile's place in it.
            setting: The file's, for the window.
            growth: The factor by which its size should change. The model's own distortion then falls. With None,
                its squared error stays and its size falls.
            steps: How many to take.
            tick: Is called after each.
        """

    def distortion(self, original: np.ndarray, decoded: np.ndarray) -> float:
        """The model's own, summed over the uint8 pixels of a picture of one channel or three."""


class Engine(abc.ABC):
    """Codes one tile at a time, and may be called from any number of threads.

    The transforms are run on a window: the tile with a margin around it, so that tiles join without a seam. The
    argument `core` is the tile's position in its window, in blocks of 16×16 pixels.

    Attributes:
        name: The model's name, which its files carry in their header.
        purpose: What it was trained for.
        setting_range: The settings that it takes.
        reach: The margin that the transforms need: the radius of their receptive field, in blocks.
        refiner: Gives its `Refiner`, or None if it has none.
        takes_maps: Whether the setting may differ from block to block.
        note: What its user should be told once, if anything.
    """

    name: str
    purpose: Purpose
    setting_range: SettingRange
    reach: int
    refiner: Callable[[], Refiner | None] = staticmethod(lambda: None)
    takes_maps: bool = False
    note: str | None = None

    @abc.abstractmethod
    def prepare(self, window: np.ndarray, core: Rectangle) -> tuple[Any, np.ndarray]:
        """Does the work that is the same at every setting, such as the analysis transform, on uint8 RGB pixels.

        Returns:
            What `encode` takes, and the statistics that `guess` takes. Those of a whole picture are the mean of its
            tiles', weighted by area.
        """

    @abc.abstractmethod
    def guess(self, summary: np.ndarray, rate: float) -> float:
        """The setting that should give `rate` bits per pixel. It is not rounded, and may be out of range."""

    def single_pass(self, summary: np.ndarray, rate: float) -> float:
        """The setting to use when there is no search."""
        return self.guess(summary, rate)

    @abc.abstractmethod
    def setting_for(self, lmbda: float) -> int:
        """The setting that codes at a trade-off. Refuses one that the model cannot give."""

    @abc.abstractmethod
    def own_setting(self, lmbda: float) -> int:
        """The setting for the trade-off that the model was trained at."""

    @abc.abstractmethod
    def encode(self, prepared: Any, setting: Setting, rounding_offset: float) -> bytes:
        """A tile's range-coded stream.

        `rounding_offset` moves each value towards zero by that fraction of a quantization step before it is rounded,
        which makes the stream a little smaller. A decoder does not need to know it.
        """

    def decoding_setting(self, method: int, setting: int) -> int | None:
        """What `decode` and `synthesise` take for a file's setting. None if the engine cannot read that method."""
        return setting if method == self.setting_range.method else None

    @abc.abstractmethod
    def decode(self, stream: bytes, rows: int, columns: int, setting: Setting) -> np.ndarray:
        """A tile's latent, [rows, columns, channels]. Refuses a stream that no encoder wrote."""

    def decode_cut(self, stream: bytes, rows: int, columns: int, setting: Setting) -> np.ndarray:
        """`decode`, for the first bytes of a stream. What they do not hold is taken to be as predicted."""
        raise errors.Error(f"the model {self.name} cannot decode a cut file; that takes a compact model's runtime.npz")

    @abc.abstractmethod
    def synthesise(self, window: np.ndarray, core: Rectangle, setting: Setting) -> np.ndarray:
        """The float RGB pixels, neither rounded nor clipped, for the core of a window of the latent."""

    def decode_script_file(self, file: script_files.ScriptFile) -> np.ndarray:
        """The uint8 pixels of a file that one of tensorflow-compression's scripts wrote with this model."""
        raise errors.Error(script_files.NEEDS_ITS_MODEL)


def setting_of_part(setting: Setting, part: Rectangle) -> Setting:
    """A part of a map of settings. One number stands for a part in which all are equal, and is quicker to code with."""
    if isinstance(setting, int):
        return setting
    settings = part.of(setting)
    return int(settings[0, 0]) if settings.min() == settings.max() else settings


def whole_blocks(pixels: np.ndarray) -> np.ndarray:
    """RGB pixels for those of one channel or three, with the last row and column repeated up to whole blocks."""
    height, width, _ = pixels.shape
    if height % BLOCK or width % BLOCK:
        pixels = np.pad(pixels, [(0, -height % BLOCK), (0, -width % BLOCK), (0, 0)], "edge")
    return np.ascontiguousarray(np.broadcast_to(pixels, (*pixels.shape[:2], 3)))
