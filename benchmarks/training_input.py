"""The input pipeline's share of a training step, and the trainer's memory: python benchmarks/training_input.py GLOB"""

from __future__ import annotations

import resource
import sys
import tempfile
import time

import numpy as np

from tfrdc.training import loop
from tfrdc.training.data import patches, sources
from tfrdc.training.schedule import Schedule
from tfrdc.training.settings import Settings, recipe

_STEPS, _BATCHES = 30, 200


class _Clock:
    seconds_per_step = 0.0

    def say(self, line: str) -> None:
        print(line)

    def progress(self, schedule: Schedule, bpp: float, psnr: float) -> None:
        self.seconds_per_step = schedule.seconds / max(schedule.step - 1, 1)


def main() -> None:
    """Times the pipeline alone, so that running it in the background hides nothing."""
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(target_rate=0.5, train_glob=sys.argv[1], steps=_STEPS, model_dir=folder)
        images, sizes, rng = sources.open_all(settings), recipe(settings, "compact"), np.random.default_rng(0)
        crops = patches.crops(images.training.shuffled(rng), sizes.patch_size, False, rng)
        start = time.perf_counter()
        for _ in range(_BATCHES * sizes.batch_size):
            next(crops)
        per_batch, clock = (time.perf_counter() - start) / _BATCHES, _Clock()
        loop.Run(settings, images, clock).train()
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    print(
        f"{images.training.count} files: input {per_batch * 1000:.0f} ms "
        f"of a {clock.seconds_per_step * 1000:.0f} ms step "
        f"({per_batch / clock.seconds_per_step:.1%}), peak memory {memory:.2f} GiB"
    )


if __name__ == "__main__":
    main()
