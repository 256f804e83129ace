"""The README's pictures: python benchmarks/readme_pictures.py REPORT/results.json docs/pictures

The curves are those of a report of `tfrdc evaluate`, by SSIMULACRA 2 and by PSNR. The crops are of sample photos,
which are coded here. No bundled model was trained on them.
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import tfrdc
from tfrdc.codec.fitting.budget import for_rate
from tfrdc.evaluation import classic, plots
from tfrdc.evaluation.results import Results
from tfrdc.images import reading
from tfrdc.images.picture import Picture
from tfrdc.metrics.catalogue import PSNR, SSIMULACRA2
from tfrdc.zoo import bundled

_CURVES = ("tfrdc", "compact-v2-psnr", "avif", "jpegxl", "webp", "jpeg")
_RATE, _SIDE = 0.25, 160
_CORNERS = {"astronaut.png": (40, 145), "chelsea.png": (60, 110), "coffee.png": (200, 290)}  # Top and left.
_FACE = (170, 64, 110, 120)


def _versions(original: Picture) -> dict[str, np.ndarray]:
    """The pictures by their titles. AVIF's steps are coarse, so its file's size is tfrdc's ceiling."""
    avif = classic.Search(classic.CODECS["avif"][0], original).fit(for_rate(_RATE, original)).within
    assert avif is not None
    ours = tfrdc.compress(original.array(), max_bytes=len(avif))
    return {
        "Original": original.array(),
        f"AVIF, {len(avif):,} bytes": classic.decode(avif, original).array(),
        f"tfrdc, {len(ours):,} bytes": tfrdc.decompress(ours),
    }


def _crops() -> Figure:
    figure = Figure(figsize=(8.3, 2.95 * len(_CORNERS)), layout="constrained")
    for row, (name, (top, left)) in zip(figure.subplots(len(_CORNERS), 3), _CORNERS.items()):
        for axes, (title, pixels) in zip(row, _versions(reading.read(bundled.DATA / "samples" / name)).items()):
            axes.imshow(pixels[top : top + _SIDE, left : left + _SIDE], interpolation="nearest")
            axes.set_title(title)
            axes.set_axis_off()
    return figure


def _region() -> Figure:
    path = bundled.DATA / "samples" / "astronaut.png"
    figure = Figure(figsize=(8.3, 4.4), layout="constrained")
    titles = {"--max_bytes=4kB": None, f"--max_bytes=4kB --region={','.join(map(str, _FACE))}": [_FACE]}
    for axes, (title, regions) in zip(figure.subplots(1, 2), titles.items()):
        pixels = tfrdc.decompress(tfrdc.compress(path, max_bytes="4kB", regions=regions))
        axes.imshow(pixels[:288, 80:368], interpolation="nearest")
        axes.set_title(title, fontsize=10)
        axes.set_axis_off()
    return figure


def main() -> None:
    """Writes curves.png, crops.png and region.png."""
    report, folder = map(Path, sys.argv[1:])
    results = Results.from_json(report.read_bytes())
    rows = [row for codec in _CURVES for row in results.of(codec)]
    models = {name: path for name, path in results.models.items() if name in _CURVES}
    results = Results(rows, models, results.single_pass)
    (folder / "curves.png").write_bytes(plots.render(plots.curves(results, SSIMULACRA2, PSNR), "png"))
    (folder / "crops.png").write_bytes(plots.render(_crops(), "png"))
    (folder / "region.png").write_bytes(plots.render(_region(), "png"))


if __name__ == "__main__":
    main()
