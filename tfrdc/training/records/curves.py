"""A run's figures as a table, which is kept in its checkpoint and written as CSV."""

from __future__ import annotations

import array
import csv
import io
from collections.abc import Mapping

import numpy as np

from tfrdc.storage.archives import Arrays


class Curves:
    """Columns of equal length. Since the checkpoint holds them, a run that was killed has no step twice."""

    def __init__(self, arrays: Arrays | None = None) -> None:
        self._columns = {name: array.array("d", values) for name, values in (arrays or {}).items()}

    def add(self, row: Mapping[str, float]) -> None:
        """Appends a row, with NaN for what it or the earlier rows lack."""
        length = len(self._columns.get("step", ()))
        for name in dict.fromkeys((*self._columns, *row)):
            if name not in self._columns:
                self._columns[name] = array.array("d", [np.nan] * length)
            self._columns[name].append(row.get(name, np.nan))

    def to_arrays(self) -> Arrays:
        """The columns by name."""
        return {name: np.array(values, int if name == "step" else float) for name, values in self._columns.items()}

    def to_csv(self) -> bytes:
        """A header, and the rows."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(self._columns)
        writer.writerows([f"{value:.8g}" for value in row] for row in zip(*self._columns.values()))
        return text.getvalue().encode()
