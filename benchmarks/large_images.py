"""Time and peak memory of the commands from 2.4 to 24 megapixels: python benchmarks/large_images.py

The images are mosaics of the sample photos. Each command's time on a tiny image, which is all start-up, is taken off
before dividing by the pixels.
"""

from __future__ import annotations

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from PIL import Image

from tfrdc import bundled

_SIZES = ((96, 96), (1900, 1264), (6000, 4000))
_CELL = (450, 300)


def mosaic(size: tuple[int, int]) -> Image.Image:
    """The samples in turn, at their own sharpness."""
    cells = itertools.cycle([Image.open(path).convert("RGB").crop((0, 0, *_CELL)) for path in bundled.samples()])
    image = Image.new("RGB", size)
    for corner in itertools.product(*(range(0, side, step) for side, step in zip(size, _CELL))):
        image.paste(next(cells), corner)
    return image


def measure(*arguments: object) -> tuple[float, float]:
    """A command's seconds, and its peak memory in GiB."""
    start = time.perf_counter()
    command = [Path(sys.executable).with_name("tfrdc"), *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    return time.perf_counter() - start, usage.ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)


def main() -> None:
    """Prints a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--target_rate", type=float, default=0.5)
    rate = parser.parse_args().target_rate
    print("| Megapixels | Command | Seconds | Seconds per megapixel | Peak GiB | Budget used |\n" + "|---" * 6 + "|")
    start_up: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as folder:
        source, file, decoded = (Path(folder, name) for name in ("in.png", "file.tfci", "out.png"))
        for size in _SIZES:
            mosaic(size).save(source, compress_level=1)
            pixels = size[0] * size[1]
            for command, *arguments in (
                ("compress", source, file, f"--target_rate={rate}"),
                ("decompress", file, decoded),
            ):
                seconds, memory = measure(command, *arguments)
                if size == _SIZES[0]:
                    start_up[command] = seconds
                    continue
                pace, used = (seconds - start_up[command]) / pixels * 1e6, 8 * file.stat().st_size / (rate * pixels)
                print(
                    f"| {pixels / 1e6:.1f} | {command} | {seconds:.1f} | {pace:.2f} | {memory:.2f} | {used:.2%} |",
                    flush=True,
                )
    print(f"\nStart-up: {start_up['compress']:.1f} s for compress, {start_up['decompress']:.1f} s for decompress.")


if __name__ == "__main__":
    main()
