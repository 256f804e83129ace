"""The rows of a comparison, their means, and their files."""

from __future__ import annotations

import csv
import dataclasses
import io
import json
import math
import statistics
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from tfrdc import errors
from tfrdc.evaluation import bd_rate
from tfrdc.metrics.catalogue import METRICS, PSNR, Metric

OK, TOO_LOW, TOO_HIGH = "ok", "target too low", "target too high"
# In a mean, no picture's PSNR counts for more than this, since an exact picture's is infinite.
HIGHEST_PSNR = 60.0
# Programs read the CSV by position, so these stay as they are. Other metrics' columns follow them.
_FIRST_COLUMNS = (
    *("image", "codec", "target_rate", "bytes", "bpp", "psnr", "ms_ssim", "encode_seconds", "decode_seconds"),
    *("status", "psnr_at_target", "ms_ssim_at_target", "file", "next_file"),
)


@dataclasses.dataclass(frozen=True)
class Row:
    """One image, codec and target. The figures are a real file's, or None if there is none.

    Attributes:
        target_rate: None in a report at fixed λ, whose rows have `lmbda` instead.
        status: `OK`; `TOO_LOW` if the codec has no file that small; `TOO_HIGH` if it has none that large.
        file: The file's path in the report's folder.
        next_file: That of a classic codec's next larger file, which is over the budget.
        scores: The file's, by each metric's key. A metric for which the image is too small is absent.
        at_target: The scores that curves compare: see `score_at_budget`. Empty unless the status is `OK`.
    """

    image: str
    codec: str
    target_rate: float | None
    bytes: int | None = None
    bpp: float | None = None
    encode_seconds: float | None = None
    decode_seconds: float | None = None
    status: str = TOO_LOW
    file: str | None = None
    next_file: str | None = None
    scores: Mapping[str, float] = dataclasses.field(default_factory=dict)
    at_target: Mapping[str, float] = dataclasses.field(default_factory=dict)
    lmbda: float | None = None

    @property
    def target(self) -> float:
        """Its rate or its λ."""
        target = self.target_rate or self.lmbda
        assert target is not None
        return target

    def record(self) -> dict[str, Any]:
        """The row as the JSON and the CSV have it."""
        record = {**dict.fromkeys(_FIRST_COLUMNS), **vars(self)}
        scores, at_target, lmbda = record.pop("scores"), record.pop("at_target"), record.pop("lmbda")
        for metric in METRICS:
            record[metric.key], record[f"{metric.key}_at_target"] = scores.get(metric.key), at_target.get(metric.key)
        return record if lmbda is None else {**record, "lmbda": lmbda}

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


class Mean(NamedTuple):
    """A codec's mean score at one target."""

    rate: float
    score: float


class Published(NamedTuple):
    """A curve that was measured elsewhere.

    Attributes:
        name: What the report calls it.
        points: By a metric's key, the mean rates with the mean scores on its scale of quality.
        images: What it was measured on. Empty if its file does not say.
    """

    name: str
    points: Mapping[str, list[bd_rate.Point]]
    images: str = ""


