"""A model's quality and its hold on the size, from real files: python benchmarks/rate_distortion.py IMAGE..."""

from __future__ import annotations

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import tfrdc
from tfrdc.codec.goal import EFFORTS, Goal
from tfrdc.images import picture, reading
from tfrdc.metrics import squared_error
from tfrdc.metrics.catalogue import SSIMULACRA2
from tfrdc.zoo import tunes


def _bundled_psnr(original: picture.Picture, size: int) -> float:
    data = tfrdc.compress(original.array(), max_bytes=size, tune=tunes.PSNR)
    return squared_error.psnr(original, tfrdc.load_model().decode(data))


def main() -> None:
    """Prints a Markdown table, with a row for each target rate."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("images", nargs="+", type=Path)
    parser.add_argument("--model", help="a model, to compare with the bundled one for PSNR at each file's size")
    parser.add_argument("--tune", choices=tunes.TUNES)
    parser.add_argument("--target_rates", default="0.06,0.12,0.25,0.5,0.75,1,1.5,2")
    parser.add_argument("--single_pass", action="store_true")
    parser.add_argument("--effort", choices=EFFORTS, default=EFFORTS[0])
    options = parser.parse_args()
    codec = tfrdc.load_model(options.model)
    originals = [reading.read(path) for path in options.images]
    head = "| Target bpp | Mean PSNR | Mean SSIMULACRA 2 | Budget used | Deviation of bpp | Within ±15% | Probes "
    head += "| Median seconds |"
    head += " The bundled model's PSNR |" if options.model else ""
    print(head + "\n" + "|---" * (head.count("|") - 1) + "|")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "file.tfci")
        for target in map(float, options.target_rates.split(",")):
            figures, scores, seconds, rivals = [], [], [], []
            goal = Goal(target, single_pass=options.single_pass, effort=options.effort, tune=options.tune)
            for original in originals:
                start = time.perf_counter()
                coded = codec.encode(original, goal)
                seconds.append(time.perf_counter() - start)
                file.write_bytes(coded.data)
                data = file.read_bytes()
                decoded = codec.decode(data)
                figures.append(
                    (picture.bits_per_pixel(data, original), squared_error.psnr(original, decoded), coded.probes)
                )
                if SSIMULACRA2.fits(original):
                    scores.append(SSIMULACRA2.measure(original, decoded))
                if options.model:
                    rivals.append(_bundled_psnr(original, len(data)))
            rates, psnrs, probes = np.transpose(figures)
            used = rates / target
            print(
                f"| {target:g} | {psnrs.mean():.2f} | {np.mean(scores):.1f} "
                f"| {used.min():.1%} to {used.max():.1%} | {rates.std():.4f} "
                f"| {np.sum(abs(used - 1) <= 0.15)} of {len(used)} | {probes.mean():.1f} "
                f"| {np.median(seconds):.2f} |" + (f" {np.mean(rivals):.2f} |" if rivals else ""),
                flush=True,
            )


if __name__ == "__main__":
    main()
