"""What regions, totals, progressive files and the choice of size give and cost.

    python benchmarks/budgets.py validation --large=a.jpg --large=b.jpg --other=release-venv/bin

--other is an install of release 0.2.0, which coded a picture at every size in turn. Every figure is of real files.
"""

from __future__ import annotations

import argparse
import re
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from PIL import Image

import tfrdc
from tfrdc.bitstream import container
from tfrdc.codec.planes import resizing

_REGION_RATE, _LOW_RATES, _LARGE_BUDGET = 0.15, (0.03, 0.07), "--max_bytes=20kB"
_OURS = Path(sys.executable).parent


def _psnr(first: np.ndarray, second: np.ndarray) -> float:
    return float(10 * np.log10(255**2 / np.mean((first.astype(float) - second) ** 2)))


def _regions(photos: list[np.ndarray]) -> None:
    gains, fills = [], []
    for photo in photos:
        height, width, _ = photo.shape
        region = [round(side * share) for share in (5 / 16, 3 / 8) for side in (width, height)]  # 14%, in the middle.
        inside = np.zeros((height, width), bool)
        inside[region[1] :, region[0] :][: region[3], : region[2]] = True
        files = [tfrdc.compress(photo, target_rate=_REGION_RATE, regions=each) for each in (None, [region])]
        plain, boosted = map(tfrdc.decompress, files)
        gains.append(
            [_psnr(photo[part], boosted[part]) - _psnr(photo[part], plain[part]) for part in (inside, ~inside)]
        )
        fills.append(8 * len(files[1]) / (_REGION_RATE * height * width))
    inside, outside = np.transpose(gains)
    print(f"A region: {inside.mean():+.2f} dB inside (least {inside.min():+.2f}), {outside.mean():+.2f} dB outside;")
    print(f"  files are {min(fills):.1%} to {max(fills):.1%} full")


def _total(photos: list[np.ndarray]) -> None:
    each, start = 16_000, time.perf_counter()
    alone = [tfrdc.compress(photo, max_bytes=each) for photo in photos]
    middle = time.perf_counter()
    shared = tfrdc.compress_all(photos, total_bytes=each * len(photos))
    ratio = (time.perf_counter() - middle) / (middle - start)
    for name, files in (("Equal shares", alone), (f"A total, in {ratio:.2f} times the time", shared)):
        octaves = np.std([container.read(data)[0].setting / 2048 for data in files])
        sizes, full = list(map(len, files)), sum(map(len, files)) / (each * len(photos))
        print(f"{name}: {full:.2%} full, {min(sizes)} to {max(sizes)} bytes, log2 λ deviates by {octaves:.2f}")


def _cuts(photos: list[np.ndarray]) -> None:
    files = [tfrdc.compress(photo) for photo in photos]
    for share in (0.1, 0.25, 0.5, 0.75, 1):
        shown = [tfrdc.decompress(data[: round(share * len(data))], partial=True) for data in files]
        print(f"{share:.0%} of a file at 0.5 bpp: {np.mean(list(map(_psnr, photos, shown))):.1f} dB")


def _command(install: Path, *arguments: object) -> tuple[float, np.ndarray]:
    """The seconds of a `compress` with --tune=psnr, and each file's PSNR."""
    start, command = time.perf_counter(), [install / "tfrdc", "compress", "--tune=psnr", *map(str, arguments)]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return time.perf_counter() - start, np.array(re.findall(r"PSNR (\S+) dB", printed), float)


def _sizes(paths: list[Path], large: list[Path], other: Path, folder: Path) -> None:
    for rate in _LOW_RATES:
        flags = (*paths, f"--target_rate={rate}", f"--output_dir={folder}")
        (seconds, ours), (before, theirs) = (_command(install, *flags) for install in (_OURS, other))
        change = ours - theirs
        print(f"{rate} bpp: {seconds:.1f} s for {before:.1f}, {change.mean():+.2f} dB (least {change.min():+.2f})")
    for path in large:
        before, theirs = _command(other, path, folder / "large.tfci", _LARGE_BUDGET)
        seconds, ours = _command(_OURS, path, folder / "large.tfci", _LARGE_BUDGET)
        halvings = container.read((folder / "large.tfci").read_bytes())[0].halvings
        Image.fromarray(resizing.shrink(np.array(Image.open(path)), halvings)).save(folder / "small.png")
        small, _ = _command(_OURS, folder / "small.png", _LARGE_BUDGET)
        print(f"{path.name}: {seconds:.1f} s for {before:.1f}, {(ours - theirs)[0]:+.2f} dB;")
        print(f"  shrunk to 1/{2**halvings} first, {small:.1f} s")


def main() -> None:
    """Prints a few lines for each."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("photos", type=Path, help="a folder of PNG photos")
    parser.add_argument("--large", type=Path, action="append", default=[], help="a photo of about 12 megapixels")
    parser.add_argument("--other", type=Path, help="the folder of the other install's commands")
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    paths = sorted(options.photos.glob("*.png"))
    photos = [np.array(Image.open(path).convert("RGB")) for path in paths]
    for measure in (_regions, _total, _cuts):
        measure(photos)
    if options.other:
        with tempfile.TemporaryDirectory() as folder:
            _sizes(paths, options.large, options.other, Path(folder))


if __name__ == "__main__":
    main()
