"""Butteraugli's verdict on a report of `tfrdc evaluate`: python benchmarks/butteraugli.py REPORT

Prints each codec's mean 3-norm at each rate (lower is better) and the BD-rates, at equal bytes as the report does.
Run it where the report was made, so that the images and the models are found. It needs libjxl's butteraugli_main, which
is in Debian's libjxl-devtools.
"""

from __future__ import annotations

import argparse
import dataclasses
import functools
import math
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from PIL import Image

import tfrdc
from tfrdc import errors, limits
from tfrdc.codec.fitting.budget import for_rate
from tfrdc.evaluation import classic, results, tables
from tfrdc.evaluation.results import Results, Row
from tfrdc.images import reading
from tfrdc.images.picture import Picture
from tfrdc.metrics.catalogue import Metric

_PROGRAM = "butteraugli_main"


def three_norm(original: Picture, decoded: Picture) -> float:
    """Lower is better."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("original.ppm", "decoded.ppm")]
        for path, picture in zip(paths, (original, decoded)):
            Image.fromarray(picture.rgb()).save(path)
        run = subprocess.run([_PROGRAM, *paths, "--pnorm", "3"], capture_output=True, text=True, check=False)
    found = re.search(r"3-norm: (\S+)", run.stdout)
    if run.returncode or not found:
        raise errors.Error(f"{_PROGRAM} failed: {' '.join(run.stderr.split())}")
    return float(found[1])


# A distance falls about as a power of the rate, so BD-rates take its logarithm.
BUTTERAUGLI = Metric(
    "butteraugli",
    "Butteraugli 3-norm",
    three_norm,
    3,
    lambda norm: -math.log(norm) if norm else math.inf,
    smallest_side=8,
)


@functools.lru_cache(maxsize=1)
def _original(name: str) -> Picture:
    return Picture(reading.read(name, limits.NONE).colour())


def _scored(row: Row, folder: Path, decode: Callable[[bytes], Picture]) -> Row:
    original, files = _original(row.image), []
    if row.status != results.OK or not BUTTERAUGLI.fits(original):
        return row
    for name in filter(None, (row.file, row.next_file)):
        with errors.about(folder / name):
            data = (folder / name).read_bytes()
            files.append((len(data), -BUTTERAUGLI.measure(original, decode(data))))  # Negated, higher is better.
    budget = for_rate(row.target, original)
    return dataclasses.replace(row, at_target={BUTTERAUGLI.key: -results.score_at_budget(budget, files)})


def rescore(folder: Path, codecs: list[str] | None) -> Results:
    """A report with Butteraugli as its only score."""
    with errors.about(folder / "results.json"):
        report = Results.from_json((folder / "results.json").read_bytes())
    codecs = codecs or report.codecs
    if not set(codecs) <= set(report.codecs):
        raise errors.Error(f"--codecs takes {', '.join(report.codecs)}")
    classic.choose([name for name in codecs if name in classic.CODECS])  # Loads Pillow's plugins.
    paths = {name: path for name, path in report.models.items() if name in codecs}
    models = {name: tfrdc.load_model(path) for name, path in paths.items()}

    def decoder(row: Row) -> Callable[[bytes], Picture]:
        if row.codec in models:
            return functools.partial(models[row.codec].decode, max_pixels=limits.NONE)
        return functools.partial(classic.decode, original=_original(row.image))

    rows = [_scored(row, folder, decoder(row)) for row in report.rows if row.codec in codecs]
    return Results(rows, paths, report.single_pass, report.effort)


def main() -> None:
    """Prints the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("report", type=Path, help="the report's folder")
    parser.add_argument("--codecs", type=lambda text: text.split(","), help="only these, such as tfrdc,avif")
    options = parser.parse_args()
    if not shutil.which(_PROGRAM):
        sys.exit(f"{_PROGRAM} is not installed; Debian has it in libjxl-devtools")
    try:
        found = rescore(options.report, options.codecs)
    except errors.Error as error:
        sys.exit(str(error))
    for table in (tables.means(found, BUTTERAUGLI), *tables.bd_rates(found, [BUTTERAUGLI])):
        print("\n".join(tables.aligned([table])))


if __name__ == "__main__":
    main()
