"""A model's curve as papers draw it, with one λ for all images: python benchmarks/fixed_lmbda.py IMAGE...

Each point is the mean rate and the mean PSNR of real files. The curve is then read at a few rates, in log rate.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np

import tfrdc
from tfrdc.codec.goal import Goal
from tfrdc.images import picture, reading
from tfrdc.metrics import squared_error

_LMBDAS, _RATES = 0.0005 * 2.0 ** np.arange(10), (0.25, 0.5, 1.0)


def main() -> None:
    """Prints a Markdown table of the points, and a line for each rate that they span."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", nargs="+", type=Path)
    parser.add_argument("--model", help="a bundled model's name or a folder; by default the bundled one for PSNR")
    options = parser.parse_args()
    codec, originals = tfrdc.load_model(options.model), [reading.read(path) for path in options.images]

    def measure(original: picture.Picture, lmbda: float) -> tuple[float, float]:
        data = codec.encode(original, Goal(lmbda=lmbda)).data
        return picture.bits_per_pixel(data, original), squared_error.psnr(original, codec.decode(data))

    print("| λ | Mean bpp | Mean PSNR |\n|---|---|---|")
    points = []
    for lmbda in _LMBDAS.tolist():
        points.append(np.mean([measure(original, lmbda) for original in originals], 0))
        print(f"| {lmbda:g} | {points[-1][0]:.4f} | {points[-1][1]:.2f} |", flush=True)
    rates, psnrs = np.transpose(points)
    for rate in _RATES:
        if rates[0] <= rate <= rates[-1]:
            print(f"At {rate:g} bpp: {np.interp(np.log(rate), np.log(rates), psnrs):.2f} dB")


if __name__ == "__main__":
    main()
