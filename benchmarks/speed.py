"""Speed and memory beside AVIF: python benchmarks/speed.py kodak

tfrdc compresses with its default model at 0.5 bpp, and decompresses its own files. AVIF has Pillow's defaults, and
encodes once, at a quality that gives Kodak about that rate; meeting a size would take it several encodes. The codecs
take turns, so that a busy machine slows them alike. The large image is a mosaic of the photos. It needs Linux.
"""

from __future__ import annotations

import argparse
import itertools
import statistics
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import costs
from PIL import Image

_LARGE = (6000, 4000)
# It takes the words of a tfrdc command.
_AVIF_COMMAND = """
import pathlib, sys
from PIL import Image
command, *inputs, folder = sys.argv[1:]
folder = pathlib.Path(folder.split("=", 1)[1])
folder.mkdir(parents=True, exist_ok=True)
for path in map(pathlib.Path, inputs):
    suffix, options = (".avif", {"quality": 42}) if command == "compress" else (".png", {"compress_level": 1})
    Image.open(path).save(folder / (path.stem + suffix), **options)
"""
_AVIF_CALLS = """
def compress(photo):
    Image.fromarray(photo).save(file := io.BytesIO(), "AVIF", quality=42)
    return file
decompress = lambda file: numpy.array(Image.open(file))
"""
_TFRDC_CALLS = """
from tfrdc import compress, decompress
"""
# Prints the median seconds of each kind of call, on one core and on all. Each photo takes both in turn.
_WARM = """
import io, os, sys, time, numpy
from PIL import Image
{}
def timed(function, inputs):
    cores, seconds, results = sorted(os.sched_getaffinity(0)), [], []
    for each in inputs:
        for allowed in (cores[:1], cores):
            os.sched_setaffinity(0, allowed)
            start = time.perf_counter()
            result = function(each)
            seconds.append(time.perf_counter() - start)
        results.append(result)
    print(*numpy.median(numpy.reshape(seconds, (-1, 2)), 0))
    return results

timed(decompress, timed(compress, [numpy.array(Image.open(path)) for path in sys.argv[1:]]))
"""


class Contender(NamedTuple):
    """A codec's name, the first words of its command, and those of its program that times warm calls."""

    name: str
    command: Sequence[object]
    warm: Sequence[object]


def _mosaic(photos: list[Path], path: Path) -> None:
    cells, image = itertools.cycle(photos), Image.new("RGB", _LARGE)
    for corner in itertools.product(*(range(0, side, 500) for side in _LARGE)):
        image.paste(Image.open(next(cells)), corner)
    image.save(path, compress_level=1)


def _in_turns(rounds: int, codecs: list[Contender], words: Callable[[Contender], list[object]]) -> list[costs.Cost]:
    """Each codec's run of median time."""
    runs = [[costs.of(*words(codec)) for codec in codecs] for _ in range(rounds)]
    return [statistics.median_low(own) for own in zip(*runs)]


def _commands(name: str, rounds: int, codecs: list[Contender], sources: list[Path], folder: Path) -> None:
    """Compresses the sources, and decompresses the files."""
    for command in ("compress", "decompress"):

        def words(codec: Contender, command: str = command) -> list[object]:
            place = folder / name / codec.name
            inputs = sources if command == "compress" else sorted((place / "compress").iterdir())
            return [*codec.command, command, *inputs, f"--output_dir={place / command}"]

        cells = (f"{cost.seconds:.3g} s, {cost.megabytes:.0f} MB" for cost in _in_turns(rounds, codecs, words))
        print(f"| {name}, `{command}` | {' | '.join(cells)} |", flush=True)


def _warm_calls(rounds: int, codecs: list[Contender], photos: list[Path]) -> None:
    warm = _in_turns(rounds, codecs, lambda codec: [*codec.warm, *photos])
    for place, (call, cores) in enumerate(itertools.product(("compress", "decompress"), ("one core", "all cores"))):
        cells = (f"{float(cost.printed.split()[place]):.3g} s" for cost in warm)
        print(f"| A warm call in Python, `{call}`, on {cores} | {' | '.join(cells)} |", flush=True)
    print(f"| The program that makes those calls | {' | '.join(f'{cost.megabytes:.0f} MB' for cost in warm)} |")


def main() -> None:
    """Prints a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("photos", type=Path, help="a folder of PNG photos")
    parser.add_argument("--rounds", type=int, default=3, help="the figures are medians of this many")
    options = parser.parse_args()
    photos, python = sorted(options.photos.absolute().glob("*.png")), [sys.executable, "-c"]
    codecs = [
        Contender("tfrdc", [Path(sys.executable).with_name("tfrdc")], [*python, _WARM.format(_TFRDC_CALLS)]),
        Contender("AVIF", [*python, _AVIF_COMMAND], [*python, _WARM.format(_AVIF_CALLS)]),
    ]
    print(f"| | {' | '.join(codec.name for codec in codecs)} |\n" + "|---" * (len(codecs) + 1) + "|")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _commands("One photo, cold", options.rounds, codecs, photos[:1], folder)
        _commands(f"{len(photos)} photos", options.rounds, codecs, photos, folder)
        _warm_calls(options.rounds, codecs, photos)
        _mosaic(photos, folder / "large.png")
        _commands("24 megapixels", 1, codecs, [folder / "large.png"], folder)


if __name__ == "__main__":
    main()
