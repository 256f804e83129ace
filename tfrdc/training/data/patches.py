"""Patches of images, and the ways in which `--augment` varies them."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator

import numpy as np
from PIL import Image

from tfrdc.training.data import captions, drawings, screens

# A large photo gives many patches for one decoding, but never so many that it fills the shuffle buffer.
_MOST_PATCHES_PER_IMAGE = 128
# How often `augment` does each thing.
_SHRUNK, _RECOLOURED, _GREY, _CAPTIONED, _DRAWN, _SCREEN = 0.3, 0.1, 0.03, 0.08, 0.03, 0.2
# A smooth patch costs as much time as a busy one, and teaches less. `augment` keeps it less often.
_BUSY_ENOUGH, _FEWEST_KEPT = 1.1, 0.2


def _crop(image: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    top, left = (rng.integers(max(side - size, 0) + 1) for side in image.shape[:2])
    patch = image[top : top + size, left : left + size]
    if patch.shape[:2] != (size, size):
        patch = np.pad(patch, [(0, size - patch.shape[0]), (0, size - patch.shape[1]), (0, 0)], "symmetric")
    return patch


def _varied_crop(image: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """A patch that may be scaled down, which sharpens it and hides JPEG's traces, or turned, recoloured or grey."""
    wide = int(min(size * rng.uniform(1.3, 2), *image.shape[:2]))
    if wide > size and rng.random() < _SHRUNK:
        crop = np.ascontiguousarray(_crop(image, wide, rng))  # Pillow would copy it far more slowly.
        patch = np.asarray(Image.fromarray(crop).resize((size, size), Image.Resampling.LANCZOS))
    else:
        patch = _crop(image, size, rng)
    if rng.random() < 0.25:
        patch = patch.transpose(1, 0, 2)
    if rng.random() < _RECOLOURED:
        patch = patch[..., rng.permutation(3)]
    if rng.random() < _GREY:
        patch = patch[..., [1, 1, 1]]
    return patch[:, :: rng.choice([1, -1])]


def _busyness(patch: np.ndarray) -> float:
    """About how many bits a pixel's finest detail takes."""
    detail = np.diff(np.diff(patch[..., 1].astype(np.float32), axis=0), axis=1)
    return float(np.log2(1 + np.abs(detail) / 4).mean())


def crops(images: Iterable[np.ndarray], size: int, augment: bool, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Random crops, as many of each image as would cover it. A small image is mirrored out to the patch's size."""
    for image in images:
        count = min(max(image.shape[0] * image.shape[1] / size**2, 1), _MOST_PATCHES_PER_IMAGE)
        for _ in range(int(count + rng.random())):
            patch = (_varied_crop if augment else _crop)(image, size, rng)
            if augment and rng.random() > max(_busyness(patch) / _BUSY_ENOUGH, _FEWEST_KEPT):
                continue
            patch = patch.copy()  # A view would keep the whole image in memory.
            yield captions.draw(patch, rng) if augment and rng.random() < _CAPTIONED else patch
            if augment and rng.random() < _DRAWN:
                yield drawings.draw(rng, size)
            if augment and rng.random() < _SCREEN:
                yield screens.draw(rng, size)


def first_patches(images: Iterable[np.ndarray], size: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """A few plain crops of each of many images, on the 0-255 scale."""
    some = (_crop(image, size, rng) for image in images for _ in range(3))
    return np.stack(list(itertools.islice(some, count))).astype(np.float32)
