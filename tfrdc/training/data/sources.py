"""Where a run's images come from."""

from __future__ import annotations

import glob
import itertools
import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tfrdc import errors
from tfrdc.training.data.collection import Images, Reader
from tfrdc.training.settings import Settings
from tfrdc.zoo import bundled


def find(pattern: str) -> list[str]:
    """The files that a glob matches, in order. `**` crosses folders, and a folder stands for all that is under it."""
    expanded = os.path.expanduser(pattern)
    if os.path.exists(expanded):
        expanded = os.path.join(glob.escape(expanded), "**") if os.path.isdir(expanded) else glob.escape(expanded)
    paths = sorted(path for path in glob.iglob(expanded, recursive=True) if os.path.isfile(path))
    if not paths:
        raise errors.Error(f"{pattern}: no file matches")
    return paths


class Files(Images):
    """Image files."""

    def __init__(self, paths: Sequence[str]) -> None:
        super().__init__(len(paths))
        self.paths = paths

    def files(self, rng: np.random.Generator | None) -> Iterator[tuple[str, str]]:
        for index in range(self.count) if rng is None else rng.permutation(self.count):
            yield self.paths[index], self.paths[index]


class Joined(Images):
    """Several collections as one. Shuffled, each image is as likely as any other to come next."""

    def __init__(self, parts: Sequence[Images]) -> None:
        super().__init__(sum(part.count for part in parts))
        self._parts, self.reader = parts, parts[0].reader

    def files(self, rng: np.random.Generator | None) -> Iterator[tuple[str, str | bytes]]:
        files = [part.files(rng) for part in self._parts]
        turns = np.repeat(np.arange(len(files)), [part.count for part in self._parts])
        for turn in turns if rng is None else rng.permutation(turns):
            yield from itertools.islice(files[turn], 1)


class Sources(NamedTuple):
    """A run's images. Each collection has at least one that is readable."""

    training: Images
    validation: Images | None

    @property
    def for_measuring(self) -> Images:
        """The validation images, or for want of them the training images."""
        return self.validation or self.training

    @property
    def measured_kind(self) -> str:
        """Says what `for_measuring` is, and whether the run trains on it."""
        if self.validation is None:
            return "images that this run trained on"
        if isinstance(self.training, Files) and isinstance(self.validation, Files):
            trained, measured = (set(map(os.path.realpath, each.paths)) for each in (self.training, self.validation))
            if shared := len(trained & measured):
                return f"validation images, though this run trained on {shared} of all {len(measured)}"
        return "validation images, which this run did not train on"


def open_all(settings: Settings) -> Sources:
    """Those that the flags name. With none named, the samples. All share one `Reader`."""
    reader = Reader(settings.sample_range)

    def usable(images: Images, name: str) -> Images:
        images.reader = reader
        with errors.about(name):
            next(images.read())
        return images

    validation = None
    if pattern := settings.validation_glob:
        validation = usable(Files(find(pattern)), pattern)
    if settings.dataset:
        from tfrdc.training.data import tfds_images

        sets = {f"--dataset={name}": tfds_images.splits(name, settings.data_dir) for name in settings.datasets}
        training: Images = Joined([usable(split, flag) for flag, (split, _) in sets.items()])
        if validation is None and (held_out := [usable(split, flag) for flag, (_, split) in sets.items() if split]):
            validation = Joined(held_out)
    elif pattern := settings.train_glob:
        training = usable(Files(find(pattern)), pattern)
    else:
        training = Files([str(path) for path in bundled.samples()])
        training.reader = reader
    return Sources(training, validation)
