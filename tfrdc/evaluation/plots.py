"""A comparison's charts."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tfrdc.evaluation.results import Results
from tfrdc.metrics.catalogue import Metric

# Okabe and Ito's colours, which colour-blind readers can tell apart. The markers differ too.
_COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#56B4E9", "#000000", "#E69F00", "#777777")
_MARKERS = "osD^vPX*<"
_MOST_TICKS = 10
_WIDTH, _HEIGHT = 5.2, 3.9


def style(index: int) -> dict[str, Any]:
    """The colour and the marker of a chart's nth series."""
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)], "markersize": 4}


def printable(text: str) -> str:
    """A user's text, with what no font or encoding has spelled out."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def _label(axes: Axes, results: Results, x_label: str, y_label: str) -> None:
    axes.set(xscale="log", xlabel=x_label, ylabel=y_label)
    ticks = results.targets[:: math.ceil(len(results.targets) / _MOST_TICKS)]
    if results.single_pass or results.at_lmbdas or results.published:  # The rates can lie anywhere.
        axes.xaxis.set_major_locator(
            ticker.LogLocator(subs=(1, 2, 3, 5) if results.published else (1, 1.5, 2, 3, 5, 7))
        )
    else:
        axes.xaxis.set_major_locator(ticker.FixedLocator(ticks))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_locator(ticker.NullLocator())
    axes.grid(alpha=0.3)


def _legend(axes: Axes, names: Sequence[str], lines: list[Any]) -> None:
    for text in axes.legend(lines, ["."] * len(lines), fontsize="small").get_texts():
        text.set_parse_math(False)
    for text, name in zip(axes.get_legend().get_texts(), names):  # type: ignore[union-attr]
        text.set_text(printable(name))  # Given as a label, a name with a leading underscore would be dropped.


def _draw_curves(axes: Axes, results: Results, metric: Metric) -> None:
    _label(axes, results, "Bits per pixel", f"Mean {metric.name}" + (f" ({metric.unit})" if metric.unit else ""))
    lines, names = [], list(results.codecs)
    for index, codec in enumerate(results.codecs):
        curve, ours = results.curve(metric, codec), codec in results.models
        points = [rate for rate, _ in curve], [quality for _, quality in curve]
        lines += axes.plot(*points, linewidth=2 if ours else 1, zorder=2 + ours, **style(index))
    for index, other in enumerate(results.published, len(results.codecs)):
        if curve := other.points.get(metric.key, []):
            lines += axes.plot(*zip(*curve), linewidth=1, linestyle="--", **style(index))
            names.append(other.name)
    if not any(len(line.get_xydata()) for line in lines):  # type: ignore[arg-type]
        axes.set_xlim(results.targets[0] / 2, results.targets[-1] * 2)
    _legend(axes, names, lines)


def curves(results: Results, *metrics: Metric) -> Figure:
    """The rate-distortion curves by each of the metrics, side by side."""
    figure = Figure(figsize=(_WIDTH * len(metrics), _HEIGHT), layout="constrained")
    for axes, metric in zip(figure.subplots(1, len(metrics), squeeze=False)[0], metrics):
        _draw_curves(axes, results, metric)
    return figure


def accuracy(results: Results) -> Figure:
    """Every file's size as a share of its budget. At each target, the codecs stand side by side."""
    figure = Figure(figsize=(_WIDTH, _HEIGHT), layout="constrained")
    axes, lines = figure.subplots(), []
    _label(axes, results, "Target (bits per pixel)", "Achieved rate (% of the target)")
    gap = min([math.log(high / low) for low, high in zip(results.targets, results.targets[1:])] + [0.5])
    axes.axhline(100, color="grey", linewidth=0.8)
    axes.set_xlim(results.targets[0] / math.exp(gap / 2), results.targets[-1] * math.exp(gap / 2))
    for index, codec in enumerate(results.codecs):
        shift = math.exp(0.7 * gap * ((index + 0.5) / len(results.codecs) - 0.5))
        points = [(row.target * shift, 100 * row.bpp / row.target) for row in results.of(codec) if row.bpp]
        lines += axes.plot([x for x, _ in points], [y for _, y in points], linestyle="", alpha=0.6, **style(index))
    _legend(axes, results.codecs, lines)
    return figure


def render(figure: Figure, file_format: str) -> bytes:
    """The same figure gives the same bytes."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "tfrdc", "svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Glyphs that matplotlib's font lacks: an SVG is shown in the reader's fonts.
        figure.savefig(buffer, format=file_format, dpi=120, metadata={"Date": None} if file_format == "svg" else None)
    return buffer.getvalue()
