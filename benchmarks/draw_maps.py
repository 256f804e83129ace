"""Street maps of made-up towns, as a narrow kind of image to fine-tune on: python benchmarks/draw_maps.py FOLDER

Writes 200 into FOLDER/train, and 12 others into FOLDER/test.
"""

from __future__ import annotations

import itertools
import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

_SIDE, _OVERSAMPLING = 512, 2
_GROUND, _HOUSE, _WALL, _PARK, _WATER, _KERB, _INK = (
    "#efebe3",
    "#d8cfc6",
    "#bfb3a8",
    "#c4e3b0",
    "#a5cde0",
    "#b9b4ac",
    "#333",
)
_ROADS = ("#fff", "#fff", "#fff", "#fbe9a0", "#f4b68f")
_SYLLABLES = ("al", "bur", "den", "el", "ford", "ham", "ley", "mar", "nor", "stan", "ton", "wick")


def _points(array: np.ndarray) -> list[tuple[float, ...]]:
    return [tuple(point) for point in array.reshape(-1, 2)]


def _crossings(random: np.random.Generator, side: int) -> np.ndarray:
    """A bent and turned grid that covers the picture."""
    spacing, angle = side * random.uniform(0.1, 0.2), random.uniform(0, np.pi)
    grid = np.stack(np.meshgrid(*[np.arange(-8, 9)] * 2), -1) + random.normal(0, 0.1, (17, 17, 2))
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return grid @ turn * spacing + side / 2


def _block(pen: ImageDraw.ImageDraw, random: np.random.Generator, corners: np.ndarray) -> None:
    def outline(left: float, top: float, right: float, bottom: float) -> list[tuple[float, ...]]:
        places = (left, top), (right, top), (right, bottom), (left, bottom)
        return _points(np.array([np.einsum("i,j,ijk", [1 - v, v], [1 - u, u], corners) for u, v in places]))

    if random.random() < 0.15:
        pen.polygon(outline(0, 0, 1, 1), _PARK)
        return
    for left, top in itertools.product(np.linspace(0.1, 0.7, 4), repeat=2):
        if random.random() < 0.7:
            width, height = random.uniform(0.1, 0.19, 2)
            pen.polygon(outline(left, top, left + width, top + height), _HOUSE, _WALL, _OVERSAMPLING)


def draw(seed: int) -> Image.Image:
    """One map."""
    random, side = np.random.default_rng(seed), _SIDE * _OVERSAMPLING
    image, crossings = Image.new("RGB", (side, side), _GROUND), _crossings(random, side)
    pen = ImageDraw.Draw(image)
    for row, column in np.ndindex(len(crossings) - 1, len(crossings) - 1):
        _block(pen, random, crossings[row : row + 2, column : column + 2])
    river = np.stack([np.linspace(-50, side + 50, 30), random.uniform(0, side) + random.normal(0, 18, 30).cumsum()], 1)
    pen.line(_points(random.permutation(river.T).T), _WATER, int(random.integers(20, 70)), "curve")
    roads = [(_points(line), int(random.integers(len(_ROADS)))) for line in (*crossings, *crossings.swapaxes(0, 1))]
    for line, rank in roads:
        pen.line(line, _KERB, 14 + 2 * rank, "curve")
    for line, rank in sorted(roads, key=lambda road: road[1]):
        pen.line(line, _ROADS[rank], 10 + 2 * rank, "curve")
    for place in random.uniform(0, side, (14, 2)):
        name = "".join(random.choice(_SYLLABLES, 2)).title() + random.choice([" Road", " Lane", " Park", ""])
        font = ImageFont.load_default(int(random.integers(20, 30)))
        pen.text(tuple(place), name, _INK, font, "mm", stroke_width=3, stroke_fill="#fff")
    return image.reduce(_OVERSAMPLING)


def main() -> None:
    """Every map has a seed of its own."""
    for name, seeds in {"test": range(12), "train": range(12, 212)}.items():
        folder = Path(sys.argv[1], name)
        folder.mkdir(parents=True, exist_ok=True)
        for seed in seeds:
            draw(seed).save(folder / f"{seed}.png")


if __name__ == "__main__":
    main()
