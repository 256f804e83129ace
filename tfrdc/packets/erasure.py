"""The erasure code: Reed-Solomon over GF(256), from the library `reedsolo`.

Arrays have a row for each packet, and each column is one codeword.
"""

from __future__ import annotations

import functools
import importlib.util
from collections.abc import Callable, Sequence

import numpy as np
import reedsolo as _shared

# The library keeps its field in global variables, and rebuilds them for each codec. With a copy of the module, neither
# another thread nor the host program's own codes can change them under us.
_reedsolo = importlib.util.module_from_spec(_shared.__spec__)
_shared.__spec__.loader.exec_module(_reedsolo)
_reedsolo.init_tables(prim=0x11D, generator=2, c_exp=8)


@functools.cache
def _products() -> np.ndarray:
    """The field's multiplication table."""
    return np.array([[_reedsolo.gf_mul(a, b) for b in range(256)] for a in range(256)], np.uint8)


def _by_columns(linear: Callable[[bytes], bytearray], rows: np.ndarray) -> np.ndarray:
    """Applies a linear function to each column.

    The library is plain Python. So with many columns, it gives only the function's matrix, and NumPy multiplies.
    """
    is_wide = rows.shape[1] > len(rows)
    columns = np.eye(len(rows), dtype=np.uint8) if is_wide else rows.T
    results = np.array([list(linear(column.tobytes())) for column in columns], np.uint8)
    if not is_wide:
        return results.T
    return functools.reduce(np.bitwise_xor, (_products()[factors][:, row] for factors, row in zip(results, rows)))


def encode(data: np.ndarray, count: int) -> np.ndarray:
    """`count` rows, of which the first are `data`. Any `len(data)` of them give it back."""
    if (spare := count - len(data)) == 0:
        return data
    generator = _reedsolo.rs_generator_poly(spare)
    return _by_columns(lambda column: _reedsolo.rs_encode_msg(column, spare, gen=generator), data)


def decode(rows: np.ndarray, numbers: Sequence[int], count: int) -> np.ndarray:
    """The data, from exactly as many of the `count` rows as it had. `numbers` says which they are, in rising order."""
    if numbers[-1] == len(numbers) - 1:
        return rows
    erased = sorted(set(range(count)).difference(numbers))

    def repair(column: bytes) -> bytearray:
        codeword = bytearray(count)
        for number, value in zip(numbers, column):
            codeword[number] = value
        return _reedsolo.rs_correct_msg(codeword, len(erased), erase_pos=erased, only_erasures=True)[0]

    return _by_columns(repair, rows)
