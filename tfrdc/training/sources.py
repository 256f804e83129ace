"""The image files of a run."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from tfrdc import bundled, errors
from tfrdc.formats import reading
from tfrdc.training.settings import Settings


def find(pattern: str) -> list[str]:
    """The files that a glob matches, in order. `**` crosses folders, and a folder stands for all that is under it."""
    expanded = os.path.expanduser(pattern)
    if os.path.exists(expanded):
        expanded = os.path.join(glob.escape(expanded), "**") if os.path.isdir(expanded) else glob.escape(expanded)
    paths = sorted(path for path in glob.iglob(expanded, recursive=True) if os.path.isfile(path))
    if not paths:
        raise errors.Error(f"{pattern}: no file matches")
    return paths


class Files:
    """Images that are read when their turn comes.

    Attributes:
        paths: All the files.
        skipped: Why each unreadable one was left out, of those met so far.
    """

    def __init__(self, paths: Sequence[str]) -> None:
        self.paths = paths
        self.skipped: dict[str, str] = {}

    def read(self, paths: Iterable[str]) -> Iterator[np.ndarray]:
        """The RGB pixels of those that can be read. That there is none is an error."""
        for path in paths:
            if path not in self.skipped:
                try:
                    yield reading.read(path).rgb()
                except errors.Error as error:
                    self.skipped[path] = str(error)
        if len(self.skipped) == len(self.paths):
            raise errors.Error(f"none of the {len(self.paths)} files is a usable image ({self.skipped[self.paths[0]]})")

    def shuffled(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """The images without end, in a new order each time round."""
        while True:
            yield from self.read(self.paths[index] for index in rng.permutation(len(self.paths)))


def _usable(paths: Sequence[str], pattern: str) -> Files:
    files = Files(paths)
    with errors.about(pattern):
        next(files.read(paths))
    return files


def for_training(settings: Settings) -> Files:
    """The files of `train_glob`, or else the samples. At least one is readable."""
    pattern = settings.train_glob
    return _usable(find(pattern), pattern) if pattern else Files([str(path) for path in bundled.samples()])


def for_validation(settings: Settings) -> Files | None:
    """The files of `validation_glob`, if it is given. At least one is readable."""
    pattern = settings.validation_glob
    return _usable(find(pattern), pattern) if pattern else None
