"""A collection of images that are read when their turn comes."""

from __future__ import annotations

import abc
import collections
import contextlib
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tfrdc import errors
from tfrdc.engine import BLOCK
from tfrdc.images import reading
from tfrdc.images.notes import OncePerKind


class Reading(NamedTuple):
    """What came of reading a file: its RGB pixels and the reader's notes, or else no image and the reason."""

    name: str
    images: list[np.ndarray]
    notes: tuple[str, ...] = ()
    failure: str | None = None


class File(NamedTuple):
    """An image's name, its path or its file's bytes, and the `--sample_range` to read it with."""

    name: str
    source: str | bytes
    sample_range: tuple[float, float] | None

    def read(self) -> Reading:
        """Decodes it."""
        try:
            with errors.about(self.name) if isinstance(self.source, bytes) else contextlib.nullcontext():
                picture = reading.read(self.source, sample_range=self.sample_range)
        except errors.Error as error:
            return Reading(self.name, [], failure=str(error))
        return Reading(self.name, [picture.rgb()], picture.notes)


class Reader:
    """What the collections of a run share: its `--sample_range`, and the image reader's first note of each kind."""

    def __init__(self, sample_range: tuple[float, float] | None = None) -> None:
        self.sample_range, self._once = sample_range, OncePerKind()
        self._lines: collections.deque[str] = collections.deque()

    def keep_notes(self, read: Reading) -> None:
        """Any thread may call it."""
        self._lines.extend(self._once.new(read.name, read.notes))

    def new_notes(self) -> list[str]:
        """The lines that have not been taken yet."""
        return [f"note: {self._lines.popleft()}" for _ in range(len(self._lines))]


class Images(abc.ABC):
    """Unreadable ones are left out. That none is readable is an error.

    Attributes:
        count: How many there are.
        reader: How they are read.
        skipped: Why each unreadable one was left out, of those met so far.
    """

    def __init__(self, count: int) -> None:
        self.count = count
        self.reader = Reader()
        self.skipped: dict[str, str] = {}

    @abc.abstractmethod
    def files(self, rng: np.random.Generator | None) -> Iterator[tuple[str, str | bytes]]:
        """Each image's name, and its path or its file's bytes: in order, or shuffled."""

    def one_pass(self, rng: np.random.Generator | None) -> Iterator[tuple[int, File]]:
        """The files that are not known to be unreadable, each with its place among all."""
        usable = False
        for place, (name, source) in enumerate(self.files(rng)):
            if name not in self.skipped:
                yield place, File(name, source, self.reader.sample_range)
                usable = usable or name not in self.skipped
        if not usable:
            reason = next(iter(self.skipped.values()), "there are none")
            raise errors.Error(f"none of the {self.count} files is a usable image ({reason})")

    def taken_in(self, read: Reading) -> list[np.ndarray]:
        """Keeps a reading's notes or its failure, and returns its images."""
        if read.failure is not None:
            self.skipped[read.name] = read.failure
        self.reader.keep_notes(read)
        return read.images

    def read(self, rng: np.random.Generator | None = None) -> Iterator[np.ndarray]:
        """Each image's RGB pixels, once."""
        for _, file in self.one_pass(rng):
            yield from self.taken_in(file.read())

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
