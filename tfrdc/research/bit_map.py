"""The picture of `tfrdc inspect`: where a file's bytes go."""

from __future__ import annotations

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from PIL import Image

from tfrdc.engine import BLOCK
from tfrdc.research.inspection import Inspection

SOFTWARE = "tfrdc inspect"  # In the PNG's text, by which the command knows an earlier output.
_DOTS_PER_INCH, _LONGER_SIDE = 100, 9.0  # The picture's longer side, in inches.


def _draw_map(axes: Axes, found: Inspection) -> AxesImage:
    """The bits per pixel of each block, in colour over the decoded picture in grey."""
    grey = Image.fromarray(found.decoded).convert("L")
    width, height = grey.size
    grey.thumbnail((round(_DOTS_PER_INCH * _LONGER_SIDE),) * 2)
    axes.imshow(grey, cmap="gray", vmin=0, vmax=255, extent=(0, width, height, 0))
    # A shrunk picture's blocks are larger, and the last row and column of blocks may reach past the picture.
    down, across = (BLOCK * side / coded for side, coded in zip((height, width), found.coded_size))
    rates = found.bits_by_position() / (down * across)
    extent = 0, across * rates.shape[1], down * rates.shape[0], 0
    # Most blocks are far cheaper than the dearest, and the square root keeps them apart.
    shown = axes.imshow(rates, "inferno", PowerNorm(0.5, vmin=0), alpha=0.6, extent=extent, interpolation="nearest")
    axes.set(xlim=(0, width), ylim=(height, 0))
    return shown


def _draw_channels(axes: Axes, found: Inspection) -> None:
    sizes = found.bits.sum((0, 1)) / 8
    axes.stairs(sizes, np.arange(len(sizes) + 1) - 0.5, fill=True)
    axes.set(xlabel="Channel of the latent", ylabel="Bytes", xlim=(-0.5, len(sizes) - 0.5))


def draw(found: Inspection, title: str) -> bytes:
    """A PNG file, with the map over the picture and below it the bytes of each channel."""
    height, width = found.decoded.shape[:2]
    across, down = (_LONGER_SIDE * side / max(height, width) for side in (width, height))
    across, down = max(across, 7.0), max(down, 2.0)
    figure = Figure(figsize=(across + 1.6, down + 2.6), dpi=_DOTS_PER_INCH, layout="constrained")
    picture, channels = figure.subplots(2, height_ratios=(down, 1.4))
    figure.colorbar(_draw_map(picture, found), ax=picture, label="Bits per pixel", aspect=5 * down)
    _draw_channels(channels, found)
    figure.suptitle(title, fontsize="medium")
    figure.savefig(buffer := io.BytesIO(), format="png", metadata={"Software": SOFTWARE})
    return buffer.getvalue()
