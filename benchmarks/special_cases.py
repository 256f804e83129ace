"""Models side by side in what the tables of quality leave out. A new default should be no worse here than the last.

    python benchmarks/special_cases.py validation screens --models=compact-v3,compact-v2

The photos must be at least 512×512. Every figure is of real files, and is a mean unless it says otherwise.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import tfrdc
from tfrdc.images import reading
from tfrdc.images.picture import Picture
from tfrdc.metrics import backgrounds, squared_error, ssimulacra2

_REGION_START, _REGION_SIDE, _REGION_RATE = 160, 192, 0.15
_INSIDE = (slice(_REGION_START, _REGION_START + _REGION_SIDE),) * 2
_RATES = (0.06, 0.12, 0.25, 0.5, 1.0, 2.0)
_ALPHA_BYTES = 9000
Pair = tuple[np.ndarray, np.ndarray]


def _psnr(pair: Pair) -> float:
    return squared_error.psnr(*map(Picture, pair))


def _scores(pairs: list[Pair]) -> str:
    return f"{np.mean(list(map(_psnr, pairs))):.2f} / {np.mean([ssimulacra2.score(*pair) for pair in pairs]):.1f}"


def _cut_out(photo: np.ndarray) -> np.ndarray:
    """The photo in a disc with a soft edge, which the photo's own texture frays."""
    rows, columns = np.indices(photo.shape[:2]) - np.array(photo.shape[:2])[:, None, None] / 2
    alpha = 3 * (220 - np.hypot(rows, columns)) + photo[::-1, :, 1] - 128
    return np.dstack([photo, alpha.clip(0, 255).astype(np.uint8)])


def _on_grey(pair: Pair) -> Pair:
    return next(backgrounds.as_seen(*map(Picture, pair), [128]))


def _rates(images: list[np.ndarray], files: list[bytes]) -> np.ndarray:
    return np.array([24 * len(data) / image.size for image, data in zip(images, files)])


def _rows(name: str, photos: list[np.ndarray], screens: list[np.ndarray]) -> Iterator[tuple[str, str]]:
    model = tfrdc.load_model(name)

    def encoded(images: list[np.ndarray], **options: Any) -> list[bytes]:
        return [tfrdc.compress(image, model=model, **options) for image in images]

    def with_decoded(images: list[np.ndarray], files: list[bytes]) -> list[Pair]:
        return [(image, tfrdc.decompress(data, model=model)) for image, data in zip(images, files)]

    def coded(images: list[np.ndarray], **options: Any) -> list[Pair]:
        return with_decoded(images, encoded(images, **options))

    for lmbda in (4, 64):
        highest = coded(photos, lmbda=lmbda)
        yield f"At λ = {lmbda}", _scores(highest)
    yield "At λ = 64, the least PSNR", f"{min(map(_psnr, highest)):.2f}"
    checkerboard = np.where(np.indices((64, 64, 3))[:2].sum(0) % 2, 191, 64).astype(np.uint8)
    pattern = coded([checkerboard], lmbda=64, single_pass=True)[0]
    yield "At λ = 64, the PSNR of a checkerboard of single pixels", f"{_psnr(pattern):.2f}"

    # A single pass tries no palette, so these go through the model.
    files = encoded(screens, target_rate=0.25, single_pass=True)
    yield "Screenshots through the model, in a single pass", _scores(with_decoded(screens, files))
    yield "Their bpp", f"{_rates(screens, files).mean():.3f}"

    box = (_REGION_START, _REGION_START, _REGION_SIDE, _REGION_SIDE)
    boosted = coded(photos, target_rate=_REGION_RATE, regions=[box])
    yield "With a region, inside it", _scores([(photo[_INSIDE], decoded[_INSIDE]) for photo, decoded in boosted])
    yield "With a region, the whole photo", _scores(boosted)

    cut_out = coded(list(map(_cut_out, photos)), max_bytes=_ALPHA_BYTES)
    yield "With a soft alpha, shown on grey", _scores(list(map(_on_grey, cut_out)))

    misses = np.abs([_rates(photos, encoded(photos, target_rate=rate, single_pass=True)) / rate - 1 for rate in _RATES])
    yield "A single pass's miss of the rate: mean / largest", f"{misses.mean():.1%} / {misses.max():.1%}"


def main() -> None:
    """Prints a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("photos", type=Path, help="a folder of photos")
    parser.add_argument("screens", type=Path, help="a folder of screenshots, whose top left 768×512 is coded")
    parser.add_argument("--models", default=tfrdc.load_model().name, help="folders, or bundled models")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "tfrdc:")
    photos = [reading.read(path).rgb() for path in sorted(options.photos.iterdir())]
    screens = [reading.read(path).rgb()[:512, :768] for path in sorted(options.screens.iterdir())]
    columns = {name: dict(_rows(name, photos, screens)) for name in options.models.split(",")}
    print(f"| PSNR in dB / SSIMULACRA 2 | {' | '.join(columns)} |\n" + "|---" * (len(columns) + 1) + "|")
    for row in next(iter(columns.values())):
        print(f"| {row} | {' | '.join(column[row] for column in columns.values())} |")


if __name__ == "__main__":
    main()
