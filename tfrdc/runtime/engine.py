"""The engine that needs no TensorFlow."""

from __future__ import annotations

import functools
import mmap
from collections.abc import Callable

import numpy as np

from tfrdc import engine, errors
from tfrdc.engine import Rectangle
from tfrdc.formats import archives, container, methods, model_folder
from tfrdc.runtime import conversion, exact_weights, symbols
from tfrdc.runtime.network import Network, start_together

INEXACT = (
    "this machine's arithmetic is not exact, or the model's converted networks do not fit its weights; "
    "its files cannot be trusted here"
)


def _log_lmbda(setting: int) -> np.ndarray:
    return np.array([methods.log_lmbda_of(setting)], np.float32)


def _apart(array: np.ndarray) -> np.ndarray:
    """A copy in pages of its own, for what is kept for long.

    In ONNX Runtime's pool it would leave holes around it, and `malloc` would not give it back before the decoding.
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
        refiner: Gives the same model's engine on TensorFlow, as refining needs gradients.
    """

    dial = engine.GAIN_DIAL
    refining_steps = engine.REFINING_STEPS

    def __init__(
        self, contents: model_folder.Contents, converted: conversion.Conversion, refiner: Callable[[], engine.Engine]
    ) -> None:
        self.name, self.purpose, self.reach = contents.name, contents.description.purpose, converted.reach
        self._arrays, self._bounds, self._refiner = contents.arrays, converted.bounds, refiner
        self._witness = converted.witnesses.get(self.name)
        with model_folder.interpreting(contents.folder):
            self._tables = symbols.Tables(archives.under(model_folder.TABLES, contents.arrays))
        network = functools.partial(Network, weight=self._weight)
        self._prepare, self._choose = network(converted.prepare), network(converted.choose)
        self._quantize, self._synthesise = network(converted.quantize), network(converted.synthesise)
        self._parts = [network(part) for part in converted.reconstruct]
        self._rounded: dict[str, np.ndarray] = {}

    def _weight(self, name: str) -> np.ndarray:
        if not name.startswith(conversion.EXACT):
            return np.ascontiguousarray(self._arrays[name], np.float32)
        if name not in self._rounded:
            layer = name.removeprefix(conversion.EXACT).rpartition("/")[0]
            names = [f"{layer}/kernel", f"{layer}/bias"]
            rounded = exact_weights.round_weights(self._arrays[names[0]], self._arrays[names[1]], self._bounds[layer])
            self._rounded.update({conversion.EXACT + each: array for each, array in zip(names, rounded)})
        return self._rounded[name]

    def _reconstruct(
        self, read: Callable[[np.ndarray], np.ndarray], size: tuple[int, int], log_lmbda: np.ndarray
    ) -> np.ndarray:
        known = {"size": np.array(size, np.int64), "log_lmbda": log_lmbda}
        for part in self._parts[:-1]:
            known.update(part(known))
            known["symbols"] = read(known["choices"])
        return self._parts[-1](known)["latent"][0]

    def _check_arithmetic(self) -> None:
        """Once, makes sure that this machine chooses the tables that TensorFlow chose where the model was saved."""
        if (expected := self._witness) is not None:
            log_lmbda = np.array([conversion.WITNESS_LOG_LMBDA], np.float32)
            found = conversion.witness(lambda read: self._reconstruct(read, conversion.WITNESS_SIZE, log_lmbda))
            if found != expected:
                raise errors.Error(INEXACT)
            self._witness = None

    def prepare(self, window: np.ndarray, core: Rectangle) -> tuple[np.ndarray, np.ndarray]:
        start_together([self._quantize, self._prepare, *self._parts])
        found = self._prepare({"pixels": window[None], "core": np.array(core, np.int64)})
        return _apart(found["latent"]), found["summary"].copy()

    def guess(self, summary: np.ndarray, rate: float) -> float:
        chosen = self._choose({"summary": summary, "rate": np.array([rate], np.float32)})
        return methods.place_of(float(chosen["log_lmbda"][0]))

    def setting_for(self, lmbda: float) -> int:
        return methods.gain_for(lmbda)

    def own_setting(self, lmbda: float) -> int:
        return methods.nearest_gain(lmbda)

    def encode(self, prepared: np.ndarray, setting: int, trim: float) -> bytes:
        self._check_arithmetic()
        given = {"latent": prepared, "log_lmbda": _log_lmbda(setting), "trim": np.array(trim, np.float32)}
        arrays = list(self._quantize(given).values())
        return symbols.write(self._tables, map(symbols.Batch, arrays[::2], arrays[1::2]))

    def decode(self, stream: bytes, rows: int, columns: int, setting: int) -> np.ndarray:
        start_together([self._synthesise, *self._parts])
        self._check_arithmetic()
        reader = symbols.Reader(self._tables, stream)
        latent = self._reconstruct(reader.read, (rows, columns), _log_lmbda(setting))
        if not reader.is_finished():
            raise errors.Error(container.DAMAGED)
        return latent

    def synthesise(self, window: np.ndarray, core: Rectangle, setting: int) -> np.ndarray:
        near = core.grown(conversion.FINE_REACH, *window.shape[:2])
        given = {"latent": window[None], "part": np.array(near, np.int64), "log_lmbda": _log_lmbda(setting)}
        return core.within(near).times(engine.BLOCK).of(self._synthesise(given)["pixels"][0])

    def refine(
        self, pixels: np.ndarray, core: Rectangle, setting: int, growth: float | None, tick: Callable[[], None]
    ) -> Callable[[float], bytes]:
        return self._refiner().refine(pixels, core, setting, growth, tick)

    def distortion(self, original: np.ndarray, decoded: np.ndarray) -> float:
        return self._refiner().distortion(original, decoded)
