"""`tfrdc inspect`."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PIL import Image

from tfrdc import errors
from tfrdc.cli import console, goal_flags, parsing
from tfrdc.cli.batch import pairs, replacing
from tfrdc.codec.goal import Goal
from tfrdc.images import sample_range
from tfrdc.storage import atomic

if TYPE_CHECKING:
    from tfrdc.research.inspection import Inspection

_USAGE = """
    Usage: tfrdc inspect IN OUT.png [flags]

    Draws where a file's bytes go: over the picture, and by channel of the latent.
    IN is a .tfci file, or a picture, which is first coded as tfrdc compress would.
"""


def _parser() -> parsing.Parser:
    parser = parsing.Parser("tfrdc inspect", _USAGE)
    goal_flags.add(parser)
    parser.add_model()
    parser.add("overwrite", "Replace OUT even if this command did not draw it.", bool)
    parser.add("sample_range=LOW,HIGH", sample_range.HELP)
    parser.add_max_pixels()
    return parser


def _targets(options: Any) -> dict[str, Any]:
    """The flags that were given, as keywords of `tfrdc.compress`."""
    given = {**vars(goal_flags.goal_of(options)), "sample_range": sample_range.parse(options.sample_range)}
    return {name: value for name, value in given.items() if value != getattr(Goal(), name, None)}


def _is_earlier_output(name: str) -> bool:
    from tfrdc.research import bit_map

    try:
        with Image.open(name, formats=["PNG"]) as image:
            return image.info.get("Software") == bit_map.SOFTWARE
    except (OSError, ValueError, Image.DecompressionBombError):
        return False


def _summary(found: Inspection) -> list[str]:
    height, width = found.decoded.shape[:2]
    size, side = len(found.data), round(float(found.side_bits.sum()) / 8)
    shrunk = "" if found.coded_size == (height, width) else ", coded at {1}x{0}".format(*found.coded_size)
    return [
        f"{size} bytes, {8 * size / (height * width):.4f} bpp, {width}x{height} pixels{shrunk}",
        f"Latent: {found.stream_bytes - side} bytes. Side information: {side}. "
        f"Header and any alpha, regions or metadata: {size - found.stream_bytes}.",
    ]


def main(arguments: Sequence[str]) -> int:
    """Runs the command."""
    parser = _parser()
    names, options = parser.parse(arguments), parser.values
    if names is None:
        return 0
    with parser.checking():
        if len(names) != 2 or not names[1].lower().endswith(".png"):
            raise errors.Error("name one picture or .tfci file, and then the .png file to draw")
        targets = _targets(options)
    source, target = names
    pairs.check_source(source)
    pairs.check_target(pairs.Pair(source, target), {pairs.identity(source): "its input"})
    if not options.overwrite and replacing.has_contents(target) and not _is_earlier_output(target):
        raise replacing.refusal(target, "another picture has this name")
    from tfrdc.research import bit_map, inspection

    with warnings.catch_warnings(record=True) as notes:
        warnings.filterwarnings("always", "tfrdc: ")
        found = inspection.inspect(source, model=options.model, max_pixels=options.max_pixels, **targets)
    for note in dict.fromkeys(str(each.message) for each in notes):
        if note.startswith("tfrdc: "):
            console.warn(f"note: {note.removeprefix('tfrdc: ')}")
    summary = "\n".join(_summary(found))
    atomic.write(Path(target), bit_map.draw(found, summary))
    console.say_lines(summary)
    return 0
