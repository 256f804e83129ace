"""Made-up patches of screenshots and documents: flat panels, rules, charts, and text in many faces and sizes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw

from tfrdc.training.data import fonts

# Faces that matplotlib ships. None is Pillow's own.
_FACES = (
    *[None] * 4,
    *["DejaVuSans"] * 3,
    *["DejaVuSansMono"] * 2,
    *("DejaVuSans-Bold", "DejaVuSansMono-Bold", "DejaVuSerif", "STIXGeneral", "STIXGeneralItalic"),
    *("cmss10", "cmr10", "cmtt10"),
)
_LETTERS = "eeeeeeeeeeeetttttttttaaaaaaaaoooooooiiiiiiinnnnnnnssssssrrrrrrhhhhhllllddddcccuuummffppggwwyybvkxjqz"
_Colour = tuple[int, ...]


def _tinted(rng: np.random.Generator, grey: float, tint: float) -> _Colour:
    return tuple(np.clip(grey + rng.normal(0, tint, 3), 0, 255).astype(int).tolist())


def _background(rng: np.random.Generator) -> _Colour:
    """White, light, black, dark, or any colour."""
    kinds = ((255, 0), (rng.uniform(190, 255), 4), (0, 0), (rng.uniform(10, 70), 5), (128, 90))
    return _tinted(rng, *kinds[rng.choice(len(kinds), p=(0.3, 0.17, 0.08, 0.3, 0.15))])


def _ink(rng: np.random.Generator, background: _Colour, coloured: bool) -> _Colour:
    distance = rng.choice([0, rng.uniform(0, 50), rng.uniform(40, 120)]) + 60 * coloured
    return _tinted(rng, distance if np.mean(background) > 135 else 255 - distance, 70 if coloured else 0)


def _picked(rng: np.random.Generator, choices: Sequence[str], count: int) -> str:
    """`rng.choice` would take several times as long, for making an array of the choices."""
    return "".join(choices[int(share * len(choices))] for share in rng.random(count))


def _word(rng: np.random.Generator, capitals: bool) -> str:
    length, kind = int(rng.integers(1, 10)), rng.random()
    if kind < 0.12:
        return _picked(rng, "0123456789012.:/-", length)
    word = _picked(rng, _LETTERS, length) + _picked(rng, ["", "", "", "", "", *".,:)"], 1)
    return word.upper() if capitals else word.capitalize() if kind < 0.35 else word


def _text(
    rng: np.random.Generator, image: Image.Image, corner: tuple[int, int], zoom: int, background: _Colour
) -> None:
    """A few lines, which run from the corner to the right and down."""
    size, canvas = int(8 * 8 ** rng.random() ** 1.4), ImageDraw.Draw(image)
    font, ink = fonts.font(size * zoom, _FACES[rng.integers(len(_FACES))]), _ink(rng, background, rng.random() < 0.35)
    if zoom == 1 and size < 16 and rng.random() < 0.15:
        canvas.fontmode = "1"
    capitals, highlighted = rng.random(2) < (0.15, 0.2)
    left, top = corner
    for line in range(top, image.height, round(size * rng.uniform(1.1, 1.9)) * zoom)[: rng.integers(1, 16)]:
        position = float(left)
        for _ in range(rng.integers(1, 10)):
            if position < image.width:
                word = _word(rng, capitals) + " "
                canvas.text((position, line), word, _ink(rng, background, True) if highlighted else ink, font)
                position += canvas.textlength(word, font)


def _marks(rng: np.random.Generator, image: Image.Image, zoom: int, background: _Colour) -> None:
    """Rules across the patch, a chart's line, or a few small shapes."""
    canvas, side, kind = ImageDraw.Draw(image), image.width, rng.random()
    ink, width = _ink(rng, background, kind > 0.5), int(rng.choice([1, 1, 2, 3])) * zoom
    if kind < 0.5:
        for place in range(rng.integers(side // zoom), side // zoom, rng.integers(16, 200)):
            start, end = place * zoom, place * zoom + width - 1
            canvas.rectangle((0, start, side, end) if kind < 0.3 else (start, 0, end, side), ink)
    elif kind < 0.7:
        heights = rng.integers(side) + np.cumsum(rng.normal(0, side / 12, 8))
        canvas.line(list(zip(np.linspace(0, side, 8).tolist(), heights.tolist())), ink, width, "curve")
    else:
        for left, top in rng.integers(side, size=(rng.integers(1, 5), 2)).tolist():
            extent = int(rng.integers(6, 50)) * zoom
            box = (left, top, left + extent, top + extent)
            canvas.rounded_rectangle(box, rng.uniform(0, extent / 2), ink if kind < 0.85 else None, ink, width)


def draw(rng: np.random.Generator, size: int) -> np.ndarray:
    """One RGB patch."""
    zoom = int(rng.choice([1, 2]))  # Drawing larger and scaling down smooths the edges, and takes letters off the grid.
    side, background = size * zoom, _background(rng)
    image = Image.new("RGB", (side, side), background)
    for layer in range(rng.integers(1, 4)):
        left, top = (zoom * rng.integers(-size // 3, size * 2 // 3 if layer else size // 3, 2)).tolist()
        if layer:
            background = (
                _background(rng) if rng.random() < 0.5 else _tinted(rng, sum(background) / 3 + rng.normal(0, 20), 2)
            )
            right, bottom = ((left, top) + zoom * rng.integers(size // 8, size * 3 // 2, 2)).tolist()
            edge = _ink(rng, background, False) if rng.random() < 0.3 else None
            radius = zoom * int(rng.choice([0, rng.integers(40)]))
            ImageDraw.Draw(image).rounded_rectangle((left, top, right, bottom), radius, background, edge, zoom)
        if rng.random() < 0.4:
            _marks(rng, image, zoom, background)
        if rng.random() < 0.85:
            _text(rng, image, (left + 8 * zoom, top + 4 * zoom), zoom, background)
    return np.asarray(image.reduce(zoom))
