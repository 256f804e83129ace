"""Warm coding times beside tfc's bmshj2018 transforms: python benchmarks/speed.py IMAGE

The baseline has 192 filters and random weights, on which its speed does not depend.
"""

from __future__ import annotations

import statistics
import sys
import time
from collections.abc import Callable

import numpy as np

import tfrdc
from tfrdc.formats import reading
from tfrdc.models.bmshj2018 import BMSHJ2018

import tensorflow as tf  # isort: skip  After tfrdc, which sets its environment.

_FILTERS, _RATE, _ROUNDS = 192, 0.5, 7


def main() -> None:
    """Times the four in turn, so that a busy machine slows them alike."""
    pixels, baseline = np.ascontiguousarray(reading.read(sys.argv[1]).rgb()), BMSHJ2018(_FILTERS)
    analysis, synthesis = tf.function(baseline.analysis), tf.function(baseline.synthesis)
    image = tf.constant(pixels[None] / 255, tf.float32)
    latent, data = analysis(image), tfrdc.compress(pixels, target_rate=_RATE)
    jobs: dict[str, Callable[[], object]] = {
        "tfrdc.compress": lambda: tfrdc.compress(pixels, target_rate=_RATE),
        "bmshj2018 analysis": lambda: analysis(image),
        "tfrdc.decompress": lambda: tfrdc.decompress(data),
        "bmshj2018 synthesis": lambda: synthesis(latent),
    }
    seconds: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(1 + _ROUNDS):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            seconds[name].append(time.perf_counter() - start)
    for name, times in seconds.items():
        print(f"{name}: {statistics.median(times[1:]) * 1000:.0f} ms")


if __name__ == "__main__":
    main()
