"""`tfrdc compress`."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from tfrdc import errors
from tfrdc.cli import goal_flags, parsing
from tfrdc.cli.batch import files, pairs, replacing
from tfrdc.cli.batch.reporting import Progress
from tfrdc.codec.goal import Goal, byte_count, check_positive
from tfrdc.images import sample_range

if TYPE_CHECKING:
    from tfrdc.codec.codec import Codec
    from tfrdc.codec.total import Curve
    from tfrdc.images.picture import Picture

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
    goal_flags.add(parser)
    parser.add("total_bytes=N", "A ceiling on all the files together, which share it so that a busy picture gets more.")
    parser.add_model()
    parser.add_batch(".tfci", "a file that is not a .tfci file")
    parser.add("keep_metadata", "Carry the colour profile and the EXIF data, location included.", bool)
    parser.add("sample_range=LOW,HIGH", sample_range.HELP)
    parser.add_max_pixels()
    return parser


@dataclasses.dataclass
class _CodedFiles(files.Kind):
    """The outputs are .tfci files, and replace nothing else."""

    goal: Goal

    def is_finished(self, pair: pairs.Pair) -> bool:
        from tfrdc.bitstream import container

        try:
            header, _ = container.read(data := files.read(pair.target))
        except errors.Error:
            return False
        rate = math.inf if self.goal.single_pass else self.goal.target_rate or math.inf
        return len(data) <= min(self.goal.max_bytes or math.inf, rate * header.width * header.height / 8)

    def check(self, pair: pairs.Pair, data: bytes | None) -> None:
        if replacing.has_contents(pair.target) and not replacing.is_tfci(pair.target):
            raise replacing.refusal(pair.target, "it is there already, and is not a .tfci file")


@dataclasses.dataclass
class _Compressor:
    """The work on each file."""

    codec: Codec
    goal: Goal
    options: Any

    def _read(self, pair: pairs.Pair) -> tuple[Picture, str | bytes]:
        from tfrdc.images import reading

        source = files.read(pair.source) if pair.source == pairs.STANDARD else pair.source
        with errors.about(pair.name) if isinstance(source, bytes) else contextlib.nullcontext():
            options = self.options
            return reading.read(source, options.max_pixels, options.keep_metadata, options.sample_range), source

    def compress(self, pair: pairs.Pair, progress: Progress, goal: Goal | None = None) -> files.Output:
        from tfrdc.metrics import squared_error

        original, source = self._read(pair)
        with errors.about(pair.name):
            coded = self.codec.encode(original, goal or self.goal, progress).compared_with(source)
            original = coded.picture or original
            psnr = squared_error.psnr(original, self.codec.decode(coded.data, self.options.max_pixels, progress))
        height, width, _ = original.pixels.shape
        bpp = 8 * len(coded.data) / (height * width)
        facts = {"width": width, "height": height, "bpp": bpp, "psnr": psnr if math.isfinite(psnr) else None}
        summary = f"{len(coded.data)} bytes, {bpp:.4f} bpp, PSNR {psnr:.2f} dB"
        return files.Output(coded.data, summary, {**facts, "model": self.codec.name}, coded.notes)

    def share(self, batch: files.Batch, jobs: Sequence[pairs.Pair], most: int) -> int:
        """Runs a batch within a total. The files that --skip_existing passes over count towards it."""
        from tfrdc.codec import total

        if sum(os.path.getsize(pair.target) for pair in batch.finished) > most:
            batch.finished.clear()  # They were made for a larger total.

        def curve_of(number: int, equal_share: int) -> Curve:
            if jobs[number] in batch.finished:
                return total.fixed(os.path.getsize(jobs[number].target))
            picture = self._read(jobs[number])[0]
            with errors.about(jobs[number].name):
                return self.codec.predict(picture, self.goal, equal_share)

        shared, numbers = (
            total.Total(self.goal, most, len(jobs), curve_of),
            {id(pair): n for n, pair in enumerate(jobs)},
        )
        return batch.run(
            lambda pair, progress: self.compress(pair, progress, shared.goal(numbers[id(pair)])),
            shared.rounds(),
            shared.spend,
        )


def main(arguments: Sequence[str]) -> int:
    """Runs the command."""
    parser = _parser()
    names, options = parser.parse(arguments), parser.values
    if names is None:
        return 0
    from tfrdc.images import reading

    with parser.checking():
        goal, total = goal_flags.goal_of(options), options.total_bytes
        sample_range.parse(options.sample_range)
        if total is not None:
            check_positive("total_bytes", total := byte_count(total, "total_bytes"), whole=True)
        jobs = pairs.from_arguments(names, options.output_dir, ".tfci", reading.looks_like_picture)
        # A glob that matches two photos must not turn the second into the output.
        if not jobs[0].target.endswith(".tfci") and reading.looks_like_picture(jobs[0].target):
            raise errors.Error(
                f"{jobs[0].target}: an image's name cannot be the output; use .tfci, or --output_dir for several inputs"
            )
    batch = files.Batch(jobs, options, _CodedFiles(goal))
    model = batch.load_model(options.model)
    with parser.checking():
        codec = model.for_goal(goal)
    compressor = _Compressor(codec, goal.with_mask_read(options.max_pixels), options)
    return batch.run(compressor.compress) if total is None else compressor.share(batch, jobs, total)
