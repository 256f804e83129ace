"""The rows of a comparison, their means, and their files."""

from __future__ import annotations

import csv
import dataclasses
import io
import itertools
import json
import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from tfrdc import errors
from tfrdc.evaluation import bd_rate
from tfrdc.metrics.catalogue import METRICS, Metric

OK, TOO_LOW, TOO_HIGH = "ok", "target too low", "target too high"
# Programs read the CSV by position, so these stay as they are. Other metrics' columns follow them.
_FIRST_COLUMNS = (
    *("image", "codec", "target_rate", "bytes", "bpp", "psnr", "ms_ssim", "encode_seconds", "decode_seconds"),
    *("status", "psnr_at_target", "ms_ssim_at_target", "file", "next_file"),
)


@dataclasses.dataclass(frozen=True)
class Row:
    """One image, codec and target. The figures are a real file's, or None if there is none.

    Attributes:
        status: `OK`; `TOO_LOW` if the codec has no file that small; `TOO_HIGH` if it has none that large.
        file: The file's path in the report's folder.
        next_file: That of a classic codec's next larger file, which is over the budget.
        scores: The file's, by each metric's key. A metric for which the image is too small is absent.
        at_target: The scores that curves compare: see `score_at_budget`. Empty unless the status is `OK`.
    """

    image: str
    codec: str
    target_rate: float
    bytes: int | None = None
    bpp: float | None = None
    encode_seconds: float | None = None
    decode_seconds: float | None = None
    status: str = TOO_LOW
    file: str | None = None
    next_file: str | None = None
    scores: Mapping[str, float] = dataclasses.field(default_factory=dict)
    at_target: Mapping[str, float] = dataclasses.field(default_factory=dict)

    def record(self) -> dict[str, Any]:
        """The row as the JSON and the CSV have it."""
        record = {**dict.fromkeys(_FIRST_COLUMNS), **vars(self)}
        scores, at_target = record.pop("scores"), record.pop("at_target")
        for metric in METRICS:
            record[metric.key], record[f"{metric.key}_at_target"] = scores.get(metric.key), at_target.get(metric.key)
        return record

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Row:
        """The reverse of `record`."""
        rest = dict(record)
        scores, at_target = (
            {metric.key: score for metric in METRICS if (score := rest.pop(metric.key + suffix, None)) is not None}
            for suffix in ("", "_at_target")
        )
        return cls(**rest, scores=scores, at_target=at_target)


def score_at_budget(budget: int, files: Sequence[tuple[int, float]]) -> float:
    """Takes the size and the score of a row's file, and of its next file if it has one.

    The score, which is better when higher, is interpolated between the two in log size. It stays the file's own where
    the next is no better, or infinite.
    """
    (size, score), (next_size, next_score) = files[0], files[-1]
    if not score < next_score < math.inf:
        return score
    return score + (next_score - score) * math.log(budget / size) / math.log(next_size / size)


def aligned(tables: Sequence[list[list[str]]]) -> Iterator[str]:
    """Tables that have the same columns, as lines of text. Each has an empty line before it."""
    widths = [max(map(len, column)) for column in zip(*itertools.chain(*tables))]
    for table in tables:
        yield ""
        for name, *cells in table:
            yield "  ".join(["", name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])


class Mean(NamedTuple):
    """A codec's mean score at one target."""

    rate: float
    score: float


