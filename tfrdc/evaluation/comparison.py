"""Codes each image with every codec at every target, to real files, and measures them."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from tfrdc import errors, limits
from tfrdc.codec.codec import Codec
from tfrdc.codec.fitting.budget import TooSmallError, for_rate
from tfrdc.codec.goal import Goal
from tfrdc.evaluation import classic, crops, results
from tfrdc.evaluation.results import Row
from tfrdc.images import picture
from tfrdc.images.picture import Picture
from tfrdc.metrics.catalogue import METRICS, PSNR
from tfrdc.storage import atomic

FILES, _NEXT = "files", "next"
# A model's file that is smaller than this share of its budget says little about the model at the target.
_LEAST_FILL = 0.96


class _Attempt(NamedTuple):
    """What a codec made of a budget. `over` is the next larger file, if the codec's steps are coarse."""

    data: bytes | None
    seconds: float = 0.0
    reached: bool = False
    over: bytes | None = None


class _Contender(NamedTuple):
    """A codec that is set up for one image."""

    name: str
    suffix: str
    encode: Callable[[float], _Attempt]
    decode: Callable[[bytes], Picture]


def _scores(original: Picture, decoded: Picture) -> dict[str, float]:
    return {metric.key: metric.measure(original, decoded) for metric in METRICS if metric.fits(original)}


class Comparison:
    """Keeps the coded files under `folder`. The models get `goal`, with each of the targets as its rate.

    If the targets `are_lmbdas`, the models get each as their λ, and there can be no classic codecs.

    Attributes:
        rows: Those of the images so far.
        strips: Their crops.
        notes: What went wrong, short of losing an image.
    """

    def __init__(
        self,
        models: Mapping[str, Codec],
        classics: Sequence[classic.Classic],
        targets: Sequence[float],
        are_lmbdas: bool,
        goal: Goal,
        folder: Path,
    ) -> None:
        self._models, self._classics, self._targets, self._goal = models, classics, targets, goal
        self._are_lmbdas, self._folder, self._stems = are_lmbdas, folder, set[str]()
        self.rows: list[Row] = []
        self.strips: list[crops.Strip] = []
        self.notes: list[str] = []
        for codec in models.values():  # So that no image's times include its start.
            codec.decode(codec.encode(Picture(np.zeros((64, 64, 3), np.uint8)), Goal(1.0, single_pass=True)).data)

    def _by_model(self, codec: Codec, original: Picture, target: float) -> _Attempt:
        start = time.perf_counter()
        if self._are_lmbdas:
            data = codec.encode(original, dataclasses.replace(self._goal, lmbda=target)).data
            return _Attempt(data, time.perf_counter() - start, reached=True)
        try:
            coded = codec.encode(original, dataclasses.replace(self._goal, target_rate=target))
        except TooSmallError:
            return _Attempt(None)
        # A palette's sizes are far apart. Its file is scored as it is, with no credit for the bytes that it leaves.
        is_full = len(coded.data) >= _LEAST_FILL * for_rate(target, original) - 20
        reached = self._goal.single_pass or bool(coded.colours) or is_full
        return _Attempt(coded.data, time.perf_counter() - start, reached)

    def _by_classic(self, name: str, search: classic.Search, original: Picture, target: float) -> _Attempt:
        try:
            within, over, seconds = search.fit(for_rate(target, original))
        except errors.Error as error:
            if (note := f"{name}: {error}") not in self.notes:
                self.notes.append(note)
            return _Attempt(None)
        return _Attempt(within, seconds, over is not None, over)

    def _contenders(self, name: str, original: Picture) -> Iterator[_Contender]:
        for label, model in self._models.items():
            decode = functools.partial(model.decode, max_pixels=limits.NONE)
            yield _Contender(label, ".tfci", functools.partial(self._by_model, model, original), decode)
        for codec in self._classics:
            encode = functools.partial(self._by_classic, name, classic.Search(codec, original), original)
            yield _Contender(codec.name, codec.suffix, encode, functools.partial(classic.decode, original=original))

    def _stem(self, name: str) -> str:
        """A name for the image's files that no other image has."""
        stem = Path(name).stem.encode(errors="replace")[:120].decode(errors="ignore")
        candidates = itertools.chain([stem], (f"{stem}~{number}" for number in itertools.count(2)))
        stem = next(each for each in candidates if each.casefold() not in self._stems)
        self._stems.add(stem.casefold())
        return stem

    def add(self, name: str, original: Picture, tick: Callable[[], object]) -> None:
        """Compares the codecs on an image's colour. `tick` is called after each row."""
        original, stem = Picture(np.ascontiguousarray(original.colour())), self._stem(name)
        window, rows = crops.busiest(original), []
        shown = crops.shown(self._targets, self._are_lmbdas)
        strips = {each: crops.Strip(name, each, crops.cut(original, window), []) for each in shown}
        for contender in self._contenders(name, original):
            for target in self._targets:
                row, label = Row(name, contender.name, target), str(target)
                if self._are_lmbdas:
                    row, label = Row(name, contender.name, None, lmbda=target), f"lmbda{target}"
                path = PurePosixPath(FILES, contender.name, f"{stem}-{label}{contender.suffix}")
                row, decoded = self._measure(row, original, contender, path)
                rows.append(row)
                if target in strips:
                    strips[target].crops.append((row, None if decoded is None else crops.cut(decoded, window)))
                tick()
        self.rows += rows
        self.strips += strips.values()
        self.notes += [
            f"{name}: {metric.name} needs {metric.smallest_side} pixels on a side, so its means leave this image out"
            for metric in METRICS
            if not metric.fits(original)
        ]

    def _keep(self, path: PurePosixPath, data: bytes) -> bytes:
        """Writes a file of the report, and reads it back."""
        file = self._folder / path
        file.parent.mkdir(parents=True, exist_ok=True)
        atomic.write(file, data)
        return file.read_bytes()

    def _measure(
        self, row: Row, original: Picture, contender: _Contender, path: PurePosixPath
    ) -> tuple[Row, Picture | None]:
        attempt = contender.encode(row.target)
        if attempt.data is None:
            return row, None
        data, start = self._keep(path, attempt.data), time.perf_counter()
        decoded = contender.decode(data)
        seconds = time.perf_counter() - start
        scores = _scores(original, decoded)
        at_target, next_file = scores, None
        if attempt.over is not None:
            next_file = path.parent / _NEXT / path.name
            larger = self._keep(next_file, attempt.over)
            files = [(len(data), scores), (len(larger), _scores(original, contender.decode(larger)))]
            budget = for_rate(row.target, original)
            at_target = {
                key: results.score_at_budget(budget, [(size, each[key]) for size, each in files]) for key in scores
            }
        reached = attempt.reached or scores[PSNR.key] == math.inf  # More bytes could not improve an exact picture.
        row = dataclasses.replace(
            row,
            bytes=len(data),
            bpp=picture.bits_per_pixel(data, original),
            encode_seconds=attempt.seconds,
            decode_seconds=seconds,
            status=results.OK if reached else results.TOO_HIGH,
            file=str(path),
            next_file=str(next_file) if next_file else None,
            scores=scores,
            at_target=at_target if reached else {},
        )
        return row, decoded
