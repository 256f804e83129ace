"""`tfrdc decompress`."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence

from tfrdc import errors
from tfrdc.cli import parsing
from tfrdc.cli.batch import files, pairs, replacing
from tfrdc.codec import goal

_USAGE = """
    Usage: tfrdc decompress IN [OUT] [flags]
           tfrdc decompress IN... --output_dir=DIR [flags]

    Decodes .tfci files, to the format that OUT's suffix names.
    OUT is IN with the suffix .png unless given; - is standard input or output.
    A folder as IN stands for the .tfci files in it and below it.
    Where that name is taken beside IN, as by the original, .png is added to IN's whole name.
    A name that tfrdc chose replaces no other picture without --overwrite.
"""


def _sparing_original(pair: pairs.Pair) -> pairs.Pair:
    """photo.png beside photo.tfci is likely the original, which the decoded picture must not replace unasked."""
    folders = {os.path.realpath(os.path.dirname(name)) for name in (pair.source, pair.target)}
    if pair.target != pairs.STANDARD and len(folders) == 1 and os.path.lexists(pair.target):
        return pairs.Pair(pair.source, pair.source + ".png", avoided=pair.target)
    return pair


def _may_come_from_pattern(pair: pairs.Pair) -> bool:
    """A shell expands IMG.* to "IMG.tfci IMG.tif", which reads as an input and its output."""
    (stem, suffix), (other_stem, other_suffix) = map(os.path.splitext, (pair.source, pair.target))
    return stem == other_stem and other_suffix.lower() > suffix.lower() == ".tfci"


class _Pictures(files.Kind):
    """The outputs are pictures, as originals are. Only a file that the user named is replaced."""

    may_be_original = True

    def check(self, pair: pairs.Pair, data: bytes | None) -> None:
        # Before the work, there is no telling whether the file holds this very result.
        if data is None or not replacing.has_contents(pair.target):
            return
        if not pair.is_named or _may_come_from_pattern(pair):
            raise replacing.refusal(pair.target, "another picture has this name, and may be the original")


def main(arguments: Sequence[str]) -> int:
    """Runs the command."""
    parser = parsing.Parser("tfrdc decompress", _USAGE)
    parser.add("partial", "Decode a file whose end is missing. A gap in its middle gives a wrong picture.", bool)
    parser.add("resize=WxH", "Fit the picture in this box. It is never enlarged.")
    parser.add_model()
    parser.add_batch(".png", "a picture that may be an original")
    parser.add_max_pixels()
    names, options = parser.parse(arguments), parser.values
    if names is None:
        return 0
    from tfrdc.images import writing

    with parser.checking():
        box = goal.box(options.resize)
        jobs = pairs.from_arguments(names, options.output_dir, ".png", lambda name: name.lower().endswith(".tfci"))
        if options.overwrite or not options.skip_existing:
            jobs = [pair if pair.is_named else _sparing_original(pair) for pair in jobs]
        target = jobs[0].target
        nameless = target == pairs.STANDARD or (os.path.exists(target) and not os.path.isfile(target))
        with errors.about(target):
            file_format = "PNG" if nameless else writing.format_for(os.path.splitext(target)[1])
    batch = files.Batch(jobs, options, _Pictures())
    codec = batch.load_model(options.model)

    def decompress(pair: pairs.Pair, progress: Callable[[str, int, int], None]) -> files.Output:
        data = files.read(pair.source)
        with errors.about(pair.name):
            picture = codec.decode(data, options.max_pixels, progress, options.partial, box)
        with errors.about(pair.target):
            encoded, notes = writing.encode(picture, file_format)
        height, width = picture.pixels.shape[:2]
        return files.Output(
            encoded, f"{width}x{height} pixels", {"width": width, "height": height}, [*picture.notes, *notes]
        )

    return batch.run(decompress)
