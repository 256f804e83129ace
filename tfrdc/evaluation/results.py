"""The rows of a comparison, their means, and their files."""

from __future__ import annotations

import csv
import dataclasses
import io
import json
import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from tfrdc.evaluation import bd_rate

OK, TOO_LOW, TOO_HIGH = "ok", "target too low", "target too high"


@dataclasses.dataclass(frozen=True)
class Row:
    """One image, codec and target. The figures up to `decode_seconds` are a real file's, or None if there is none.

    Attributes:
        status: `OK`; `TOO_LOW` if the codec has no file that small; `TOO_HIGH` if it has none that large.
        psnr_at_target: What curves compare. For a classic codec it is interpolated, in log size, between this file and
            the next larger one. For a model it is this file's. None unless the status is `OK`.
        ms_ssim_at_target: Likewise.
    """

    image: str
    codec: str
    target_rate: float
    bytes: int | None = None
    bpp: float | None = None
    psnr: float | None = None
    ms_ssim: float | None = None
    encode_seconds: float | None = None
    decode_seconds: float | None = None
    status: str = TOO_LOW
    psnr_at_target: float | None = None
    ms_ssim_at_target: float | None = None


class Mean(NamedTuple):
    """A point of a codec's curve."""

    rate: float
    psnr: float
    ms_ssim: float


class Results:
    """Rows in the order of their making.

    Attributes:
        rows: All of them.
        models: The names of the codecs that are tfrdc's.
        single_pass: Whether those had no search, so that their rates are their own.
        codecs: All codecs' names, the models first.
        images: The images' names.
        targets: The target rates, rising.
    """

    def __init__(self, rows: Sequence[Row], models: Sequence[str], single_pass: bool) -> None:
        self.rows, self.models, self.single_pass = rows, models, single_pass
        self.codecs = list(dict.fromkeys([*models, *(row.codec for row in rows)]))
        self.images = list(dict.fromkeys(row.image for row in rows))
        self.targets = sorted({row.target_rate for row in rows})

    def of(self, codec: str, target: float | None = None) -> list[Row]:
        """A codec's rows, at one target or at all."""
        return [row for row in self.rows if row.codec == codec and target in (None, row.target_rate)]

    def mean(self, codec: str, target: float) -> Mean | None:
        """None unless the codec reached the target on every image."""
        rows = self.of(codec, target)
        if any(row.status != OK for row in rows):
            return None
        rate, psnr, ms_ssim = (
            statistics.fmean(getattr(row, name) for row in rows)
            for name in ("bpp", "psnr_at_target", "ms_ssim_at_target")
        )
        return Mean(rate if self.single_pass and codec in self.models else target, psnr, ms_ssim)

    def curve(self, codec: str) -> list[Mean]:
        """The means that there are."""
        return [mean for target in self.targets if (mean := self.mean(codec, target)) is not None]

    def bd_rate(self, model: str, anchor: str) -> float | None:
        """By the mean PSNR."""
        return bd_rate.bd_rate(*([(mean.rate, mean.psnr) for mean in self.curve(codec)] for codec in (anchor, model)))

    def _cell(self, codec: str, target: float) -> str:
        mean = self.mean(codec, target)
        if mean is None:
            return f"missed {sum(row.status != OK for row in self.of(codec, target))}/{len(self.images)}"
        return f"{mean.psnr:.2f}" if mean.rate == target else f"{mean.psnr:.2f} at {mean.rate:.3f}"

    def psnr_table(self) -> list[list[str]]:
        """A heading, and each codec's mean PSNR at each target."""
        rows = [[codec, *(self._cell(codec, target) for target in self.targets)] for codec in self.codecs]
        return [["bpp", *(f"{target:g}" for target in self.targets)], *rows]

    def bd_table(self) -> list[list[str]]:
        """A heading, and each model's BD-rate against each other codec."""

        def cell(model: str, anchor: str) -> str:
            share = self.bd_rate(model, anchor)
            return "" if model == anchor else "n/a" if share is None else f"{share:+.1%}"

        anchors = [codec for codec in self.codecs if [codec] != list(self.models)]
        return [["against", *self.models], *([each, *(cell(model, each) for model in self.models)] for each in anchors)]

    def as_json(self) -> bytes:
        """An exact picture's PSNR is infinite, which JSON has no word for: it is written as 1e999."""
        lines = (
            "{"
            + ", ".join(
                f'"{key}": {"1e999" if value == math.inf else json.dumps(value)}' for key, value in vars(row).items()
            )
            + "}"
            for row in self.rows
        )
        return ('{"rows": [\n' + ",\n".join(lines) + "\n]}\n").encode()

    def as_csv(self) -> bytes:
        """A name that a spreadsheet would run as a formula gets an apostrophe before it."""

        def inert(value: object) -> object:
            risky = isinstance(value, str) and (value.lstrip().startswith(tuple("=+-@")) or value[:1] in ("\t", "\r"))
            return f"'{value}" if risky else value

        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(field.name for field in dataclasses.fields(Row))
        writer.writerows(map(inert, vars(row).values()) for row in self.rows)
        return text.getvalue().encode("utf-8", "backslashreplace")
