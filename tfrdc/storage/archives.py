"""Named arrays in .npz files, and settings in JSON files. Reading them runs no code."""

from __future__ import annotations

import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tfrdc import errors
from tfrdc.storage import atomic

Arrays = dict[str, np.ndarray]


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    """Writes atomically. The same arrays give the same bytes."""
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    atomic.write(path, buffer.getvalue())


def read_arrays(path: Path) -> Arrays:
    """Reads the whole file, checking its CRCs."""
    with errors.about(path):
        data = path.read_bytes()
        try:
            with np.load(io.BytesIO(data), allow_pickle=False) as archive:
                return {name: np.asarray(archive[name]) for name in archive.files}
        except Exception:  # zipfile, zlib and numpy each have their own kinds.
            raise errors.Error("damaged: not an .npz file of plain arrays") from None


def under(prefix: str, arrays: Arrays) -> Arrays:
    """The arrays whose names begin with `prefix`, without it."""
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}


def write_settings(path: Path, settings: Mapping[str, Any], version: int) -> None:
    """Writes atomically, with a format version."""
    atomic.write(path, (json.dumps({"format": version, **settings}, indent=2) + "\n").encode())


def read_settings(path: Path, version: int) -> dict[str, Any]:
    """Reads settings whose format is at most `version`."""
    with errors.about(path):
        try:
            settings = json.loads(path.read_bytes())
            found = int(settings.pop("format"))
        except (ValueError, KeyError, TypeError, AttributeError):
            raise errors.Error("damaged, or not written by tfrdc") from None
        check_version(found, version)
        return dict(settings)


def check_version(found: int, version: int) -> None:
    """Refuses what a later release wrote."""
    if found > version:
        raise errors.Error(f"format {found} needs a later tfrdc (this one reads up to {version})")
