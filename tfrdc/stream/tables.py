"""Makes the range coder's tables, in the form in which a model folder stores them. `symbols.Tables` reads that."""

from __future__ import annotations

import numpy as np

from tfrdc.storage.archives import Arrays
from tfrdc.stream.range_coder import PRECISION
from tfrdc.stream.symbols import DIGIT_BITS

_DIGIT_SLOPES = (0.5, 2.0, 8.0)  # How steeply the tables of an excess's digits favour small values.


def quantized_cdf(masses: np.ndarray) -> np.ndarray:
    """Whole numbers that rise from 0 to 2**PRECISION, in steps that are in proportion to the masses and at least 1."""
    counts = np.maximum(np.rint(masses / masses.sum() * 2**PRECISION), 1)
    missing = 2**PRECISION - int(counts.sum())
    change = 1 if missing > 0 else -1
    # Rounding has left the total a little off. Each count is given or taken where that codes in the fewest bits.
    with np.errstate(divide="ignore"):
        for _ in range(abs(missing)):
            counts[np.argmax(masses * np.log1p(change / counts))] += change
    return np.cumsum([0, *counts]).astype(np.int32)


def _masses(probabilities: np.ndarray) -> np.ndarray:
    """Those of 0, 1, -1, 2, -2 ... as far as the coder's precision goes, and that of the escape."""
    reach = max(1, np.count_nonzero(probabilities >= 2.0**-PRECISION) - 1)
    inside = np.repeat(np.maximum(probabilities[: reach + 1], 1e-30), 2)[1:]
    return np.append(inside, max(1 - inside.sum(), 1e-9))


def make(probabilities: np.ndarray) -> Arrays:
    """A table for each row, which holds a symmetric distribution's probabilities of 0, 1, 2 ...; then the digits'."""
    masses = list(map(_masses, probabilities))
    escapes = np.array([len(mass) - 1 for mass in masses], np.int32)
    masses += [np.arange(1.0, 2**bits + 1) ** -slope for bits, slope in zip(DIGIT_BITS, _DIGIT_SLOPES)]
    cdf = np.concatenate([np.insert(quantized_cdf(mass), 0, PRECISION) for mass in masses])
    return {"cdf": cdf.astype(np.int32), "escapes": escapes}
