"""`tfrdc info`."""

from __future__ import annotations

from collections.abc import Sequence

from tfrdc import errors
from tfrdc.cli import console, parsing
from tfrdc.cli.batch import files, pairs
from tfrdc.cli.batch.reporting import Reporter

_USAGE = """
    Usage: tfrdc info FILE...

    Checks .tfci files and prints what their headers say. It needs no model.
"""


def _show(source: str, reporter: Reporter, first: bool) -> bool:
    """Returns whether the file is whole."""
    data, name = files.read(source), pairs.describe(source)
    from tfrdc.bitstream import container
    from tfrdc.codec import coded_file, inspection

    with errors.about(name):
        found = inspection.inspect(data, partial=True)
    facts = found.facts(len(data))
    missing, bpp = facts["missing_bytes"], facts["bpp"]
    carried = [kind for kind, value in (("colour profile", found.icc_profile), ("EXIF", found.exif)) if value]
    lines = {
        "file": name,
        "format version": found.version,
        "model": found.model,
        "size": f"{found.width}x{found.height}",
        "mode": found.mode,
        "alpha": found.alpha,
        "metadata": ", ".join(carried) or ("yes" if found.has_metadata else "none"),
        "setting": found.setting,
        **({"regions": "a map gives some parts a larger lambda"} if found.regions else {}),
        **({"layout": "progressive"} if found.progressive else {}),
        "bytes": found.size,
        "bpp": f"{bpp:.4f}",
    }
    shown = [*[""] * (not first), *(f"{label + ':':<16}{value}" for label, value in lines.items())]
    notes = [] if missing else coded_file.length_notes(data)
    reporter.result({"input": name, **facts}, shown, notes)
    if missing:
        console.warn(f"tfrdc: {name}: {container.CUT.format(missing, found.size)}")
    return not missing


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
            if not _show(source, reporter, first=index == 0):
                status = console.FAILED
        except errors.Error as error:
            reporter.failure({"input": pairs.describe(source)}, error)
            status = console.FAILED
    return status
