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
from tfrdc.formats import archives

FORMAT = 1
EXACT = "exact/"  # Before the name of a weight that is wanted as `exact_weights` rounds it.
FINE_REACH = 2  # How many blocks away the finest stage of the synthesis still looks.
# The size and the setting at which a witness is taken.
WITNESS_SIZE, WITNESS_LOG_LMBDA = (5, 6), -5.25


class Graph(NamedTuple):
    """An ONNX model, and the names of what it takes from outside."""

    onnx: bytes
    weights: list[str]


@dataclasses.dataclass(frozen=True)
class Conversion:
    """The graphs, and what an engine must know to run them.

    Attributes:
        prepare: Pixels and the tile's place in them, to its latent and its summary.
        choose: A summary and a rate, to log2 λ.
        quantize: A latent, log2 λ and a trim, to each batch's symbols and choices of table.
        reconstruct: The decoder's walk, cut wherever the range coder comes in. Each part but the last gives a batch's
            `choices`, and the next takes its `symbols`. What else a part gives, later ones take by name.
        synthesise: A decoded latent, a part of it and log2 λ, to that part's pixels. Where the part is cut out, those
            within `FINE_REACH` of the cut are wrong.
        reach: The model's.
        bounds: For each exact layer, the bound that its weights are rounded for.
        witnesses: By a model's name, what `witness` gave where it was converted.
    """

    prepare: Graph
    choose: Graph
    quantize: Graph
    reconstruct: list[Graph]
    synthesise: Graph
    reach: int
    bounds: dict[str, float]
    witnesses: dict[str, int]


def witness(reconstruct: Callable[[Callable[[np.ndarray], np.ndarray]], object]) -> int:
    """A checksum of every table that a decoder chooses for some made-up symbols. It is the same on any exact machine.

    Args:
        reconstruct: Runs the decoder's walk, with the given function in place of the range coder.
    """
    checksum = 0

    def read(choices: np.ndarray) -> np.ndarray:
        nonlocal checksum
        checksum = zlib.crc32(choices.astype("<i4").tobytes(), checksum)
        noise = np.arange(choices.size).reshape(choices.shape) ** 2 % 101
        return np.where((choices >= 0) & (noise < 30), noise % 7 - 3, 0).astype(np.float32)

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
    facts = {name: getattr(conversion, name) for name in ("reach", "bounds", "witnesses")}
    parts = [json.dumps({**facts, "weights": [graph.weights for graph in graphs]}).encode(), *(g.onnx for g in graphs)]
    arrays = {str(number): np.frombuffer(zlib.compress(part), np.uint8) for number, part in enumerate(parts)}
    archives.write_arrays(path, {"format": FORMAT, **arrays})


def read(path: Path) -> Conversion:
    """What `write` wrote."""
    arrays = archives.read_arrays(path)
    with errors.about(path):
        try:
            archives.check_version(int(arrays.pop("format")), FORMAT)
            text, *models = (zlib.decompress(arrays[str(number)].tobytes()) for number in range(len(arrays)))
            facts = json.loads(text)
            prepare, choose, quantize, synthesise, *reconstruct = map(Graph, models, facts.pop("weights"))
            return Conversion(prepare, choose, quantize, reconstruct, synthesise, **facts)
        except (KeyError, TypeError, ValueError, zlib.error):
            raise errors.Error("damaged; tfrdc convert makes it again") from None
