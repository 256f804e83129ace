"""Codes with a Keras model that is still in memory, and saves and loads its weights as a model folder."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from tfrdc import errors
from tfrdc.codec.codec import Codec
from tfrdc.codec.goal import Goal
from tfrdc.images.picture import Picture
from tfrdc.models import base, weights
from tfrdc.models.stored import StoredModel
from tfrdc.storage import archives, model_folder
from tfrdc.storage.archives import Arrays
from tfrdc.storage.model_folder import TABLES, Description, Purpose
from tfrdc.tensorflow_backend import keras_folder
from tfrdc.tensorflow_backend.tensorflow_engine import TensorFlowEngine
from tfrdc.training.records import run_folder


def _has_weights(network: base.Model, arrays: Arrays) -> bool:
    return all(np.array_equal(array, arrays.get(name, ())) for name, array in weights.to_arrays(network).items())


class _NoFolder:
    """The `ModelSource` of a model in memory."""

    def find(self, name: str) -> None:
        return None

    def reopen(self, name: str) -> NoReturn:
        raise NotImplementedError


class _InMemoryCodec(Codec):
    """Runs the network itself, since a user's layers cannot be copied. So it must stop when the network changes.

    Its files would otherwise bear the name of weights that did not write them.
    """

    def __init__(self, stored: StoredModel, arrays: Arrays) -> None:
        super().__init__(TensorFlowEngine(stored), _NoFolder())
        self._network, self._arrays = stored.model, arrays

    def __reduce__(self) -> NoReturn:
        raise errors.Error(f"the model {self.name} is in memory only; save it, and load it in the other process")

    def _check_unchanged(self) -> None:
        if not _has_weights(self._network, self._arrays):
            raise errors.ModelError(f"the weights of {self.name} have changed since load_model; call that again")

    def for_goal(self, goal: Goal) -> Codec:
        self._check_unchanged()
        return super().for_goal(goal)

    def decode(self, data: bytes, *arguments: Any, **options: Any) -> Picture:
        self._check_unchanged()
        return super().decode(data, *arguments, **options)


class Coding:
    """A network's tables and codec, which are made again only when its weights have changed.

    Attributes:
        loaded_purpose: That of the folder whose weights it has, until it trains on.
    """

    def __init__(self, network: base.Model) -> None:
        self._network, self._config = network, network.config
        self._arrays: Arrays = {}
        self._codec: Codec | None = None
        self.loaded_purpose: Purpose | None = None

    def _description(self, purpose: Purpose) -> Description:
        return Description(self._network.architecture, self._config, self.loaded_purpose or purpose)

    def _current_arrays(self) -> Arrays:
        """The weights, and the tables that go with them."""
        if not _has_weights(self._network, self._arrays):
            self._arrays, self._codec = keras_folder.arrays_of(self._network), None
        return self._arrays

    def codec(self, purpose: Purpose) -> Codec:
        """For the weights as they are now."""
        description, arrays = self._description(purpose), self._current_arrays()
        if self._codec is None or self._codec.engine.purpose != description.purpose:
            name, tables = model_folder.name_of(description, arrays), archives.under(TABLES, arrays)
            stored = StoredModel(name, self._network, self._network.make_coder(tables), description.purpose, tables)
            self._codec = _InMemoryCodec(stored, arrays)
        return self._codec

    def _read_description(self, folder: Path) -> Description:
        """The folder's, which must be of this kind of network."""
        found = model_folder.read_description(folder, allow_custom=True)

        def kind(architecture: str, config: dict[str, float]) -> dict[str, object]:
            return {"architecture": architecture, "latent_depth": config.get("num_filters"), **config}

        own = kind(self._network.architecture, self._config)
        for name, value in kind(found.architecture, found.config).items():
            if own.get(name) != value:
                raise errors.Error(f"{folder}: it holds another model, whose {name} is {value}, not {own.get(name)}")
        if found.plug_in is not None:
            raise errors.Error(f"{folder}: it holds a model with a rate control, which research.build does not make")
        return found

    def _read_arrays(self, folder: Path) -> Arrays:
        """The folder's weights, which must fit this network, and its tables."""
        stored = archives.read_arrays(folder / model_folder.WEIGHTS)
        arrays = {name: array for name, array in stored.items() if "/" in name}  # Not the mark of an unfinished run.
        found = {name: array.shape for name, array in arrays.items() if not name.startswith(TABLES)}
        if found != {name: tuple(each.shape) for name, each in weights.named_variables(self._network).items()}:
            raise errors.Error(f"{folder}: it holds the weights of other layers than this model's")
        return arrays

    def save(self, folder: Path, purpose: Purpose) -> None:
        """Writes a folder, or updates one of the same network, which then keeps its earlier weights too."""
        if run_folder.has_checkpoint(folder) or model_folder.is_saved_model(folder):
            raise errors.Error(f"{folder}: it holds a training run or a SavedModel; choose a new folder")
        if (folder / model_folder.DESCRIPTION).exists():
            if self._read_description(folder).config != self._config:  # The config is part of its files' model name.
                raise errors.Error(f"{folder}: it holds a model that was built with other arguments")
            self._read_arrays(folder)
        model_folder.write(folder, self._description(purpose), self._current_arrays(), finished=True)

    def load(self, folder: Path) -> None:
        """Takes the folder's tables with its weights, since another machine might round them differently."""
        description, arrays = self._read_description(folder), self._read_arrays(folder)
        with model_folder.interpreting(folder):
            model_folder.check_finite(arrays)
            weights.from_arrays(self._network, arrays)
        self._arrays, self._codec, self.loaded_purpose = arrays, None, description.purpose
        self._config = description.config
