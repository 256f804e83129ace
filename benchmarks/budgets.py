"""What regions, totals, progressive files and the choice of size give and cost.

    python benchmarks/budgets.py validation --enlarge=photo.jpg

Every figure is of real files. --enlarge takes a photo of about 1536 pixels on its longer side.
"""

from __future__ import annotations

import argparse
import functools
import math
import time
import timeit
import warnings
from pathlib import Path

import numpy as np
from PIL import Image

import tfrdc
from tfrdc.bitstream import container

_REGION_RATE, _LARGE_BUDGET = 0.15, "20kB"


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


def _enlarged(path: Path) -> None:
    """Times a photo that is enlarged to 12 megapixels, beside the same one shrunk to a quarter of its width first."""
    photo = Image.open(path).convert("RGB")
    scale = math.sqrt(12e6 / (photo.width * photo.height))
    large = photo.resize((round(scale * photo.width), round(scale * photo.height)), Image.Resampling.LANCZOS)
    seconds = []
    for pixels in map(np.array, (large, large.resize((large.width // 4, large.height // 4), Image.Resampling.LANCZOS))):
        work = functools.partial(tfrdc.compress, pixels, max_bytes=_LARGE_BUDGET)
        seconds.append(min(timeit.repeat(work, number=1, repeat=2)))
    print(f"{path.name}, enlarged {scale:.1f} times, in {_LARGE_BUDGET}: {seconds[0]:.2f} s;")
    print(f"  shrunk to a quarter first, {seconds[1]:.2f} s, so {seconds[0] / seconds[1]:.1f} times as long")


def main() -> None:
    """Prints a few lines for each."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("photos", type=Path, nargs="?", help="a folder of PNG photos")
    parser.add_argument("--enlarge", type=Path, action="append", default=[], help="a photo to enlarge to 12 megapixels")
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    if options.photos:
        photos = [np.array(Image.open(path).convert("RGB")) for path in sorted(options.photos.glob("*.png"))]
        for measure in (_regions, _total, _cuts):
            measure(photos)
    for path in options.enlarge:
        _enlarged(path)


if __name__ == "__main__":
    main()
