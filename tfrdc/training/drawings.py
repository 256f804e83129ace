"""Made-up patches of text, line art, flat colour and patterns, which photos alone would not teach a model."""

from __future__ import annotations

import functools
import string

import numpy as np
from PIL import Image, ImageDraw, ImageFont

_CHARACTERS = list(string.ascii_lowercase * 3 + string.ascii_uppercase + string.digits + string.punctuation + " " * 24)


@functools.cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size)


def _colour(rng: np.random.Generator) -> tuple[int, ...]:
    kind = rng.random()
    if kind < 0.55:
        return (int(rng.choice([0, 255, rng.integers(256)])),) * 3
    return tuple(int(value) for value in (rng.choice([0, 255], 3) if kind < 0.65 else rng.integers(256, size=3)))


def _pattern(rng: np.random.Generator, size: int) -> np.ndarray:
    """Noise, a checkerboard, stripes or a gradient."""
    rows, columns = np.indices((size, size))
    first, second, period = np.array(_colour(rng)), np.array(_colour(rng)), rng.integers(1, 12)
    mixes = (
        rng.random((size, size, rng.choice([1, 3]))),
        (rows // period + columns // period) % 2,
        rows // period % 2,
        (rows + rng.random() * columns) / (2 * size),
    )
    return np.rint(first + (second - first) * np.atleast_3d(mixes[rng.integers(len(mixes))])).astype(np.uint8)


def draw(rng: np.random.Generator, size: int) -> np.ndarray:
    """One RGB patch."""
    zoom = int(rng.choice([1, 2]))  # Drawing larger and scaling down smooths the edges.
    side = size * zoom
    image = Image.new("RGB", (side, side), _colour(rng))
    if rng.random() < 0.2:
        image.paste(Image.fromarray(_pattern(rng, side)), tuple(rng.integers(-side // 2, side // 2, 2).tolist()))
    canvas = ImageDraw.Draw(image)
    for _ in range(rng.integers(8)):
        corners = rng.integers(-side // 4, side * 5 // 4, (2, 2))
        box, width = np.sort(corners, axis=0).ravel().tolist(), int(rng.integers(1, 4))
        if rng.random() < 0.4:
            canvas.line(corners.ravel().tolist(), _colour(rng), width)
        else:
            shape = canvas.rectangle if rng.random() < 0.7 else canvas.ellipse
            shape(box, _colour(rng) if rng.random() < 0.6 else None, _colour(rng), width)
    for _ in range(rng.integers(3)):
        lines = ["".join(rng.choice(_CHARACTERS, rng.integers(4, 40))) for _ in range(rng.integers(1, 9))]
        canvas.multiline_text(
            tuple(rng.integers(-side // 4, side * 3 // 4, 2).tolist()),
            "\n".join(lines),
            _colour(rng),
            _font(int(9 * 3.5 ** rng.random() ** 2) * zoom),
        )
    return np.asarray(image.reduce(zoom))
