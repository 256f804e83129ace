"""Patches a second from training's input pipeline, on one core and on all: python benchmarks/training_input.py GLOB

It times the pipeline alone, once its shuffle buffer is full. Both runs make the same patches.
"""

from __future__ import annotations

import argparse
import itertools
import time

from tfrdc import threads
from tfrdc.training.data import batches, sources

_BATCH_SIZE = 8


def patches_a_second(options: argparse.Namespace, cores: int) -> float:
    """The pace of one run."""
    images, count = sources.Files(sources.find(options.glob)), options.patches // _BATCH_SIZE
    with batches.of(images, options.patch_size, _BATCH_SIZE, not options.plain, seed=0, cores=cores) as source:
        next(source)
        start = time.perf_counter()
        for _ in itertools.islice(source, count):
            pass
        return count * _BATCH_SIZE / (time.perf_counter() - start)


def main() -> None:
    """Prints both paces."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("glob")
    parser.add_argument("--patch_size", type=int, default=256)
    parser.add_argument("--patches", type=int, default=3000, help="how many to time")
    parser.add_argument("--plain", action="store_true", help="without --augment")
    options, cores = parser.parse_args(), threads.count()
    one, every = patches_a_second(options, 1), patches_a_second(options, cores)
    print(f"1 core: {one:.0f} patches a second. {cores} cores: {every:.0f}, which is {every / one:.2f} times as many.")


if __name__ == "__main__":
    main()
