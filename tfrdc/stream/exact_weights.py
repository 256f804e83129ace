"""The weights of the layers that must give the same bits on every machine. docs/design.md says why.

Every activation is a whole number of 1/128ths, and every weight an integer times a power of two. While no sum outgrows
the float's mantissa nothing is ever rounded, so the order of the additions, fused or not, cannot matter.
"""

from __future__ import annotations

import numpy as np

UNIT = 128
_FINEST_WEIGHT_BITS, _MANTISSA = 20, np.finfo(np.float32).nmant + 1


def round_weights(kernel: np.ndarray, bias: np.ndarray, bound: float) -> tuple[np.ndarray, np.ndarray]:
    """Rounds each output's weights, which are float16 values, as finely as its largest possible sum allows.

    Returns:
        A float32 kernel and bias whose outputs are in 1/128ths. For inputs within `bound`, every partial sum is a power
        of two times an integer that float32 holds.
    """
    kernel, bias = kernel.astype(np.float32), bias.astype(np.float32) * np.float32(UNIT)

    def largest_sum(kernel: np.ndarray, bias: np.ndarray) -> np.ndarray:
        return np.asarray(np.abs(kernel).sum((0, 1, 2), np.float64) * (bound * UNIT) + np.abs(bias))

    bits = np.minimum(_MANTISSA - np.frexp(largest_sum(kernel, bias))[1], _FINEST_WEIGHT_BITS)
    while True:
        scale = np.ldexp(np.float32(1), bits)
        whole_kernel, whole_bias = np.rint(kernel * scale), np.rint(bias * scale)
        too_large = largest_sum(whole_kernel, whole_bias) >= 2.0**_MANTISSA
        if not too_large.any():
            return whole_kernel * (np.float32(UNIT) / scale), whole_bias / scale
        bits -= too_large
