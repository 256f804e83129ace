"""The input pipeline: from a collection of images to shuffled batches of patches, on all cores."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Generator, Iterable, Iterator
from concurrent import futures
from typing import NamedTuple

import numpy as np

from tfrdc import threads
from tfrdc.training.data import patches, workers
from tfrdc.training.data.collection import File, Images, Reading

_SHUFFLE_BYTES, _SHUFFLE_PATCHES = 200 * 2**20, 2000
# More workers than this would make patches faster than one process can take them in.
_MOST_WORKERS = 16


class _Task(NamedTuple):
    """One image to cut into patches. It has its own seed, so it does not matter which worker takes it, or when."""

    file: File
    size: int
    augment: bool
    seed: tuple[int, ...]

    def __str__(self) -> str:
        return self.file.name


def _cut(task: _Task) -> Reading:
    """Reads the image, and returns its patches in place of it."""
    read = task.file.read()
    cut = patches.crops(read.images, task.size, task.augment, np.random.default_rng(task.seed))
    return read._replace(images=list(cut))


def _tasks(images: Images, size: int, augment: bool, rng: np.random.Generator) -> Iterator[_Task]:
    while True:
        seed = int(rng.integers(2**63))
        for place, file in images.one_pass(rng):
            yield _Task(file, size, augment, (seed, place))


def _shuffled(source: Iterator[np.ndarray], room: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    buffer = list(itertools.islice(source, room))
    for patch in source:
        place = rng.integers(room)
        yield buffer[place]
        buffer[place] = patch


def _one_ahead(batches: Iterable[np.ndarray]) -> Generator[np.ndarray, None, None]:
    """Makes the next batch in a thread, while the caller works on the last."""
    source = iter(batches)
    with futures.ThreadPoolExecutor(1) as background:
        coming = background.submit(source.__next__)
        while True:
            batch, coming = coming.result(), background.submit(source.__next__)
            yield batch


@contextlib.contextmanager
def of(
    images: Images, patch_size: int, batch_size: int, augment: bool, seed: int, cores: int | None = None
) -> Iterator[Iterator[np.ndarray]]:
    """Gives uint8 batches without end. The seed settles them, whatever the number of cores."""
    order, mixing = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(2))
    count = min(cores or threads.count(), _MOST_WORKERS)
    room = max(1, min(_SHUFFLE_BYTES // (3 * patch_size**2), _SHUFFLE_PATCHES))
    with contextlib.closing(workers.mapped(_cut, _tasks(images, patch_size, augment, order), count)) as readings:
        mixed = _shuffled(itertools.chain.from_iterable(map(images.taken_in, readings)), room, mixing)
        stacked = (np.stack(list(itertools.islice(mixed, batch_size))) for _ in itertools.count())
        with contextlib.closing(_one_ahead(stacked)) as batches:
            yield batches
