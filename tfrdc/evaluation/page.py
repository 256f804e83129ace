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

from tfrdc.evaluation import crops, plots, tables
from tfrdc.evaluation.results import Results
from tfrdc.metrics.catalogue import METRICS, Metric

# A strip is a group of radio buttons, each with its crop. The crops lie on one spot, and the chosen one is visible.
_STYLE = f"""
body {{ font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 76rem; margin: auto;
       padding: 1rem; overflow-wrap: anywhere; }}
p {{ max-width: 50rem; }}
h3 {{ margin: 1rem 0 .3rem; }}
nav a {{ margin-right: 1rem; }}
.charts, .strips {{ display: flex; flex-wrap: wrap; align-items: center; gap: .5rem 2rem; }}
.charts img {{ width: min(32rem, 100%); }}
.strips {{ align-items: start; }}
.strip {{ position: relative; box-sizing: border-box; width: min(37rem, 100%); min-height: {2 * crops.SIDE}px;
         padding-left: {2 * crops.SIDE + 12}px; font-size: .85rem; }}
.strip label {{ display: block; padding: .15rem .3rem; cursor: pointer; }}
.strip label:has(:checked), .strip label:hover {{ background: #e8eef7; }}
.strip small {{ color: #555; white-space: nowrap; }}
.crop {{ position: absolute; left: 0; top: 0; visibility: hidden; zoom: 2; image-rendering: pixelated; }}
.none {{ display: grid; place-items: center; width: {crops.SIDE}px; height: {crops.SIDE}px; background: #eee; }}
:checked + .crop {{ visibility: visible; }}
@media (max-width: 40rem) {{ .strip {{ padding: {2 * crops.SIDE + 6}px 0 0; }} }}
#beside:checked ~ * .strip {{ display: grid; grid-template-columns: repeat(auto-fill, {2 * crops.SIDE}px); gap: .5rem;
                             width: 100%; padding: 0; }}
#beside:checked ~ * .strip > b {{ grid-column: 1 / -1; }}
#beside:checked ~ * .strip label {{ padding: 0; background: none; cursor: auto; }}
#beside:checked ~ * .strip input {{ display: none; }}
#beside:checked ~ * .crop {{ position: static; display: grid; visibility: visible; }}
.scroll {{ overflow-x: auto; margin-bottom: 1rem; }}
table {{ border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap; }}
th, td {{ padding: .25rem .7rem; text-align: right; border-bottom: 1px solid #ddd; }}
th:first-child {{ text-align: left; }}
"""
_FIGURES = "size, SSIMULACRA 2 and PSNR"


def _text(text: str) -> str:
    return html.escape(plots.printable(text))


def _image(data: bytes, kind: str, description: str, css_class: str) -> str:
    source = f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
    return f'<img class="{css_class}" alt="{_text(description)}" src="{source}">'


def _table(table: tables.Table) -> str:
    head = "".join(f'<th scope="col">{_text(cell)}</th>' for cell in table[0])
    rows = (
        f'<tr><th scope="row">{_text(name)}</th>{"".join(f"<td>{_text(cell)}</td>" for cell in cells)}</tr>'
        for name, *cells in table[1:]
    )
    return f'<div class="scroll"><table><tr>{head}</tr>{"".join(rows)}</table></div>'


def _choice(group: int, pixels: np.ndarray | None, name: str, figures: str = "", checked: bool = False) -> str:
    crop = '<span class="crop none">no file</span>'
    if pixels is not None:
        buffer = io.BytesIO()
        Image.fromarray(pixels).save(buffer, "PNG")
        crop = _image(buffer.getvalue(), "png", "", "crop")
    button = f'<input type="radio" name="strip{group}"{" checked" * checked}>'
    return f"<label>{button}{crop} {_text(name)} <small>{_text(figures)}</small></label>"


def _strip(results: Results, number: int, strip: crops.Strip) -> str:
    choices = [_choice(number, strip.original, "original")]
    for place, (row, pixels) in enumerate(strip.crops):
        choices.append(_choice(number, pixels, row.codec, tables.file_figures(row), checked=place == 0))
    target = results.label(strip.target)
    return f'<div class="strip" role="radiogroup" aria-label="{target}"><b>{target}</b>{"".join(choices)}</div>'


def _crops(results: Results, strips: Sequence[crops.Strip]) -> str:
    parts = [
        "<p>A detailed part of each image, at twice its size. Click a codec, or use the arrow keys, to flip between "
        f"them in place. The figures are the whole file's {_FIGURES}.</p>",
        '<input type="checkbox" id="beside"> <label for="beside">Show them side by side</label>',
    ]
    for image, group in itertools.groupby(enumerate(strips), lambda numbered: numbered[1].image):
        shown = "".join(_strip(results, *numbered) for numbered in group)
        parts.append(f'<h3>{_text(image)}</h3><div class="strips">{shown}</div>')
    return "\n".join(parts)


def _chart(figure: Figure, description: str) -> str:
    return _image(plots.render(figure, "svg"), "svg+xml", description, "chart")


def _curves(results: Results, metric: Metric) -> str:
    chart = _chart(plots.curves(results.common(), metric), f"{metric.name} against rate")
    return f'<h3>{metric.name}</h3><div class="charts">{chart}{_table(tables.means(results, metric))}</div>'


def _sections(results: Results, strips: Sequence[crops.Strip]) -> dict[str, str]:
    """By their headings."""
    bd_tables = "".join(map(_table, tables.bd_rates(results)))
    curves = "".join(_curves(results, metric) for metric in METRICS)
    files = "".join(f"<h3>{_text(name)}</h3>{_table(tables.files(own))}" for name, own in results.by_image().items())
    sizes = "" if results.at_lmbdas else _chart(plots.accuracy(results), "Achieved against target rate")
    sections = {
        "Crops": _crops(results, strips),
        "BD-rates": bd_tables and f"<p>{_text(tables.bd_note(results))}</p>{bd_tables}",
        "Curves": f"<p>{_text(tables.mean_note(results))}</p>{curves}",
        "Sizes": sizes and f'<div class="charts">{sizes}</div>',
        "Images": f"<p>Each file's own {_FIGURES}, not interpolated.</p>{files}",
    }
    return {heading: body for heading, body in sections.items() if body}


def write(results: Results, verdict: Sequence[str], strips: Sequence[crops.Strip]) -> bytes:
    """The page, which opens with the paragraphs of `verdict`."""
    sections, count = _sections(results, strips), len(results.images)
    how = " The models coded in a single pass, at the rates shown." if results.single_pass else ""
    how += f" The models' effort was {_text(results.effort)}." if results.effort != "default" else ""
    title = "Codecs at fixed λ" if results.at_lmbdas else "Codecs at equal size"
    parts = [
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>",
        *(f"<p>{_text(paragraph)}</p>" for paragraph in verdict),
        f"<p>{count} image{'s' * (count != 1)}, coded to real files.{how}</p><nav>",
        *(f'<a href="#{heading}">{heading}</a>' for heading in sections),
        "</nav>",
        *(f'<section id="{heading}"><h2>{heading}</h2>{body}</section>' for heading, body in sections.items()),
        "</body></html>\n",
    ]
    return "\n".join(parts).encode()
