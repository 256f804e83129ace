"""`runtime.npz`: a model's networks as ONNX graphs. They hold no weights, but name those of `weights.npz`."""

from __future__ import annotations

import dataclasses
import json
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tfrdc import errors
from tfrdc.bitstream import methods
from tfrdc.storage import archives

FORMAT = 2  # The graphs of version 1 take one log2 λ, of shape [1], in place of a map.
_SELF_TESTS_KEY = "witnesses"  # As released files name it.
EXACT = "exact/"  # Before the name of a weight that is wanted as `exact_weights` rounds it.
FINE_REACH = 2  # How many blocks away the finest stage of the synthesis still looks.
# The size and the setting of the self-test.
SELF_TEST_SIZE, SELF_TEST_LOG_LMBDA = (5, 6), -5.25


class Graph(NamedTuple):
    """An ONNX model, and the names of what it takes from outside."""

    onnx: bytes
    weights: list[str]


class RefiningGraphs(NamedTuple):
    """What refinement needs.

    Attributes:
        quantize: `Conversion.quantize`, with `shifts` that are added to the residuals. Besides the batches it gives the
            `decoded` latent, and in the latent's shape the `unrounded` values, their `steps` and table `indexes`.
        forwards: The synthesis of a whole latent. Its outputs other than `pixels` are inputs of `backwards`.
        backwards: Takes a loss's gradient by the pixels, `upstream`, and gives that by the latent.
        distortions: By their names: the `original` and the decoded `pixels`, to the `distortion` and its `gradient`.
    """

    quantize: Graph
    forwards: Graph
    backwards: Graph
    distortions: dict[str, Graph]


@dataclasses.dataclass(frozen=True)
class Conversion:
    """A model's ONNX graphs, and what an engine must know to run them.

    Attributes:
        prepare: The analysis transform: a window's pixels and the tile's position, to its latent and its summary.
        choose: The rate head: a summary and a rate, to log2 λ.
        quantize: The encoder's context model: a latent, log2 λ and a rounding offset, to each step's symbols and
            table indexes.
        reconstruct: The decoder's context model, as one graph for each step. Each but the last outputs `choices`, the
            step's table indexes. The range decoder then gives the next graph its input `symbols`. Any other output is
            an input of a later graph, under the same name.
        synthesise: The synthesis transform: a decoded latent, a part of it and log2 λ, to that part's pixels. Pixels
            within `FINE_REACH` of an edge that the part does not share with the latent are wrong.
        reach: The radius of the transforms' receptive field, in blocks.
        bounds: For each layer in exact arithmetic, the largest input that its weights are rounded for.
        self_tests: By a model's name, what `self_test_checksum` gave on TensorFlow.
        refining: None in a file of version 1, or if the gradient has no translation.
        version: That of the file that it came from.
    """

    prepare: Graph
    choose: Graph
    quantize: Graph
    reconstruct: list[Graph]
    synthesise: Graph
    reach: int
    bounds: dict[str, float]
    self_tests: dict[str, int]
    refining: RefiningGraphs | None = None
    version: int = FORMAT


def log_lmbda_map(setting: int | np.ndarray) -> np.ndarray:
    """The graphs' input `log_lmbda`."""
    return np.atleast_2d(methods.log_lmbda_of(setting)).astype(np.float32)[None, :, :, None]


def self_test_checksum(reconstruct: Callable[[Callable[[np.ndarray], np.ndarray]], object]) -> int:
    """A checksum of the table indexes that the context model gives for a fixed, made-up set of symbols.

    It is the same on every machine whose arithmetic is exact.

    Args:
        reconstruct: Runs the decoder's context model, with the given function in place of the range decoder.
    """
    checksum = 0

    def read(indexes: np.ndarray) -> np.ndarray:
        nonlocal checksum
        checksum = zlib.crc32(indexes.astype("<i4").tobytes(), checksum)
        noise = np.arange(indexes.size).reshape(indexes.shape) ** 2 % 101
        return np.where((indexes >= 0) & (noise < 30), noise % 7 - 3, 0).astype(np.float32)

    reconstruct(read)
    return checksum


def write(path: Path, conversion: Conversion) -> None:
    """Writes atomically."""
    graphs = [
        conversion.prepare,
        conversion.choose,
        conversion.quantize,
        conversion.synthesise,
        *conversion.reconstruct,
    ]
    facts = {"reach": conversion.reach, "bounds": conversion.bounds, _SELF_TESTS_KEY: conversion.self_tests}
    if conversion.refining is not None:
        graphs += [*conversion.refining[:-1], *conversion.refining.distortions.values()]
        facts["distortions"] = list(conversion.refining.distortions)
    parts = [json.dumps({**facts, "weights": [graph.weights for graph in graphs]}).encode(), *(g.onnx for g in graphs)]
    arrays = {str(number): np.frombuffer(zlib.compress(part), np.uint8) for number, part in enumerate(parts)}
    archives.write_arrays(path, {"format": conversion.version, **arrays})


def read(path: Path) -> Conversion:
    """What `write` wrote."""
    arrays = archives.read_arrays(path)
    with errors.about(path):
        try:
            version = int(arrays.pop("format"))
            archives.check_version(version, FORMAT)
            text, *models = (zlib.decompress(arrays[str(number)].tobytes()) for number in range(len(arrays)))
            facts = json.loads(text)
            prepare, choose, quantize, synthesise, *reconstruct = map(Graph, models, facts.pop("weights"))
            refining = None
            if names := facts.get("distortions"):
                reconstruct, last = reconstruct[: -3 - len(names)], reconstruct[-3 - len(names) :]
                refining = RefiningGraphs(last[0], last[1], last[2], dict(zip(names, last[3:])))
            return Conversion(
                prepare,
                choose,
                quantize,
                reconstruct,
                synthesise,
                facts["reach"],
                facts["bounds"],
                facts[_SELF_TESTS_KEY],
                refining,
                version,
            )
        except (KeyError, TypeError, ValueError, zlib.error):
            raise errors.Error("damaged; tfrdc convert makes it again") from None
