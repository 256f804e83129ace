"""Made-up patches of text, line art, flat colour and patterns, which photos alone would not teach a model."""

from __future__ import annotations

import string

import numpy as np
from PIL import Image, ImageDraw

from tfrdc.training.data import fonts

_CHARACTERS = list(string.ascii_lowercase * 3 + string.ascii_uppercase + string.digits + string.punctuation + " " * 24)


def _colour(rng: np.random.Generator) -> tuple[int, ...]:
    kind = rng.random()
    if kind < 0.55:
        return (int(rng.choice([0, 255, rng.integers(256)])),) * 3
    return tuple(int(value) for value in (rng.choice([0, 255], 3) if kind < 0.65 else rng.integers(256, size=3)))


def _pattern(rng: np.random.Generator, size: int) -> np.ndarray:
    """Noise, a checkerboard, stripes, a repeated tile, a grating or a gradient. Fine ones are the likeliest."""
    rows, columns = np.indices((size, size)) + rng.integers(16, size=(2, 1, 1))
    period, slope = int(rng.choice([1, 1, 2, 2, 3, 4, 5, 8, 12])), rng.uniform(-1, 1)
    mixes = (
        lambda: rng.random((size, size, rng.choice([1, 3]))),
        lambda: (rows // period + columns // period) % 2,
        lambda: (rows // period + columns // period) % 2,
        lambda: rng.choice([rows, columns, rows + columns]) // period % 2,
        lambda: rng.integers(2, size=(period + 1, period + 1))[rows % (period + 1), columns % (period + 1)],
        lambda: 0.5 + 0.5 * np.sin((rows + slope * columns) * rng.uniform(0.2, 3)),
        lambda: (rows + abs(slope) * columns) / (2 * size + 32),
    )
    first, second = np.array([(0, 0, 0), (255, 255, 255)] if rng.random() < 0.4 else [_colour(rng), _colour(rng)])
    return np.rint(first + (second - first) * np.atleast_3d(mixes[rng.integers(len(mixes))]())).astype(np.uint8)


def draw(rng: np.random.Generator, size: int) -> np.ndarray:
    """One RGB patch."""
    kind = rng.random()
    if kind < 0.2:
        return _pattern(rng, size)
    zoom = 2 if kind > 0.7 else 1  # Drawing larger and scaling down smooths the edges.
    side = size * zoom
    image = Image.new("RGB", (side, side), _colour(rng))
    if kind < 0.4:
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
            fonts.font(int(9 * 3.5 ** rng.random() ** 2) * zoom),
        )
    return np.asarray(image.reduce(zoom))
