"""The README's two pictures: python benchmarks/readme_pictures.py REPORT/results.json docs/pictures

The curves are those of a report of `tfrdc evaluate`, by SSIMULACRA 2 and by PSNR. The crops are of a sample photo,
which is coded here.
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

from matplotlib.figure import Figure

import tfrdc
from tfrdc import bundled
from tfrdc.evaluation import classic, plots
from tfrdc.evaluation.comparison import Comparison
from tfrdc.evaluation.metrics import PSNR, SSIMULACRA2
from tfrdc.evaluation.results import Results, Row
from tfrdc.formats import reading

_PHOTO, _RATE = "astronaut.png", 0.25


def _title(row: Row) -> str:
    size, scores = f"{row.bytes:,} bytes", row.scores
    return f"{row.codec}\n{size}, {scores[PSNR.key]:.1f} dB\n{SSIMULACRA2.name}: {scores[SSIMULACRA2.key]:.0f}"


def _crops() -> Figure:
    classics = [codec for codec in classic.choose(classic.defaults()) if codec.name != "avif-psnr"]
    with tempfile.TemporaryDirectory() as folder:
        comparison = Comparison({"tfrdc": tfrdc.load_model()}, classics, [_RATE], False, Path(folder))
        comparison.add(_PHOTO, reading.read(bundled.DATA / "samples" / _PHOTO), lambda: None)
    (strip,) = comparison.strips
    panels = [("original\n\n", strip.original)]
    panels += [(_title(row), pixels) for row, pixels in strip.crops if pixels is not None]
    figure = Figure(figsize=(1.7 * len(panels), 2.5), layout="constrained")
    for axes, (title, pixels) in zip(figure.subplots(1, len(panels)), panels):
        axes.imshow(pixels, interpolation="nearest")
        axes.set_title(title, fontsize="medium")
        axes.set_axis_off()
    return figure


def main() -> None:
    """Writes curves.png and crops.png."""
    report, folder = map(Path, sys.argv[1:])
    results = Results.from_json(report.read_bytes())
    (folder / "curves.png").write_bytes(plots.render(plots.curves(results, SSIMULACRA2, PSNR), "png"))
    (folder / "crops.png").write_bytes(plots.render(_crops(), "png"))


if __name__ == "__main__":
    main()
