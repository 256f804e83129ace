"""Speed and memory beside another install of tfrdc, such as the last release:

    python benchmarks/speed.py kodak --other=release-venv/bin

Each install compresses with its default model, at 0.5 bpp, and decompresses its own files. The two take turns, so that
a busy machine slows them alike. The large image is a mosaic of the photos.
"""

from __future__ import annotations

import argparse
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from PIL import Image

_RATE, _LARGE = "--target_rate=0.5", (6000, 4000)
# Prints the mean seconds of each kind of call, after one that does not count. It runs in either install.
_WARM = """
import sys, time, numpy, tfrdc
from PIL import Image

def timed(function, inputs):
    function(inputs[0])
    start = time.perf_counter()
    results = [function(each) for each in inputs]
    print((time.perf_counter() - start) / len(inputs))
    return results

old = [open(path, "rb").read() for path in sys.argv[1:] if path.endswith(".tfci")]
photos = [numpy.array(Image.open(path)) for path in sys.argv[1:] if not path.endswith(".tfci")]
timed(tfrdc.decompress, timed(lambda photo: tfrdc.compress(photo, target_rate=0.5), photos))
timed(tfrdc.decompress, old)
"""


class Cost(NamedTuple):
    """A command's seconds, its peak memory in MB, and how many cores it kept busy."""

    seconds: float
    megabytes: float = 0.0
    cores: float = 0.0


def _run(*command: object) -> Cost:
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Cost(seconds, megabytes, (usage.ru_utime + usage.ru_stime) / seconds)


def _mosaic(photos: list[Path], path: Path) -> None:
    cells, image = itertools.cycle(photos), Image.new("RGB", _LARGE)
    for corner in itertools.product(*(range(0, side, 500) for side in _LARGE)):
        image.paste(Image.open(next(cells)), corner)
    image.save(path, compress_level=1)


def _show(name: str, ours: list[Cost], others: list[Cost]) -> None:
    first, second = (Cost(*map(statistics.median, zip(*costs))) for costs in (ours, others))
    extra = f"{first.megabytes:.0f}, {second.megabytes:.0f} | {first.cores:.1f}" if first.cores else " | "
    ratio = second.seconds / first.seconds
    print(f"| {name} | {first.seconds:.3g} | {second.seconds:.3g} | {ratio:.2f} | {extra} |", flush=True)


def _commands(name: str, rounds: int, installs: list[Path], sources: list[Path], folder: Path) -> None:
    """Compresses the sources, and decompresses the files."""
    places = [folder / name / str(number) for number in range(len(installs))]
    for command, flags in (("compress", [_RATE]), ("decompress", [])):
        costs: list[list[Cost]] = [[] for _ in installs]
        for _, (install, place, own) in itertools.product(range(rounds), list(zip(installs, places, costs))):
            inputs = sources if command == "compress" else sorted((place / "compress").iterdir())
            own.append(_run(install / "tfrdc", command, *inputs, f"--output_dir={place / command}", *flags))
        _show(f"{name}, `{command}`", *costs)


def _warm(rounds: int, installs: list[Path], files: list[Path], folder: Path) -> None:
    seconds: list[list[list[float]]] = [[] for _ in installs]
    for _, (install, own) in itertools.product(range(rounds), list(zip(installs, seconds))):
        printed = subprocess.run([install / "python", "-c", _WARM, *files], capture_output=True, check=True, cwd=folder)
        own.append(list(map(float, printed.stdout.split())))
    for place, name in enumerate(("`compress`", "`decompress`", "`decompress`, the other's files")):
        _show(f"Warm {name}", *([Cost(each[place]) for each in own] for own in seconds))


def main() -> None:
    """Prints a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("photos", type=Path, help="a folder of PNG photos")
    parser.add_argument("--other", type=Path, required=True, help="the folder of the other install's commands")
    parser.add_argument("--rounds", type=int, default=3, help="the figures are medians of this many")
    options = parser.parse_args()
    photos = sorted(options.photos.absolute().glob("*.png"))
    installs = [Path(sys.executable).parent, options.other.absolute()]
    print("| | Seconds | The other's | Times as fast | Peak MB of each | Busy cores |\n" + "|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as name:
        folder, every = Path(name), f"{len(photos)} photos"
        _commands("One photo, cold", options.rounds, installs, photos[:1], folder)
        _commands(every, options.rounds, installs, photos, folder)
        _warm(options.rounds, installs, [*photos, *(folder / every / "1" / "compress").iterdir()], folder)
        _mosaic(photos, folder / "large.png")
        _commands("24 megapixels", 1, installs, [folder / "large.png"], folder)


if __name__ == "__main__":
    main()