class Results:
    """Rows in the order of their making.

    Attributes:
        rows: All of them.
        models: The codecs that are tfrdc's: each one's name, and what `load_model` took for it.
        single_pass: Whether those had no search, so that their rates are their own.
        effort: That of the models.
        codecs: All codecs' names, the models first.
        images: The images' names.
        targets: The target rates, rising.
    """

    def __init__(
        self, rows: Sequence[Row], models: Mapping[str, str | None], single_pass: bool, effort: str = "default"
    ) -> None:
        self.rows, self.models, self.single_pass, self.effort = rows, models, single_pass, effort
        self.codecs = list(dict.fromkeys([*models, *(row.codec for row in rows)]))
        self.images = list(dict.fromkeys(row.image for row in rows))
        self.targets = sorted({row.target_rate for row in rows})

    @classmethod
    def from_json(cls, data: bytes) -> Results:
        """The reverse of `as_json`."""
        try:
            report = json.loads(data)
            rows = [Row.from_record(row) for row in report["rows"]]
            return cls(rows, report["models"], report["single_pass"], report.get("effort", "default"))
        except (ValueError, KeyError, TypeError):
            raise errors.Error("it is not a report of this version of tfrdc evaluate") from None

    def of(self, codec: str, target: float | None = None) -> list[Row]:
        """A codec's rows, at one target or at all."""
        return [row for row in self.rows if row.codec == codec and target in (None, row.target_rate)]

    def mean(self, metric: Metric, codec: str, target: float) -> Mean | None:
        """Over the images that are large enough for the metric. None unless the codec reached the target on all."""
        rows = self.of(codec, target)
        scored = [row for row in rows if metric.key in row.at_target]
        if not scored or any(row.status != OK for row in rows):
            return None
        own_rate = self.single_pass and codec in self.models
        rate = statistics.fmean(row.bpp for row in scored if row.bpp) if own_rate else target
        return Mean(rate, statistics.fmean(row.at_target[metric.key] for row in scored))

    def curve(self, metric: Metric, codec: str) -> list[bd_rate.Point]:
        """The means that there are, on the metric's scale of quality."""
        means = (self.mean(metric, codec, target) for target in self.targets)
        return [(mean.rate, metric.quality(mean.score)) for mean in means if mean is not None]

    def bd_rate(self, metric: Metric, model: str, anchor: str) -> float | None:
        """Between two codecs' curves."""
        return bd_rate.bd_rate(self.curve(metric, anchor), self.curve(metric, model))

    def _cell(self, metric: Metric, codec: str, target: float) -> str:
        mean = self.mean(metric, codec, target)
        if mean is None:
            missed = sum(row.status != OK for row in self.of(codec, target))
            return f"missed {missed}/{len(self.images)}" if missed else "n/a"
        return f"{mean.score:.{metric.digits}f}" + ("" if mean.rate == target else f" at {mean.rate:.3f}")

    def mean_table(self, metric: Metric) -> list[list[str]]:
        """A heading, and each codec's mean score at each target."""
        rows = [[codec, *(self._cell(metric, codec, target) for target in self.targets)] for codec in self.codecs]
        return [[metric.name, *(f"{target:g} bpp" for target in self.targets)], *rows]

    def bd_tables(self, metrics: Sequence[Metric] = METRICS) -> list[list[list[str]]]:
        """For each model, a heading and its BD-rates against each other codec. There are none for a lone codec."""

        def row(model: str, anchor: str) -> list[str]:
            shares = (self.bd_rate(metric, model, anchor) for metric in metrics)
            return [anchor, *("n/a" if share is None else f"{share:+.1%}" for share in shares)]

        return [
            [[f"{model} against", *(metric.name for metric in metrics)]]
            + [row(model, anchor) for anchor in self.codecs if anchor != model]
            for model in self.models
            if len(self.codecs) > 1
        ]

    def as_json(self) -> bytes:
        """An exact picture's PSNR is infinite, which JSON has no word for: it is written as 1e999."""
        lines = (
            "{"
            + ", ".join(
                f'"{key}": {"1e999" if value == math.inf else json.dumps(value)}' for key, value in row.record().items()
            )
            + "}"
            for row in self.rows
        )
        rest = json.dumps({"models": dict(self.models), "single_pass": self.single_pass, "effort": self.effort})[1:-1]
        return ('{"rows": [\n' + ",\n".join(lines) + "\n], " + rest + "}\n").encode()

    def as_csv(self) -> bytes:
        """A name that a spreadsheet would run as a formula gets an apostrophe before it."""

        def inert(value: object) -> object:
            risky = isinstance(value, str) and (value.lstrip().startswith(tuple("=+-@")) or value[:1] in ("\t", "\r"))
            return f"'{value}" if risky else value

        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(Row("", "", 0).record())
        writer.writerows(map(inert, row.record().values()) for row in self.rows)
        return text.getvalue().encode("utf-8", "backslashreplace")
