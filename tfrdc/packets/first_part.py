"""How much of a file gives a whole picture in its right colours.

A stream has all of the colours only after a fifth to a half of its bytes. That share differs between models and between
pictures, and every byte of it is costly to protect, so it is measured by decoding cut files.
"""

from __future__ import annotations

import numpy as np
from PIL import Image

from tfrdc import errors
from tfrdc.bitstream import methods
from tfrdc.codec import coded_file, decoding
from tfrdc.codec.coded_file import CodedFile
from tfrdc.engine import Engine

# Pictures are compared by the means of this many cells a side, so that lost detail does not count.
_CELLS = 8
# The root mean square errors, in levels of 255, that a row of those means may have: in all, and apart from their
# brightness. The worst row counts, since a stream fills the picture from the top and a cut leaves a band below.
_ERROR, _COLOUR_ERROR = 7.0, 2.5
_HALVINGS = 6


def _means(plane: np.ndarray) -> np.ndarray:
    channels = (Image.fromarray(channel) for channel in np.moveaxis(plane, 2, 0))
    return np.dstack(
        [np.asarray(each.convert("F").resize((_CELLS, _CELLS), Image.Resampling.BOX)) for each in channels]
    )


class Cuts:
    """A file, which is decoded at several lengths."""

    def __init__(self, engine: Engine, file: CodedFile) -> None:
        self._engine, self._file = engine, file
        # A cut exact picture has only its upper rows.
        self._whole = None if file.header.method in methods.WITHOUT_MODEL else self._decoded(file)

    def _decoded(self, file: CodedFile) -> list[np.ndarray]:
        return [_means(plane) for plane in decoding.planes(self._engine, file) if plane is not None]

    def _differences(self, share: float) -> list[np.ndarray] | None:
        """Those of each plane's means, from the whole file's. None if that share gives no picture."""
        if self._whole is None:
            return None
        try:
            file = coded_file.read(self._file.data[: int(share * self._file.size)], partial=True)
            means = self._decoded(file)
        except errors.Error:  # The cut is within the header, or the model is a baseline.
            return None
        return [cut - whole for cut, whole in zip(means, self._whole)] if any(file.sections.colour) else None

    def suffices(self, share: float, leniency: float = 1.0) -> bool:
        """Whether that share of the file is within the errors, each multiplied by `leniency`."""
        if (differences := self._differences(share)) is None:
            return False
        error = max(np.square(each).mean((1, 2)).max() for each in differences) ** 0.5
        colour_error = differences[0].var(2).mean(1).max() ** 0.5
        return error <= leniency * _ERROR and colour_error <= leniency * _COLOUR_ERROR

    def least_share(self) -> float | None:
        """By bisection. None for a kind of file that is of no use when it is cut."""
        low, high = 0.0, 1.0
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (low, middle) if self.suffices(middle) else (middle, high)
        return None if high == 1 and self._differences(low) is None else high
