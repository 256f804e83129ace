"""`tfrdc compress`."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections.abc import Callable, Sequence

from tfrdc import errors, tensorflow_gate, tunes
from tfrdc.cli import files, pairs, parsing
from tfrdc.codec.goal import EFFORTS, Goal, byte_count

_USAGE = """
    Usage: tfrdc compress IN [OUT] [flags]
           tfrdc compress IN... --output_dir=DIR [flags]

    Codes images as .tfci files, and prints each one's bytes, bpp and PSNR.
    OUT is IN with the suffix .tfci unless given; - is standard input or output.
    A folder as IN stands for the pictures in it and below it.
    With no target, the model's own applies: 0.5 bpp for a bundled model.
"""


def _parser() -> parsing.Parser:
    parser = parsing.Parser("tfrdc compress", _USAGE)
    parser.add("target_rate=BPP", "A ceiling on the whole file, in bits per pixel.", float)
    parser.add("max_bytes=N", "A ceiling on the whole file: in bytes, or as in 100kB, 1.5MB or 64KiB.")
    parser.add("target_psnr=DB", "Write the smallest file that reaches this PSNR.", float)
    parser.add("lmbda=L", "Code at a fixed trade-off, rate + L x MSE. 0.001 is coarse and 0.1 is fine.", float)
    parser.add("single_pass", "Skip the search and take what the model gives, which may be over the target.", bool)
    parser.add("effort=LEVEL", "With high, spend far longer on a better picture in the same size.", EFFORTS, EFFORTS[0])
    parser.add(
        "tune=AIM",
        "Code for the eye, or for the least squared error. Default: perceptual; with --target_psnr or --lmbda, psnr.",
        tunes.TUNES,
    )
    parser.add_model()
    parser.add_batch(".tfci")
    parser.add("keep_metadata", "Carry the colour profile and the EXIF data, location included.", bool)
    parser.add_max_pixels()
    return parser


def _is_whole(name: str) -> bool:
    from tfrdc.bitstream import container

    try:
        container.read(files.read(name))
    except errors.Error:
        return False
    return True


def main(arguments: Sequence[str]) -> int:
    """Runs the command."""
    parser = _parser()
    names, options = parser.parse(arguments), parser.values
    if names is None:
        return 0
    from tfrdc.images import picture, reading
    from tfrdc.metrics import squared_error

    with parser.checking():
        given = {field.name: options[field.name].value for field in dataclasses.fields(Goal)}
        goal = Goal(**{**given, "max_bytes": byte_count(options.max_bytes)})
        jobs = pairs.from_arguments(names, options.output_dir, ".tfci", reading.looks_like_picture)
        # A glob that matches two photos must not turn the second into the output.
        if not jobs[0].target.endswith(".tfci") and reading.looks_like_picture(jobs[0].target):
            raise errors.Error(
                f"{jobs[0].target}: an image's name cannot be the output; use .tfci, or --output_dir for several inputs"
            )
    if goal.effort == "high":
        tensorflow_gate.enter("high effort")  # One error, and not one for each file.
    batch = files.Batch(jobs, options, _is_whole)
    model = batch.load_model(options.model)
    with parser.checking():
        codec = model.for_goal(goal)

    def compress(pair: pairs.Pair, progress: Callable[[str, int, int], None]) -> files.Output:
        source = files.read(pair.source) if pair.source == pairs.STANDARD else pair.source
        with errors.about(pair.name) if isinstance(source, bytes) else contextlib.nullcontext():
            original = reading.read(source, options.max_pixels, options.keep_metadata)
        with errors.about(pair.name):
            coded = codec.encode(original, goal, progress).compared_with(source)
            psnr = squared_error.psnr(original, codec.decode(coded.data, options.max_pixels, progress))
        bpp = picture.bits_per_pixel(coded.data, original)
        height, width, _ = original.pixels.shape
        facts = {"width": width, "height": height, "bpp": bpp, "psnr": psnr if math.isfinite(psnr) else None}
        summary = f"{len(coded.data)} bytes, {bpp:.4f} bpp, PSNR {psnr:.2f} dB"
        return files.Output(coded.data, summary, {**facts, "model": codec.name}, coded.notes)

    return batch.run(compress)
