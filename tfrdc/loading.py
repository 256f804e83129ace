"""Loads a model by its name or its folder, on ONNX Runtime if it can run there, and otherwise on TensorFlow."""

from __future__ import annotations

import dataclasses
import functools
import os
from pathlib import Path
from typing import Any

from tfrdc import errors, tensorflow_gate
from tfrdc.codec.codec import Codec
from tfrdc.codec.goal import Goal
from tfrdc.engine import Engine
from tfrdc.runtime import graphs
from tfrdc.runtime.onnx_engine import RuntimeEngine
from tfrdc.storage import model_folder
from tfrdc.storage.model_folder import Contents
from tfrdc.zoo import bundled
from tfrdc.zoo.architectures import ARCHITECTURES


def _on_tensorflow(source: Contents | Path, what: str) -> Engine:
    """The engine for a folder's weights, or for a SavedModel."""
    if isinstance(source, Path) or ARCHITECTURES[source.description.architecture].needs_tfc:
        tensorflow_gate.require_tfc(what)
    tensorflow_gate.enter(what)
    from tfrdc.tensorflow_backend import keras_folder
    from tfrdc.tensorflow_backend.tensorflow_engine import TensorFlowEngine

    return TensorFlowEngine(keras_folder.load(source) if isinstance(source, Path) else keras_folder.build(source))


def _engine(contents: Contents) -> Engine:
    if (path := contents.folder / model_folder.CONVERSION).exists():
        return RuntimeEngine(contents, graphs.read(path))
    return _on_tensorflow(contents, f"{contents.folder}: this {contents.description.architecture} model")


class _Bundled:
    """The `ModelSource` of the bundled models. Through it, each of them decodes the files of the others."""

    def find(self, name: str) -> Codec | None:
        return self.reopen(name) if name in bundled.MODELS else None

    def reopen(self, name: str) -> Codec:
        return _bundled(name)


@dataclasses.dataclass(frozen=True)
class _Folder:
    """The `ModelSource` of a folder: its latest weights, and the earlier ones that it has kept."""

    path: Path

    def find(self, name: str) -> Codec | None:
        return _earlier(self, name) if model_folder.has_earlier(self.path, name) else None

    def reopen(self, name: str) -> Codec:
        latest = load(self.path)
        found = latest if latest.name == name else self.find(name)
        if found is None:
            raise errors.Error(f"{self.path}: it no longer holds the model {name}")
        return found


class _Default(Codec):
    """What a caller who names no model gets: the default one, which hands each goal to the model for its tune."""

    def __reduce__(self) -> tuple[Any, ...]:
        return load, ()

    def for_goal(self, goal: Goal) -> Codec:
        return _bundled(bundled.FOR_TUNE[goal.fitting_tune])


@functools.cache
def _default() -> Codec:
    return _Default(_bundled(bundled.MODELS[0]).engine, _Bundled())


@functools.cache
def _bundled(name: str) -> Codec:
    return Codec(_engine(model_folder.read(bundled.model(name))), _Bundled())


@functools.lru_cache(maxsize=8)
def _earlier(source: _Folder, name: str) -> Codec:
    return Codec(_engine(model_folder.read(source.path, earlier=name)), source)


@functools.lru_cache(maxsize=8)
def _latest(path: Path, place: Path, stamp: object) -> Codec:
    if model_folder.is_saved_model(path):
        return Codec(_on_tensorflow(path, f"{path}: a SavedModel"), _Folder(place))
    return Codec(_engine(model_folder.read_for_coding(path)), _Folder(place))


def _stamp(path: Path) -> object:
    """What changes when the folder's model does."""
    names = (model_folder.SAVED_MODEL, model_folder.WEIGHTS, model_folder.DESCRIPTION, model_folder.CONVERSION)
    statuses = [(path / name).stat() for name in names if os.path.exists(path / name)]
    return tuple((each.st_ino, each.st_mtime_ns, each.st_size) for each in statuses)


def load(model: str | os.PathLike[str] | None = None) -> Codec:
    """A bundled model, or the one in a folder. The last few folders are read again only if they change."""
    if model is None:
        return _default()
    path = bundled.folder_for(model)
    if path.parent == bundled.model().parent and path.name in bundled.MODELS:
        return _bundled(path.name)
    with errors.about(path):
        place, stamp = path.absolute(), _stamp(path)
    return _latest(path, place, stamp)
