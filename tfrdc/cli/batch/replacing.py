"""Which files an output may replace without --overwrite."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path

from PIL import Image

from tfrdc import errors
from tfrdc.bitstream import container
from tfrdc.cli.batch.pairs import STANDARD
from tfrdc.storage import atomic

_LONGEST_START = 256  # A .tfci file is known by this many of its bytes.


def has_contents(name: str) -> bool:
    """Whether writing there would lose anything. Empty files, devices and pipes hold nothing."""
    if name == STANDARD or not os.path.isfile(name):
        return False
    return os.path.getsize(name) > 0 and atomic.open_descriptor(Path(name)) is None


def holds(name: str, data: bytes) -> bool:
    """Whether a file has exactly these bytes already."""
    try:
        return has_contents(name) and os.path.getsize(name) == len(data) and Path(name).read_bytes() == data
    except OSError:
        return False


def _is_picture(name: str) -> bool:
    try:
        with Image.open(name) as image:
            return image.format != "TFCI"
    except Image.DecompressionBombError:
        return True
    except Exception:  # Each of Pillow's readers fails in its own way.
        return False


def may_be_damaged(name: str, suffix: str) -> bool:
    """Whether a file has a suffix of tfrdc's own and is no picture, as a damaged output would."""
    return os.path.realpath(name).lower().endswith(suffix) and not _is_picture(name)


def is_tfci(name: str) -> bool:
    """Whether a file is a .tfci file, by any name, or a damaged one."""
    with contextlib.suppress(OSError, errors.Error), open(name, "rb") as file:
        container.stated_size(file.read(_LONGEST_START))
        return True
    return may_be_damaged(name, ".tfci")


def refusal(name: str, reason: str) -> errors.Error:
    """For a file that is left as it is."""
    return errors.Error(f"{name}: {reason}; give --overwrite to replace it")
