"""The range of a picture that fills little of its type's range, such as a thermal frame or 12 bits stored in 16."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from tfrdc.images import strips
from tfrdc.images.reading import samples
from tfrdc.images.reading.samples import Span

# A sixteenth of a range, as 12 bits are of 16, spans 16 steps of 8 bits and so touches up to 17 levels.
_FEW_STEPS = 16
FEW_LEVELS = _FEW_STEPS + 1
_OUTLYING_SHARE = 0.01  # At each end.
_SAMPLED_VALUES, _GLIMPSE_STEP = 2**20, 8


def _visible(values: np.ndarray, alpha: np.ndarray | None) -> Iterator[np.ndarray]:
    """The values of the pixels that are not fully transparent, a strip at a time."""
    for rows in strips.of(*values.shape[:2]):
        yield (values[rows] if alpha is None else values[rows][alpha[rows] > 0]).ravel()


def _distinct(parts: Iterable[np.ndarray], enough: int) -> int:
    """How many different values there are. It stops counting once there are more than `enough`."""
    seen: set[float] = set()
    for part in parts:
        seen.update(np.unique(part)[: enough + 1].tolist())
        if len(seen) > enough:
            break
    return len(seen)


def _levels(values: np.ndarray, alpha: np.ndarray | None, span: Span, enough: int = 256) -> int:
    """How many 8-bit levels a span leaves."""
    return _distinct((np.rint(samples.to_floats(part, span)) for part in _visible(values, alpha)), enough)


def is_flattened(values: np.ndarray, alpha: np.ndarray | None, span: Span) -> bool:
    """Whether scaling from `span` leaves few levels of many values."""
    glimpse = np.s_[::_GLIMPSE_STEP, ::_GLIMPSE_STEP]  # That is enough to tell for most pictures.
    if _levels(values[glimpse], None if alpha is None else alpha[glimpse], span, FEW_LEVELS) > FEW_LEVELS:
        return False
    levels = _levels(values, alpha, span, FEW_LEVELS)
    many = max(2 * levels, _FEW_STEPS)
    return levels <= FEW_LEVELS and _distinct(_visible(values, alpha), many) > many


def _extremes_within(values: np.ndarray, alpha: np.ndarray | None, low: float, high: float) -> Span:
    parts = (part[(part >= low) & (part <= high)] for part in _visible(values, alpha))
    return samples.extremes(np.array([samples.extremes(part) for part in parts if part.size]))


def held(values: np.ndarray, alpha: np.ndarray | None, span: Span) -> Span | None:
    """The range of the visible values of a picture that `is_flattened` by `span`. None if that is hardly better.

    A few outliers, such as a sensor's dead pixels, are left out of it if they would flatten the picture again.
    """
    found = _extremes_within(values, alpha, -np.inf, np.inf)
    if is_flattened(values, alpha, found):
        step = values.size // _SAMPLED_VALUES + 1
        sample = np.concatenate([part[::step] for part in _visible(values, alpha)]).astype(float)
        low, high = np.quantile(sample, [_OUTLYING_SHARE, 1 - _OUTLYING_SHARE], method="nearest")
        usual = _extremes_within(values, alpha, low - (high - low), high + (high - low))
        found = max(found, usual, key=lambda each: _levels(values, alpha, each))
    return found if _levels(values, alpha, found) > 2 * _levels(values, alpha, span) else None
