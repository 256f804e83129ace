"""What symbols cost under tfc's range coder."""

from __future__ import annotations

import numpy as np


def of(cdf: np.ndarray, indexes: np.ndarray, symbols: np.ndarray) -> np.ndarray:
    """The bits of each symbol.

    Args:
        cdf: The tables, one after another. Each begins with its precision, negated, and its last entry is the escape.
        indexes: The number of each symbol's table.
        symbols: Each one's entry in that table. One outside it is coded as the escape, an Elias gamma code and a sign.
    """
    starts = np.flatnonzero(cdf < 0)
    first, escape = starts[indexes], np.diff(starts, append=len(cdf))[indexes] - 3
    beyond = np.maximum(-symbols, symbols - escape + 1)  # From 1 up, for a symbol that needs the escape.
    place = first + 1 + np.where(beyond > 0, escape, symbols)
    gamma_and_sign = np.where(beyond > 0, 2 * np.floor(np.log2(np.maximum(beyond, 1))) + 2, 0)
    return np.asarray(-cdf[first] - np.log2(cdf[place + 1] - cdf[place]) + gamma_and_sign, np.float32)
