"""What `codec` asks of a model. It is the one interface between the two, and speaks in arrays, bytes and numbers."""

from __future__ import annotations

import abc
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from tfrdc import errors
from tfrdc.formats import methods, script_files
from tfrdc.formats.model_folder import Purpose

# Pixels along each side of one latent position, in every architecture.
BLOCK = 16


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


class Dial(NamedTuple):
    """An engine's one integer setting, with which the rate rises.

    Attributes:
        method: What files call this kind of setting.
        highest: The settings run from 0 to this.
        natural: The setting for a good picture when size is no object.
        per_octave: About how far the setting must move to double the rate.
        follows_target: Whether a single pass aims at the rate that it is given.
    """

    method: int
    highest: int
    natural: int
    per_octave: float
    follows_target: bool = True


# The dial of a model that follows λ, and the steps in which it refines a latent.
GAIN_DIAL = Dial(methods.GAIN, methods.HIGHEST_GAIN, methods.nearest_gain(0.5), 2.0 * methods.STEPS_PER_OCTAVE)
REFINING_STEPS = 60


class Engine(abc.ABC):
    """Works on one tile at a time, from any number of threads.

    The transforms see a window that reaches past the tile. `core` is the tile's place in the window, in blocks.

    Attributes:
        name: What files call the model.
        purpose: What it was trained for.
        dial: Its setting.
        reach: How many blocks away a transform still looks.
        refining_steps: How many steps `refine` takes, or 0 if the engine cannot refine.
    """

    name: str
    purpose: Purpose
    dial: Dial
    reach: int
    refining_steps: int = 0

    @abc.abstractmethod
    def prepare(self, window: np.ndarray, core: Rectangle) -> tuple[Any, np.ndarray]:
        """Does the work that no setting changes, on uint8 RGB pixels in whole blocks.

        Returns:
            What `encode` takes, and a summary for `guess`. A picture's summary is the mean of its tiles', by area.
        """

    @abc.abstractmethod
    def guess(self, summary: np.ndarray, rate: float) -> float:
        """The setting, in no bounds, that should give `rate` bits per pixel."""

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
    def encode(self, prepared: Any, setting: int, trim: float) -> bytes:
        """A tile's stream. `trim` moves values towards zero before rounding, by that share of a step."""

    def decoding_setting(self, method: int, setting: int) -> int | None:
        """What `decode` and `synthesise` take for a file's setting. None if the engine cannot read that method."""
        return setting if method == self.dial.method else None

    @abc.abstractmethod
    def decode(self, stream: bytes, rows: int, columns: int, setting: int) -> np.ndarray:
        """A tile's latent, [rows, columns, channels]. Refuses a stream that no encoder wrote."""

    @abc.abstractmethod
    def synthesise(self, window: np.ndarray, core: Rectangle, setting: int) -> np.ndarray:
        """The float RGB pixels, neither rounded nor clipped, for the core of a window of the latent."""

    def refine(
        self, pixels: np.ndarray, core: Rectangle, setting: int, growth: float | None, tick: Callable[[], None]
    ) -> Callable[[float], bytes]:
        """Fits a tile's latent to the tile itself. The result gives its stream for a trim.

        Args:
            pixels: The window as far as the picture goes, with one channel or three.
            core: The tile's place in it.
            setting: The file's.
            growth: The factor by which its size should change. The model's own distortion then falls. With None,
                its squared error stays and its size falls.
            tick: Is called after each of the `refining_steps`.
        """
        raise NotImplementedError

    def distortion(self, original: np.ndarray, decoded: np.ndarray) -> float:
        """What `refine` minimises, for a tile's uint8 pixels of one channel or three."""
        raise NotImplementedError

    def decode_script_file(self, file: script_files.ScriptFile) -> np.ndarray:
        """The uint8 pixels of a file that one of tensorflow-compression's scripts wrote with this model."""
        raise errors.Error(script_files.NEEDS_ITS_MODEL)


def whole_blocks(pixels: np.ndarray) -> np.ndarray:
    """RGB pixels for those of one channel or three, with the last row and column repeated up to whole blocks."""
    height, width, _ = pixels.shape
    if height % BLOCK or width % BLOCK:
        pixels = np.pad(pixels, [(0, -height % BLOCK), (0, -width % BLOCK), (0, 0)], "edge")
    return np.ascontiguousarray(np.broadcast_to(pixels, (*pixels.shape[:2], 3)))
