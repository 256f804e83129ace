"""A comparison's tables, as cells of text. The first row of each is its heading."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

from tfrdc.evaluation.bd_rate import bd_rate
from tfrdc.evaluation.results import HIGHEST_PSNR, OK, Published, Results, Row
from tfrdc.metrics.catalogue import METRICS, PSNR, SSIMULACRA2, Metric

Table = list[list[str]]
_BD_NOTE = (
    "BD-rate: the change in bits at an equal score, so below zero the model is better. 'Images' counts those that were "
    "compared: one on which a codec missed a rate may be left out. 'n/a' means that a curve has fewer than two points, "
    "or that the two curves' scores do not overlap."
)
_MOST_NAMED = 3


def aligned(tables: Sequence[Table]) -> Iterator[str]:
    """Tables that have the same columns, as lines of text. Each has an empty line before it."""
    widths = [max(map(len, column)) for column in zip(*itertools.chain(*tables))]
    for table in tables:
        yield ""
        for name, *cells in table:
            yield "  ".join(["", name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])


def _rates(results: Results) -> list[str]:
    return list(map(results.label, results.targets))


def _mean_cell(results: Results, metric: Metric, codec: str, target: float) -> str:
    mean = results.mean(metric, codec, target)
    if mean is None:
        missed = sum(row.status != OK for row in results.of(codec, target))
        return f"missed {missed}/{len(results.images)}" if missed else "n/a"
    return f"{mean.score:.{metric.digits}f}" + (
        "" if mean.rate == target and not results.at_lmbdas else f" at {mean.rate:.3f}"
    )


def means(results: Results, metric: Metric) -> Table:
    """Each codec's mean score at each target."""
    common = results.common()
    rows = [[codec, *(_mean_cell(common, metric, codec, each) for each in results.targets)] for codec in results.codecs]
    return [[metric.name, *_rates(results)], *rows]


def mean_note(results: Results) -> str:
    """How to read the tables of means, and which images they leave out."""
    note = (
        "Mean scores, with every image at the rate. Higher is better, and PSNR is in dB. A classic codec's are "
        "interpolated between its two nearest files. 'missed' counts the images on which a codec cannot reach the rate."
    )
    if results.at_lmbdas:
        note = "Mean scores at mean bits per pixel, with every image at the λ. Higher is better, and PSNR is in dB."
    if any(row.at_target.get(PSNR.key, 0) > HIGHEST_PSNR for row in results.rows):
        note += f" A PSNR above {HIGHEST_PSNR:g} dB, such as an exact picture's, counts as {HIGHEST_PSNR:g}."
    kept = set(results.common().images)
    if left_out := [image for image in results.images if image not in kept]:
        names = ", ".join(left_out[:_MOST_NAMED]) + (" and others" if len(left_out) > _MOST_NAMED else "")
        note += f" The means are of {len(kept)} of the {len(results.images)} images: codecs missed rates on {names}."
    return note


def bd_note(results: Results) -> str:
    """How to read the tables of BD-rates."""
    if not results.published:
        return _BD_NOTE
    stated = ", ".join(dict.fromkeys(curve.images for curve in results.published if curve.images))
    caution = "A published curve can be compared only if it was measured on the same images"
    return f"{_BD_NOTE} {caution}{f' (the files say: {stated})' if stated else ''}."


def bd_rates(results: Results, metrics: Sequence[Metric] = METRICS) -> list[Table]:
    """For each model, its BD-rates against each other codec and each published curve. A lone codec has none."""

    def row(name: str, shares: Iterable[float | None], compared: Results) -> list[str]:
        cells = ("n/a" if share is None else f"{share:+.1%}" for share in shares)
        return [name, *cells, f"{len(compared.images)}/{len(results.images)}"]

    def against_codec(model: str, anchor: str) -> list[str]:
        pair = results.paired(model, anchor)
        return row(anchor, (pair.bd_rate(metric, model, anchor) for metric in metrics), pair)

    def against_curve(model: str, anchor: Published) -> list[str]:
        own = results.common()
        return row(
            anchor.name, (bd_rate(anchor.points.get(each.key, []), own.curve(each, model)) for each in metrics), own
        )

    return [
        [[f"{model} against", *(metric.name for metric in metrics), "Images"]]
        + [against_codec(model, anchor) for anchor in results.codecs if anchor != model]
        + [against_curve(model, anchor) for anchor in results.published]
        for model in results.models
        if len(results.codecs) > 1 or results.published
    ]


def file_figures(row: Row) -> str:
    """One file's size, SSIMULACRA 2 and PSNR."""
    if row.bytes is None:
        return "cannot get this small"
    if row.scores.get(PSNR.key) == math.inf:
        return f"{row.bytes:,} bytes, exact"
    shown = (metric for metric in (SSIMULACRA2, PSNR) if metric.key in row.scores)
    scores = (f"{row.scores[metric.key]:.{metric.digits}f} {metric.unit}".strip() for metric in shown)
    return ", ".join([f"{row.bytes:,} bytes", *scores])


def files(image: Results) -> Table:
    """The figures of each file, in the comparison of one image."""
    return [["Codec", *_rates(image)], *([codec, *map(file_figures, image.of(codec))] for codec in image.codecs)]
