"""Rate-distortion curves as papers share them: in CompressAI's JSON, and in tensorflow-compression's text files."""

from __future__ import annotations

import json
import math
import re
import statistics
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from tfrdc import errors
from tfrdc.evaluation.bd_rate import Point
from tfrdc.evaluation.results import Published, Results
from tfrdc.metrics.catalogue import METRICS, MS_SSIM, PSNR, SSIM, SSIMULACRA2, Metric

# What a file's means were taken at. A paper's are at one λ, or one quality setting, for all images.
_FIXED_LMBDA, _EQUAL_RATE = "fixed lambda", "equal rate"
_SOURCE = "tfrdc evaluate"
# Each metric's names in the JSON. The first is the one that is written, and earlier CompressAI had the second.
_KEYS = {
    PSNR: ("psnr-rgb", "psnr"),
    MS_SSIM: ("ms-ssim-rgb", "ms-ssim"),
    SSIM: ("ssim-rgb",),
    SSIMULACRA2: ("ssimulacra2",),
}
_MS_SSIM_IN_DB = "ms-ssim-db-rgb"
_NEITHER_FORM = "it is neither CompressAI's JSON, with lists of bpp and psnr-rgb, nor lines of two numbers: bpp, score"


def as_json(results: Results, codec: str) -> bytes:
    """A codec's means, in the form that `python -m compressai.utils.plot` takes."""
    common = results.common()
    targets = common.reached(codec)
    columns: dict[str, list[float]] = {}
    for metric in METRICS:
        means = [mean for target in targets if (mean := common.mean(metric, codec, target))]
        rates = [mean.rate for mean in means]
        if columns.setdefault("bpp", rates) == rates:  # Not so if some images are too small for the metric.
            columns[_KEYS[metric][0]] = [mean.score for mean in means]
    for key, field in (("encoding_time", "encode_seconds"), ("decoding_time", "decode_seconds")):
        columns[key] = [statistics.fmean(getattr(row, field) for row in common.of(codec, each)) for each in targets]
    if results.at_lmbdas:
        columns["lambda"] = targets
    means_at = _FIXED_LMBDA if results.at_lmbdas else _EQUAL_RATE
    curve = {
        "name": codec,
        "description": f"Means of real files at {means_at}",
        "meta": {"source": _SOURCE, "means_at": means_at, "images": len(common.images)},
        "results": columns,
    }
    return (json.dumps(curve, indent=2) + "\n").encode()


def is_own(path: Path) -> bool:
    """Whether `as_json` wrote the file. One that has been renamed since is its user's to keep."""
    try:
        curve = json.loads(path.read_bytes())
        return bool(curve["meta"]["source"] == _SOURCE and curve["name"] == path.stem)
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _points(rates: Sequence[Any], scores: Sequence[Any], metric: Metric, in_db: bool = False) -> list[Point]:
    """On the metric's scale of quality, in order of rate."""
    if len(rates) != len(scores):
        raise errors.Error(f"it has {len(rates)} rates, and {len(scores)} values of {metric.name}")
    points = sorted(zip(map(float, rates), map(float, scores)))
    if not all(0 < rate < math.inf and math.isfinite(score) for rate, score in points):
        raise errors.Error("its rates must be above 0, and all its numbers finite")
    if metric in (SSIM, MS_SSIM) and not in_db and any(score > 1 for _, score in points):
        raise errors.Error(f"its {metric.name} is above 1, so it is in other units than it says")
    return points if in_db else [(rate, metric.quality(score)) for rate, score in points]


def _from_json(text: str, stem: str) -> tuple[Published, str]:
    curve = json.loads(text)
    columns, meta, points = curve.get("results", curve), curve.get("meta") or {}, {}
    if _MS_SSIM_IN_DB in columns:
        points[MS_SSIM.key] = _points(columns["bpp"], columns[_MS_SSIM_IN_DB], MS_SSIM, in_db=True)
    for metric, keys in _KEYS.items():
        if key := next((key for key in keys if key in columns), None):
            points[metric.key] = _points(columns["bpp"], columns[key], metric)
    images = meta.get("dataset") or (f"{meta['images']} images" if "images" in meta else "")
    return Published(str(curve.get("name") or stem), points, str(images)), meta.get("means_at", _FIXED_LMBDA)


def _from_text(text: str, stem: str) -> tuple[Published, str]:
    """Comments name the curve and its metric. Without them, scores up to 1 are MS-SSIM, and others PSNR."""
    lines = (line.partition("#")[0].replace(",", " ").split() for line in text.splitlines())
    rates, scores = zip(*((float(rate), float(score)) for rate, score in filter(None, lines)))
    metric = MS_SSIM if max(scores) <= 1 else PSNR
    if stated := re.search(r"second column contains (\S+)", text):
        known = {f"{each.name}{space}": each for each in (PSNR, MS_SSIM) for space in ("", "/sRGB/R'G'B'")}
        if stated[1] not in known:
            raise errors.Error(f"its scores are {stated[1]}, and the report's are PSNR and MS-SSIM over R'G'B'")
        metric = known[stated[1]]
    title = re.search(r'data for "(.+)" on (\w+)', text)
    name, images = title.groups() if title else (stem, "")
    return Published(name, {metric.key: _points(rates, scores, metric)}, images), _FIXED_LMBDA


def _read(path: Path, at_lmbdas: bool) -> Published:
    with errors.about(path):
        try:
            text = path.read_text(encoding="utf-8-sig")
            curve, means_at = (_from_json if text.lstrip().startswith("{") else _from_text)(text, path.stem)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise errors.Error(f"{_NEITHER_FORM} ({type(error).__name__}: {errors.cause(error)[:100]})") from None
        if not any(curve.points.values()):
            raise errors.Error(f"it has no values of {', '.join(keys[0] for keys in _KEYS.values())}")
        if at_lmbdas and means_at == _EQUAL_RATE:
            raise errors.Error("its means are at equal rates, which lie above those at a fixed λ; give --target_rates")
        if not at_lmbdas and means_at != _EQUAL_RATE:
            raise errors.Error("its means are at a fixed λ, which lie below those at equal rates; give --lmbdas")
    return curve


def _same_codec(first: Published, second: Published) -> bool:
    """tensorflow-compression has a file for each metric. They have the same name and the same rates."""

    def rates(points: Mapping[str, list[Point]]) -> set[float]:
        return {rate for curve in points.values() for rate, _ in curve}

    return not first.points.keys() & second.points.keys() and rates(first.points) == rates(second.points)


def read(paths: Sequence[Path], at_lmbdas: bool, taken: Collection[str]) -> list[Published]:
    """The curves in the files, under names that are not `taken`. Refuses one whose means are not the report's kind."""
    curves: dict[str, Published] = {}
    for path in dict.fromkeys(paths):
        curve = _read(path, at_lmbdas)
        if (earlier := curves.get(curve.name)) and _same_codec(earlier, curve):
            curves[curve.name] = earlier._replace(points={**earlier.points, **curve.points})
            continue
        names = curve.name, f"{curve.name} ({path.name})", f"{curve.name} ({path})"
        name = next((name for name in names if name not in curves and name not in taken), names[-1])
        curves[name] = curve._replace(name=name)
    return list(curves.values())
