"""The engine that needs no TensorFlow."""

from __future__ import annotations

import functools
import mmap
from collections.abc import Callable

import numpy as np

from tfrdc import engine, errors
from tfrdc.bitstream import container, methods
from tfrdc.engine import Rectangle, Setting
from tfrdc.runtime import graphs, strips
from tfrdc.runtime.network import Network, start_together
from tfrdc.runtime.refinement.refiner import LatentRefiner
from tfrdc.storage import archives, model_folder
from tfrdc.stream import exact_weights, symbols

INEXACT = (
    "this machine's arithmetic is not exact, or the model's converted networks do not fit its weights; "
    "its files cannot be trusted here"
)


def _in_own_pages(array: np.ndarray) -> np.ndarray:
    """Copies an array that will be kept for long into memory pages of its own.

    Left in ONNX Runtime's arena it would fragment that, and from `malloc` its memory would not return to the system.
    """
    try:
        pages = mmap.mmap(-1, array.nbytes, access=mmap.ACCESS_COPY)
    except OSError:
        raise MemoryError from None
    copy = np.frombuffer(pages, array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


class RuntimeEngine(engine.Engine):
    """A model that follows λ, from its weights and its conversion.

    Args:
        contents: The weights.
        converted: The networks.
    """

    setting_range = engine.GAIN_SETTINGS
    note = symbols.SLOW_CODER

    def __init__(self, contents: model_folder.Contents, converted: graphs.Conversion) -> None:
        self.name, self.purpose, self.reach = contents.name, contents.description.purpose, converted.reach
        self._arrays, self._bounds = contents.arrays, converted.bounds
        self._self_test_checksum = converted.self_tests.get(self.name)
        with model_folder.interpreting(contents.folder):
            self.tables = archives.under(model_folder.TABLES, contents.arrays)
            self._tables = symbols.Tables(self.tables)
            every_graph = [converted.prepare, converted.choose, converted.quantize, converted.synthesise]
            if any(
                name.removeprefix(graphs.EXACT) not in self._arrays for each in every_graph for name in each.weights
            ):
                raise errors.Error("its weights.npz is that of another kind of model")
        network = functools.partial(Network, weight=self._weight, folder=contents.folder)
        self._prepare, self._choose = network(converted.prepare, threaded=True, large=True), network(converted.choose)
        self._quantize = network(converted.quantize, threaded=True, large=True)
        self._synthesise = network(converted.synthesise, large=True)
        self._parts = [network(part) for part in converted.reconstruct]
        self._folder, self.takes_maps = contents.folder, converted.version > 1
        self._rounded: dict[str, np.ndarray] = {}
        if converted.refining is not None:
            refiner = LatentRefiner(self, converted.refining, network, self._tables)
            self.refiner = lambda: refiner

    def _weight(self, name: str) -> np.ndarray:
        if not name.startswith(graphs.EXACT):
            return np.ascontiguousarray(self._arrays[name], np.float32)
        if name not in self._rounded:
            layer = name.removeprefix(graphs.EXACT).rpartition("/")[0]
            names = [f"{layer}/kernel", f"{layer}/bias"]
            rounded = exact_weights.round_weights(self._arrays[names[0]], self._arrays[names[1]], self._bounds[layer])
            self._rounded.update({graphs.EXACT + each: array for each, array in zip(names, rounded)})
        return self._rounded[name]

    def _log_lmbda(self, setting: Setting) -> np.ndarray:
        values = graphs.log_lmbda_map(setting)
        return values if self.takes_maps else values.ravel()

    def reconstruct(
        self, read: Callable[[np.ndarray], np.ndarray], size: tuple[int, int], setting: Setting, cores: int = 1
    ) -> np.ndarray:
        """Runs the decoder's context model on a tile. `read` gives each step's symbols, for their table indexes."""
        return strips.reconstruct(self._parts, read, size, self._log_lmbda(setting), cores)

    def _check_arithmetic(self) -> None:
        """Once, makes sure that this machine chooses the tables that TensorFlow chose where the model was saved."""
        if (expected := self._self_test_checksum) is not None:
            setting = round(methods.setting_of(graphs.SELF_TEST_LOG_LMBDA))
            found = graphs.self_test_checksum(lambda read: self.reconstruct(read, graphs.SELF_TEST_SIZE, setting))
            if found != expected:
                raise errors.ModelError(f"{self._folder}: {INEXACT}")
            self._self_test_checksum = None

    def frozen_decoder(self) -> list[bytes]:
        """The synthesis and then each step of the context model, for a decoder elsewhere.

        The synthesis's constants are left unfolded, as its kernels would be far larger in Winograd's form.
        """
        return [self._synthesise.frozen(False), *(part.frozen(True) for part in self._parts)]

    def prepare(self, window: np.ndarray, core: Rectangle) -> tuple[np.ndarray, np.ndarray]:
        start_together([self._quantize, self._prepare, *self._parts])
        found = self._prepare({"pixels": window[None], "core": np.array(core, np.int64)})
        return _in_own_pages(found["latent"]), found["summary"].copy()

    def guess(self, summary: np.ndarray, rate: float) -> float:
        chosen = self._choose({"summary": summary, "rate": np.array([rate], np.float32)})
        return methods.setting_of(float(chosen["log_lmbda"][0]))

    def setting_for(self, lmbda: float) -> int:
        return methods.gain_for(lmbda)

    def own_setting(self, lmbda: float) -> int:
        return methods.nearest_gain(lmbda)

    def encode(self, prepared: np.ndarray, setting: Setting, rounding_offset: float) -> bytes:
        self._check_arithmetic()
        given = {
            "latent": prepared,
            "log_lmbda": self._log_lmbda(setting),
            "trim": np.array(rounding_offset, np.float32),
        }
        arrays = list(self._quantize(given).values())
        return symbols.write(self._tables, map(symbols.Batch, arrays[::2], arrays[1::2]))

    def decode(self, stream: bytes, rows: int, columns: int, setting: Setting) -> np.ndarray:
        reader = symbols.Reader(self._tables, stream)
        latent = self._decode(reader, (rows, columns), setting)
        if not reader.is_finished():
            raise errors.Error(container.DAMAGED)
        return latent

    def decode_cut(self, stream: bytes, rows: int, columns: int, setting: Setting) -> np.ndarray:
        return self._decode(symbols.Reader(self._tables, stream, is_cut=True), (rows, columns), setting)

    def _decode(self, reader: symbols.Reader, size: tuple[int, int], setting: Setting) -> np.ndarray:
        start_together([self._synthesise, *self._parts])
        self._check_arithmetic()
        return self.reconstruct(reader.read, size, setting, strips.count_for(*size))

    def synthesise(self, window: np.ndarray, core: Rectangle, setting: Setting) -> np.ndarray:
        near = core.grown(graphs.FINE_REACH, *window.shape[:2])
        given = {"latent": window[None], "part": np.array(near, np.int64), "log_lmbda": self._log_lmbda(setting)}
        return core.within(near).times(engine.BLOCK).of(self._synthesise(given)["pixels"][0])
