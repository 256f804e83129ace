"""A comparison as one HTML page that needs no other file and no network."""

from __future__ import annotations

import base64
import html
import io
import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from tfrdc.evaluation import crops, plots
from tfrdc.evaluation.results import Results, Row
from tfrdc.metrics.catalogue import METRICS, PSNR, SSIMULACRA2, Metric

MEAN_NOTE = (
    "Mean scores, with every image at the rate. Higher is better, and PSNR is in dB. A classic codec's are "
    "interpolated between its two nearest files. 'missed' counts the images on which a codec cannot reach the rate."
)
BD_NOTE = (
    "BD-rate: the change in bits at an equal score, so below zero the model is better. "
    "'n/a' needs two rates from each codec, with scores that overlap."
)
_STYLE = f"""
body {{ font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 72rem; margin: auto;
       padding: 1rem; overflow-wrap: anywhere; }}
h3, h4 {{ margin: 1rem 0 .3rem; }}
h4 {{ font-weight: normal; }}
.charts {{ display: flex; flex-wrap: wrap; align-items: center; gap: 0 2rem; }}
.charts img {{ width: min(32rem, 100%); }}
.strip {{ display: grid; gap: .6rem; grid-template-columns: repeat(auto-fill, {crops.SIDE}px); }}
.strip img {{ display: block; image-rendering: pixelated; }}
.none {{ display: grid; place-items: center; height: {crops.SIDE}px; background: #eee; }}
#zoom:checked ~ .strip {{ zoom: 2; }}
#zoom:checked ~ .strip figcaption {{ zoom: .5; }}
figure {{ margin: 0; }}
figcaption {{ font-size: .8rem; line-height: 1.3; padding-top: .2rem; }}
.scroll {{ overflow-x: auto; margin-bottom: 1rem; }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap; }}
th, td {{ padding: .25rem .7rem; text-align: right; border-bottom: 1px solid #ddd; }}
th:first-child {{ text-align: left; }}
"""


def _text(text: str) -> str:
    return html.escape(plots.printable(text))


def _image(data: bytes, kind: str, description: str) -> str:
    return f'<img alt="{_text(description)}" src="data:image/{kind};base64,{base64.b64encode(data).decode()}">'


def _table(table: list[list[str]]) -> str:
    head = "".join(f'<th scope="col">{_text(cell)}</th>' for cell in table[0])
    rows = (
        f'<tr><th scope="row">{_text(name)}</th>{"".join(f"<td>{_text(cell)}</td>" for cell in cells)}</tr>'
        for name, *cells in table[1:]
    )
    return f'<div class="scroll"><table><tr>{head}</tr>{"".join(rows)}</table></div>'


def _figure(pixels: np.ndarray | None, name: str, caption: str) -> str:
    shown = '<div class="none">no file</div>'
    if pixels is not None:
        buffer = io.BytesIO()
        Image.fromarray(pixels).save(buffer, "PNG")
        shown = _image(buffer.getvalue(), "png", name)
    return f"<figure>{shown}<figcaption><b>{_text(name)}</b><br>{caption}</figcaption></figure>"


def _caption(row: Row) -> str:
    if row.bytes is None:
        return "cannot reach this rate"
    shown = (metric for metric in (SSIMULACRA2, PSNR) if metric.key in row.scores)
    scores = (f"{metric.name}: {row.scores[metric.key]:.{metric.digits}f} {metric.unit}" for metric in shown)
    return "<br>".join([f"{row.bytes:,} bytes", *scores])


def _strip(strip: crops.Strip) -> str:
    figures = "".join(_figure(pixels, row.codec, _caption(row)) for row, pixels in strip.crops)
    return f'<h4>{strip.target:g} bpp</h4><div class="strip">{_figure(strip.original, "original", "")}{figures}</div>'


def _chart(figure: Figure, description: str) -> str:
    return _image(plots.render(figure, "svg"), "svg+xml", description)


def _section(results: Results, metric: Metric) -> str:
    chart = _chart(plots.curves(results, metric), f"{metric.name} against rate")
    return f'<h3>{metric.name}</h3><div class="charts">{chart}{_table(results.mean_table(metric))}</div>'


def write(results: Results, strips: Sequence[crops.Strip]) -> bytes:
    """The page."""
    bd_tables, count = "".join(map(_table, results.bd_tables())), len(results.images)
    how = " The models coded in a single pass, at the rates shown." if results.single_pass else ""
    how += f" The models' effort was {_text(results.effort)}." if results.effort != "default" else ""
    parts = [
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
        f"<title>Codecs at equal size</title><style>{_STYLE}</style></head><body>",
        f"<h1>Codecs at equal size</h1><p>{count} image{'s' * (count != 1)}, coded to real files.{how}</p>",
        f"<h2>Bits saved</h2><p>{_text(BD_NOTE)}</p>{bd_tables}" if bd_tables else "",
        f"<h2>Quality</h2><p>{_text(MEAN_NOTE)}</p>",
        *(_section(results, metric) for metric in METRICS),
        f'<h2>Sizes</h2><div class="charts">{_chart(plots.accuracy(results), "Achieved against target rate")}</div>',
        "<h2>Crops</h2><p>A detailed part of each image. The figures are those of the whole file.</p>",
        '<input type="checkbox" id="zoom"> <label for="zoom">Twice the size</label>',
        *(
            f"<h3>{_text(image)}</h3>{''.join(map(_strip, group))}"
            for image, group in itertools.groupby(strips, lambda strip: strip.image)
        ),
        "</body></html>\n",
    ]
    return "\n".join(parts).encode()
