"""`tfrdc compress`."""

from __future__ import annotations

import contextlib
import dataclasses
import os
from collections.abc import Sequence

from PIL import Image

from tfrdc import api, errors
from tfrdc.cli import files, parsing
from tfrdc.codec.goal import EFFORTS, Goal

_USAGE = """
    Usage: tfrdc compress IN [OUT] [flags]
           tfrdc compress IN... --output_dir=DIR [flags]

    Codes images as .tfci files, and prints each one's bytes, bpp and PSNR.
    OUT is IN with the suffix .tfci unless given; - is standard input or output.
    With no target, the model's own applies: 0.5 bpp for the bundled model.
"""


def _parser() -> parsing.Parser:
    parser = parsing.Parser("tfrdc compress", _USAGE)
    parser.add("target_rate=BPP", "A ceiling on the whole file, in bits per pixel.", float)
    parser.add("max_bytes=N", "A ceiling on the whole file, in bytes.", int)
    parser.add("target_psnr=DB", "Write the smallest file that reaches this PSNR.", float)
    parser.add("lmbda=L", "Code at a fixed trade-off, rate + L x MSE. 0.001 is coarse and 0.1 is fine.", float)
    parser.add("single_pass", "Skip the search and take what the model gives, which may be over the target.", bool)
    parser.add("effort=LEVEL", "With high, spend far longer on a better picture in the same size.", EFFORTS, EFFORTS[0])
    parser.add_model()
    parser.add("output_dir=DIR", "Code every input into this folder, as its stem and .tfci.")
    parser.add("keep_metadata", "Carry the colour profile and the EXIF data, location included.", bool)
    parser.add_max_pixels()
    return parser


def main(arguments: Sequence[str]) -> int:
    """Runs the command."""
    parser = _parser()
    names, options = parser.parse(arguments), parser.values
    if names is None:
        return 0
    with parser.checking():
        goal = Goal(**{field.name: options[field.name].value for field in dataclasses.fields(Goal)})
        jobs = files.pairs(names, options.output_dir, ".tfci")
        # A glob that matches two photos must not turn the second into the output.
        if Image.registered_extensions().get(os.path.splitext(jobs[0].target)[1].lower(), "TFCI") != "TFCI":
            raise errors.Error(
                f"{jobs[0].target}: an image's name cannot be the output; use .tfci, or --output_dir for several inputs"
            )
    from tfrdc.formats import picture, reading

    if options.output_dir is not None:
        api.load_model(options.model)  # A bad model is one error, not one for each file.

    def compress(pair: files.Pair) -> None:
        data = files.read(pair.source) if pair.source == files.STANDARD else None
        with errors.about(pair.name) if data is not None else contextlib.nullcontext():
            original = reading.read(pair.source if data is None else data, options.max_pixels, options.keep_metadata)
        with files.coding(pair, len(jobs), options.model) as (codec, progress):
            coded = codec.encode(original, goal, progress)
            psnr = picture.psnr(original, codec.decode(coded.data, options.max_pixels, progress))
        bpp = picture.bits_per_pixel(coded.data, original)
        pair.write(coded.data, f"{len(coded.data)} bytes, {bpp:.4f} bpp, PSNR {psnr:.2f} dB", coded.notes)

    return files.each(jobs, options.output_dir, compress)
