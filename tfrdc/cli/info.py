"""`tfrdc info`."""

from __future__ import annotations

from collections.abc import Sequence

from tfrdc import errors
from tfrdc.cli import console, files, pairs, parsing

_USAGE = """
    Usage: tfrdc info FILE...

    Checks .tfci files and prints what their headers say. It needs no model.
"""


def _show(source: str) -> None:
    data = files.read(source)
    from tfrdc.codec import inspection

    with errors.about(pairs.describe(source)):
        found = inspection.inspect(data)
    carried = [name for name, value in (("colour profile", found.icc_profile), ("EXIF", found.exif)) if value]
    lines = {
        "file": pairs.describe(source),
        "format version": found.version,
        "model": found.model,
        "size": f"{found.width}x{found.height}",
        "mode": found.mode,
        "alpha": found.alpha,
        "metadata": ", ".join(carried) or "none",
        "setting": found.setting,
        "bytes": len(data),
        "bpp": f"{8 * len(data) / (found.width * found.height):.4f}",
    }
    for label, value in lines.items():
        console.say(f"{label + ':':<16}{value}")


def main(arguments: Sequence[str]) -> int:
    """Runs the command."""
    parser = parsing.Parser("tfrdc info", _USAGE)
    names = parser.parse(arguments)
    if names is None:
        return 0
    with parser.checking():
        if not names:
            raise errors.Error("name a .tfci file")
    status = 0
    for index, source in enumerate(names):
        if index:
            console.say("")
        try:
            _show(source)
        except errors.Error as error:
            console.warn(f"tfrdc: {error}")
            status = console.FAILED
    return status
