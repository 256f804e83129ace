"""A collection of images that are read when their turn comes."""

from __future__ import annotations

import abc
import contextlib
import itertools
from collections.abc import Iterator

import numpy as np

from tfrdc import errors
from tfrdc.engine import BLOCK
from tfrdc.images import reading


class Images(abc.ABC):
    """Unreadable ones are left out. That none is readable is an error.

    Attributes:
        count: How many there are.
        skipped: Why each unreadable one was left out, of those met so far.
    """

    def __init__(self, count: int) -> None:
        self.count = count
        self.skipped: dict[str, str] = {}

    @abc.abstractmethod
    def files(self, rng: np.random.Generator | None) -> Iterator[tuple[str, str | bytes]]:
        """Each image's name, and its path or its file's bytes: in order, or shuffled."""

    def read(self, rng: np.random.Generator | None = None) -> Iterator[np.ndarray]:
        """Each image's RGB pixels, once."""
        usable = False
        for name, source in self.files(rng):
            if name not in self.skipped:
                try:
                    with errors.about(name) if isinstance(source, bytes) else contextlib.nullcontext():
                        pixels = reading.read(source).rgb()
                except errors.Error as error:
                    self.skipped[name] = str(error)
                else:
                    usable = True
                    yield pixels
        if not usable:
            reason = next(iter(self.skipped.values()), "there are none")
            raise errors.Error(f"none of the {self.count} files is a usable image ({reason})")

    def shuffled(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """The images without end, in a new order each time round."""
        while True:
            yield from self.read(rng)

    def sample(self, count: int, longest: int) -> list[np.ndarray]:
        """The middles of a few images, always the same ones, in whole blocks and at most `longest` on a side."""
        sample = []
        for pixels in itertools.islice(self.read(np.random.default_rng(0)), count):
            for axis in (0, 1):
                side = pixels.shape[axis]
                kept = max(min(side, longest) // BLOCK, 1) * BLOCK
                pixels = pixels.take(np.arange(kept) + (side - kept) // 2, axis, mode="clip")
            sample.append(pixels)
        return sample
