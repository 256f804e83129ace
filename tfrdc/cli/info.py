"""`tfrdc info`."""

from __future__ import annotations

from collections.abc import Sequence

from tfrdc import errors
from tfrdc.cli import console, files, pairs, parsing
from tfrdc.cli.reporting import Reporter

_USAGE = """
    Usage: tfrdc info FILE...

    Checks .tfci files and prints what their headers say. It needs no model.
"""


def _show(source: str, reporter: Reporter, first: bool) -> None:
    data = files.read(source)
    from tfrdc.codec import inspection

    with errors.about(pairs.describe(source)):
        found = inspection.inspect(data)
    carried = [name for name, value in (("colour profile", found.icc_profile), ("EXIF", found.exif)) if value]
    bpp = 8 * len(data) / (found.width * found.height)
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
        "bpp": f"{bpp:.4f}",
    }
    facts = {name: getattr(found, name) for name in ("version", "model", "width", "height", "mode", "alpha", "setting")}
    facts.update(icc_profile=bool(found.icc_profile), exif=bool(found.exif), bytes=len(data), bpp=bpp)
    shown = [*[""] * (not first), *(f"{label + ':':<16}{value}" for label, value in lines.items())]
    reporter.result({"input": pairs.describe(source), "status": "ok", **facts}, shown)


def main(arguments: Sequence[str]) -> int:
    """Runs the command."""
    parser = parsing.Parser("tfrdc info", _USAGE)
    parser.add_reporting()
    names = parser.parse(arguments)
    if names is None:
        return 0
    with parser.checking():
        if not names:
            raise errors.Error("name a .tfci file")
    status, reporter = 0, Reporter(parser.values.json, parser.values.quiet)
    for index, source in enumerate(pairs.expanded(names)):
        try:
            _show(source, reporter, first=index == 0)
        except errors.Error as error:
            reporter.failure({"input": pairs.describe(source)}, error)
            status = console.FAILED
    return status