class Results:
    """Rows in the order of their making.

    Attributes:
        rows: All of them.
        models: The codecs that are tfrdc's: each one's name, and what `load_model` took for it.
        single_pass: Whether those had no search, so that their rates are their own.
        effort: That of the models.
        published: The curves from elsewhere that it is set against.
        codecs: All codecs' names, the models first.
        images: The images' names.
        at_lmbdas: Whether the images were coded at fixed λs, and not at equal rates.
        targets: The target rates or the λs, rising.
    """

    def __init__(
        self,
        rows: Sequence[Row],
        models: Mapping[str, str | None],
        single_pass: bool,
        effort: str = "default",
        published: Sequence[Published] = (),
    ) -> None:
        self.rows, self.models, self.single_pass, self.effort = rows, models, single_pass, effort
        self.published, self.at_lmbdas = published, any(row.lmbda for row in rows)
        self.codecs = list(dict.fromkeys([*models, *(row.codec for row in rows)]))
        self.images = list(dict.fromkeys(row.image for row in rows))
        self.targets = sorted({row.target for row in rows})
        self._at: dict[tuple[str, float], list[Row]] = {}
        for row in rows:
            self._at.setdefault((row.codec, row.target), []).append(row)

    @classmethod
    def from_json(cls, data: bytes) -> Results:
        """The reverse of `as_json`."""
        try:
            report = json.loads(data)
            rows = [Row.from_record(row) for row in report["rows"]]
            return cls(rows, report["models"], report["single_pass"], report.get("effort", "default"))
        except (ValueError, KeyError, TypeError):
            raise errors.Error("it is not a report of this version of tfrdc evaluate") from None

    def label(self, target: float) -> str:
        """A target, for readers."""
        return f"λ = {target:g}" if self.at_lmbdas else f"{target:g} bpp"

    def of(self, codec: str, target: float | None = None) -> list[Row]:
        """A codec's rows, at one target or at all."""
        return [row for row in self.rows if row.codec == codec] if target is None else self._at.get((codec, target), [])

    def with_rows(self, rows: Sequence[Row]) -> Results:
        """The same comparison, of other rows."""
        return Results(rows, self.models, self.single_pass, self.effort, self.published)

    def by_image(self) -> dict[str, Results]:
        """The comparison of each image alone."""
        rows: dict[str, list[Row]] = {image: [] for image in self.images}
        for row in self.rows:
            rows[row.image].append(row)
        return {image: self.with_rows(own) for image, own in rows.items()}

    def reached(self, codec: str) -> list[float]:
        """The targets that a codec reached on every image."""
        return [target for target in self.targets if {row.status for row in self.of(codec, target)} == {OK}]

    def _subsets(self, codecs: Collection[str]) -> list[Results]:
        """The ways to leave out images on which one of the codecs missed a rate, with the one to prefer first.

        A mean needs every image. So where a codec missed a rate on an image, either the image or the codec's point at
        that rate must go. The way that leaves the most files in the means is preferred.
        """
        rows = [row for row in self.rows if row.codec in codecs]
        points = [{row.image for row in each if row.status == OK} for key, each in self._at.items() if key[0] in codecs]
        counts = sorted({len(images) for images in points if images}, reverse=True)
        choices = (set.intersection(*(images for images in points if len(images) >= least)) for least in counts)
        subsets = [self.with_rows([row for row in rows if row.image in images]) for images in choices if images]
        subsets.sort(key=lambda each: -len(each.images) * sum(len(each.reached(codec)) for codec in codecs))
        return subsets or [self.with_rows(rows)]

    def common(self) -> Results:
        """The images that the mean scores of all codecs are taken over."""
        return self._subsets(self.codecs)[0]

    def paired(self, model: str, anchor: str) -> Results:
        """The images that two codecs are compared on. If it can, each keeps the two rates that a curve needs."""
        pair = model, anchor
        return max(self._subsets(pair), key=lambda each: min(2, *(len(each.reached(codec)) for codec in pair)))

    def mean(self, metric: Metric, codec: str, target: float) -> Mean | None:
        """Over the images that are large enough for the metric. None unless the codec reached the target on all."""
        rows = self.of(codec, target)
        scored = [row for row in rows if metric.key in row.at_target]
        if not scored or any(row.status != OK for row in rows):
            return None
        own_rate = (self.single_pass or self.at_lmbdas) and codec in self.models
        rate = statistics.fmean(row.bpp for row in scored if row.bpp) if own_rate else target
        highest = HIGHEST_PSNR if metric is PSNR else math.inf
        return Mean(rate, statistics.fmean([min(row.at_target[metric.key], highest) for row in scored]))

    def curve(self, metric: Metric, codec: str) -> list[bd_rate.Point]:
        """The means that there are, on the metric's scale of quality."""
        means = (self.mean(metric, codec, target) for target in self.targets)
        return [(mean.rate, metric.quality(mean.score)) for mean in means if mean is not None]

    def bd_rate(self, metric: Metric, model: str, anchor: str) -> float | None:
        """Between two codecs' curves."""
        return bd_rate.bd_rate(self.curve(metric, anchor), self.curve(metric, model))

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
        writer.writerow(self.rows[0].record())
        writer.writerows(map(inert, row.record().values()) for row in self.rows)
        return text.getvalue().encode("utf-8", "backslashreplace")
