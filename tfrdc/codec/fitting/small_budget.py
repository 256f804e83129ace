"""At very small budgets, shrinking a picture before coding it can give less error than coding it at full size."""

from __future__ import annotations

import numpy as np

from tfrdc.bitstream import methods
from tfrdc.codec import decoding
from tfrdc.codec.fitting import budget, search
from tfrdc.codec.planes import resizing
from tfrdc.codec.planes.lossy_plane import Progress
from tfrdc.engine import BLOCK, Engine
from tfrdc.images.picture import Picture, bits_per_pixel
from tfrdc.metrics.squared_error import mean_squared_error

# Shrinking is always tried below this many bits per pixel. A model that was trained for all rates holds up for longer.
_LOW_RATE, _LOW_RATE_OF_ALL_RATES = 0.2, 0.1
# Above it, only if halving alone loses less than this share of R/λ, which is about the error that coding leaves.
_TOLERABLE_LOSS = 0.1
# That loss is taken from a grid of crops, without their margins.
_CROPS, _CROP_SIDE, _CROP_MARGIN = 5, 32, 6


def _error(original: Picture, decoded: Picture) -> float:
    """That of the colour, and of the alpha, which may be shrunk too."""
    error = mean_squared_error(original, decoded)
    if original.has_alpha:
        error += mean_squared_error(Picture(original.pixels[..., -1:]), Picture(decoded.pixels[..., -1:]))
    return error


def _rough_loss(picture: Picture) -> float:
    """About the squared error that halving adds."""
    grey = picture.rgb()[..., 1:2]
    rows, columns = (
        np.clip(np.linspace(0, side - _CROP_SIDE, _CROPS).astype(int)[:, None] + np.arange(_CROP_SIDE), 0, side - 1)
        for side in grey.shape[:2]
    )
    crops = grey[np.ix_(rows.ravel(), columns.ravel())]
    loss = np.square(resizing.blurred(crops, 1) - crops.astype(np.float32)).reshape(_CROPS, _CROP_SIDE, _CROPS, -1)
    return float(loss[:, _CROP_MARGIN:-_CROP_MARGIN, :, _CROP_MARGIN:-_CROP_MARGIN].mean())


def _is_worth_trying(picture: Picture, whole: search.Found) -> bool:
    header, rate = whole.file.header, bits_per_pixel(whole.file.data, picture)
    if not whole.meets_bound or rate < _LOW_RATE_OF_ALL_RATES:
        return True
    if header.method != methods.GAIN:
        return rate < _LOW_RATE
    return bool(_rough_loss(picture) < _TOLERABLE_LOSS * rate / 2 ** methods.log_lmbda_of(header.setting))


def _least_error(picture: Picture, halvings: int) -> float:
    """What shrinking alone loses."""
    return mean_squared_error(picture, Picture(resizing.blurred(picture.colour(), halvings)))


def best_size(engine: Engine, picture: Picture, most: int, whole: search.Found, progress: Progress) -> search.Found:
    """`whole` is what the search found at full size. Halves the picture for as long as that could do better."""
    if not _is_worth_trying(picture, whole):
        return whole

    def error_of(found: search.Found) -> float:
        return _error(picture, decoding.decode(engine, found.file, progress=progress)) if found.meets_bound else np.inf

    height, width, _ = picture.pixels.shape
    best, best_error, probes = whole, error_of(whole), whole.probes
    for halvings in range(1, resizing.MOST_HALVINGS + 1):
        one_block_before = max(resizing.shrunk_size(height, width, halvings - 1)) <= BLOCK
        if one_block_before or (best.meets_bound and _least_error(picture, halvings) >= best_error):
            break
        found = budget.fit(engine, picture, most, progress, halvings)
        error, probes = error_of(found), probes + found.probes
        if error < best_error or (not best.meets_bound and found.file.size < best.file.size):
            best, best_error = found, error
    return best._replace(probes=probes)
