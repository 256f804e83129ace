"""Each effort against both AVIFs, from reports of `tfrdc evaluate`: python benchmarks/efforts.py REPORT...

The first report has the default effort and --compare=avif,avif-slow. Each of the others has another --effort, on the
same images at the same rates. It needs what butteraugli.py needs.
"""

from __future__ import annotations

import argparse
import dataclasses
import statistics
from pathlib import Path

import butteraugli

from tfrdc.evaluation.results import Results, Row
from tfrdc.metrics.catalogue import PSNR, SSIMULACRA2, Metric

_METRICS, _AVIFS = (SSIMULACRA2, butteraugli.BUTTERAUGLI, PSNR), ("avif", "avif-slow")


def _rows(folder: Path) -> list[Row]:
    """With Butteraugli among their scores, and the model named by its effort."""
    report = Results.from_json((folder / "results.json").read_bytes())
    codecs = [codec for codec in report.codecs if codec in ("tfrdc", *_AVIFS)]
    rows = zip((row for row in report.rows if row.codec in codecs), butteraugli.rescore(folder, codecs).rows)
    names = {"tfrdc": report.effort}
    return [
        dataclasses.replace(row, codec=names.get(row.codec, row.codec), at_target={**row.at_target, **more.at_target})
        for row, more in rows
    ]


def _changes(found: Results, metric: Metric, effort: str) -> str:
    """How many files are worse than the default's, and the worst of them."""
    pairs = [
        (old.at_target[metric.key], new.at_target[metric.key], new)
        for old, new in zip(*map(found.of, ("default", effort)))
    ]
    losses = [metric.quality(old) - metric.quality(new) for old, new, _ in pairs]
    old, new, row = pairs[losses.index(max(losses))]
    worst = f"{old:.2f} to {new:.2f}, {Path(row.image).name} at {row.target_rate:g} bpp"
    return f"{sum(loss > 0 for loss in losses)} of {len(pairs)} are worse by {metric.name}; the least gain is {worst}"


def main() -> None:
    """Prints Markdown."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("reports", nargs="+", type=Path)
    found = Results([row for folder in parser.parse_args().reports for row in _rows(folder)], {}, single_pass=False)
    efforts = [codec for codec in found.codecs if codec not in _AVIFS]
    for codec in found.codecs:
        means = (
            " / ".join(f"{found.mean(metric, codec, rate).score:.2f}" for rate in found.targets) for metric in _METRICS
        )
        seconds = statistics.median(row.encode_seconds for row in found.of(codec))
        print(f"| {codec} | {' | '.join(means)} | {seconds:.1f} s |")
    print(f"\nBD-rates by {', '.join(metric.name for metric in _METRICS)}:")
    for anchor in (*_AVIFS, "default"):
        for effort in (each for each in efforts if each != anchor):
            cells = (f"{found.bd_rate(metric, effort, anchor):+.1%}" for metric in _METRICS)
            print(f"| {effort} against {anchor} | {' | '.join(cells)} |")
    for effort in efforts[1:]:
        print("", *(f"{effort}: {_changes(found, metric, effort)}" for metric in _METRICS), sep="\n")


if __name__ == "__main__":
    main()
