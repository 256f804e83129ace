"""`tfrdc compress`."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from tfrdc import errors
from tfrdc.cli import goal_flags, packet_files, parsing
from tfrdc.cli.batch import files, pairs, replacing
from tfrdc.cli.batch.reporting import Progress
from tfrdc.codec.goal import Goal, byte_count, check_positive
from tfrdc.images import sample_range

if TYPE_CHECKING:
    from tfrdc.codec.codec import Codec
    from tfrdc.codec.encoding import Coded
    from tfrdc.codec.total import Curve
    from tfrdc.images.picture import Picture
    from tfrdc.packets.link import Link

_USAGE = """
    Usage: tfrdc compress IN [OUT] [flags]
           tfrdc compress IN... --output_dir=DIR [flags]

    Codes images as .tfci files, and prints each one's bytes, bpp and PSNR.
    OUT is IN with the suffix .tfci unless given; - is standard input or output.
    A folder as IN stands for the pictures in it and below it.
    With no target, the model's own applies: 0.5 bpp for a bundled model.
    With --packets, it writes STEM-000.tfcp and so on, which tfrdc join takes.
"""


def _parser() -> parsing.Parser:
    parser = parsing.Parser("tfrdc compress", _USAGE)
    goal_flags.add(parser)
    parser.add("total_bytes=N", "A ceiling on all the files together, which share it so that a busy picture gets more.")
    packet_files.add_flags(parser)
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

    def _measured(self, original: Picture, coded: Coded, progress: Progress) -> files.Output:
        from tfrdc.metrics import squared_error

        original = coded.picture or original
        psnr = squared_error.psnr(original, self.codec.decode(coded.data, self.options.max_pixels, progress))
        height, width, _ = original.pixels.shape
        bpp = 8 * len(coded.data) / (height * width)
        facts = {"width": width, "height": height, "bpp": bpp, "psnr": psnr if math.isfinite(psnr) else None}
        summary = f"{len(coded.data)} bytes, {bpp:.4f} bpp, PSNR {psnr:.2f} dB"
        return files.Output(coded.data, summary, {**facts, "model": self.codec.name}, coded.notes)

    def compress(self, pair: pairs.Pair, progress: Progress, goal: Goal | None = None) -> files.Output:
        original, source = self._read(pair)
        with errors.about(pair.name):
            coded = self.codec.encode(original, goal or self.goal, progress).compared_with(source)
            return self._measured(original, coded, progress)

    def send(self, link: Link, pair: pairs.Pair, progress: Progress) -> files.Output:
        """Makes packets. The rate and the PSNR are those of the file that they hold."""
        from tfrdc.packets import header, sending

        original, _ = self._read(pair)
        with errors.about(pair.name):
            packets, coded, layout = sending.send(self.codec, original, self.goal, link, progress)
            file = self._measured(original, coded, progress)
        summary = f"{link.count} x {link.size} bytes; any {layout.for_whole} give the file ({file.summary})"
        if layout.has_two_parts:
            summary += f", and any {layout.for_first} a softer picture"
        facts = {"picture": packets[0][: header.ID_BYTES].hex(), "packets": link.count, "packet_size": link.size}
        facts |= {"needed": layout.for_whole, "needed_for_picture": layout.for_first, "file_bytes": len(file.data)}
        return files.Output(b"".join(packets), summary, {**facts, **file.facts}, file.notes)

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
        link = packet_files.link_of(options, goal)
        if link and options.output_dir is None and (len(names) == 2 or pairs.STANDARD in names):
            raise errors.Error("packets are named after their input file; say where they go with --output_dir")
        suffix = packet_files.ending(0) if link else ".tfci"
        jobs = pairs.from_arguments(names, options.output_dir, suffix, reading.looks_like_picture)
        # A glob that matches two photos must not turn the second into the output.
        if not jobs[0].target.endswith(".tfci") and reading.looks_like_picture(jobs[0].target):
            raise errors.Error(
                f"{jobs[0].target}: an image's name cannot be the output; use .tfci, or --output_dir for several inputs"
            )
    batch = files.Batch(jobs, options, packet_files.PacketFiles(link) if link else _CodedFiles(goal))
    model = batch.load_model(options.model)
    with parser.checking():
        codec = model.for_goal(goal)
    compressor = _Compressor(codec, goal.with_mask_read(options.max_pixels), options)
    if link:
        return batch.run(functools.partial(compressor.send, link))
    return batch.run(compressor.compress) if total is None else compressor.share(batch, jobs, total)
