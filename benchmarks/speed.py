"""Coding times beside tfc's bmshj2018 and the classic codecs: python benchmarks/speed.py IMAGE

The baseline is of tfc's own layers, with 192 filters and random weights, on which its speed does not depend.
"""

from __future__ import annotations

import functools
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

import tfrdc
from tfrdc.evaluation import classic
from tfrdc.formats import reading
from tfrdc.formats.picture import Picture

import tensorflow as tf  # isort: skip  After tfrdc, which sets its environment.
import tensorflow_compression as tfc  # isort: skip

_FILTERS, _RATE, _ROUNDS = 192, 0.5, 7
Job = Callable[[], object]


def _transform(inverse: bool) -> Callable[[tf.Tensor], tf.Tensor]:
    stride = {"strides_up" if inverse else "strides_down": 2}
    conv = functools.partial(
        tfc.SignalConv2D, kernel_support=5, corr=not inverse, padding="same_zeros", use_bias=True, **stride
    )
    layers = [conv(_FILTERS, activation=tfc.GDN(inverse=inverse)) for _ in range(3)]
    return tf.function(tf.keras.Sequential([*layers, conv(3 if inverse else _FILTERS)]))


def _baseline(pixels: np.ndarray) -> tuple[Job, Job]:
    analysis, synthesis, image = _transform(False), _transform(True), tf.constant(pixels[None] / 255, tf.float32)
    return functools.partial(analysis, image), functools.partial(synthesis, analysis(image))


def _ours(pixels: np.ndarray) -> tuple[Job, Job]:
    compress = functools.partial(tfrdc.compress, pixels, target_rate=_RATE)
    return compress, functools.partial(tfrdc.decompress, compress())


def _classic(codec: classic.Classic, pixels: np.ndarray) -> tuple[Job, Job]:
    original, budget = Picture(pixels), int(_RATE * pixels.shape[0] * pixels.shape[1] / 8)

    def compress() -> bytes | None:
        return classic.Search(codec, original).fit(budget).within

    return compress, functools.partial(classic.decode, compress(), original)


def _median_seconds(jobs: Iterable[Job]) -> dict[Job, float]:
    """Times all in turn, so that a busy machine slows them alike. The first round does not count."""
    seconds: dict[Job, list[float]] = {job: [] for job in jobs}
    for _ in range(1 + _ROUNDS):
        for job, times in seconds.items():
            start = time.perf_counter()
            job()
            times.append(time.perf_counter() - start)
    return {job: statistics.median(times[1:]) for job, times in seconds.items()}


def _print_cold_start(image: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        commands = (
            [sys.executable, "-c", "import tensorflow_compression"],
            [Path(sys.executable).with_name("tfrdc"), "compress", image, Path(folder, "out.tfci")],
        )
        jobs = [functools.partial(subprocess.run, each, check=True, capture_output=True) for each in commands]
        importing, compressing = _median_seconds(jobs).values()
    print(
        f"\nFrom a cold start: tfrdc compress {compressing:.1f} s, importing tensorflow_compression {importing:.1f} s"
    )


def main() -> None:
    """Prints a Markdown table of the warm times, and then the cold ones."""
    pixels = np.ascontiguousarray(reading.read(sys.argv[1]).rgb())
    jobs = {"tfrdc": _ours(pixels), "`bmshj2018`, the transform alone": _baseline(pixels)}
    jobs.update({codec.name: _classic(codec, pixels) for codec in classic.choose(["jpeg2000", "avif"])})
    seconds = _median_seconds(job for pair in jobs.values() for job in pair)
    print("| | Compress, search included | Decompress |\n|---|---|---|")
    for name, pair in jobs.items():
        print(f"| {name} |", *(f"{seconds[job] * 1000:.0f} ms |" for job in pair))
    _print_cold_start(sys.argv[1])


if __name__ == "__main__":
    main()
