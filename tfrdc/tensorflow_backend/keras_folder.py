"""Keras models to model folders, and back."""

from __future__ import annotations

import pkgutil
from pathlib import Path

import numpy as np
import tensorflow as tf

from tfrdc import errors, tensorflow_gate
from tfrdc.models import base, weights
from tfrdc.models.stored import StoredModel
from tfrdc.onnx_export import runtime_file
from tfrdc.rate_control.registry import PLUG_INS
from tfrdc.storage import archives, model_folder
from tfrdc.storage.archives import Arrays
from tfrdc.storage.model_folder import TABLES, Contents, Description, Purpose
from tfrdc.zoo.architectures import ARCHITECTURES

# A SavedModel was trained for one trade-off, and does not say which. This is its script's default.
_UNKNOWN_LMBDA = 0.01


class ExportError(errors.Error):
    """A model's networks cannot be given to the runtime."""


def new_model(architecture: str, **config: float) -> base.Model:
    """A model that awaits its weights."""
    if ARCHITECTURES[architecture].needs_tfc:
        tensorflow_gate.require_tfc(f"a {architecture} model")
    return pkgutil.resolve_name(ARCHITECTURES[architecture].class_path)(**config)


def description_of(model: base.Model, purpose: Purpose) -> Description:
    """What its folder is to say."""
    plug_in = model.plug_in and {"kind": model.plug_in.kind, **model.plug_in.arguments()}
    return Description(model.architecture, model.config, purpose, plug_in)


def arrays_of(model: base.Model) -> Arrays:
    """What its folder is to hold: its weights, at their stored precision, and its tables."""
    with np.errstate(over="ignore"):
        arrays = {name: array.astype(model.stored_dtype) for name, array in weights.to_arrays(model).items()}
    model_folder.check_finite(arrays)
    return {**arrays, **{TABLES + name: table for name, table in model.make_tables().items()}}


def save(folder: Path, model: base.Model, purpose: Purpose, finished: bool = True) -> None:
    """Writes or updates a model folder, with `runtime.npz` if the model is of a kind that the runtime can run.

    Raises:
        ExportError: The rest of the folder is written.
    """
    description, arrays = description_of(model, purpose), arrays_of(model)
    model_folder.write(folder, description, arrays, finished)
    if model.variable_rate:
        _write_graphs(Contents(folder, model_folder.name_of(description, arrays), description, arrays), reusing=True)


def convert(folder: Path) -> None:
    """Traces a folder's networks, and writes its `runtime.npz`."""
    contents = model_folder.read(folder)
    if not ARCHITECTURES[contents.description.architecture].all_rates:
        raise errors.Error(f"{folder}: a {contents.description.architecture} model runs on TensorFlow only")
    _write_graphs(contents, reusing=False)


def _write_graphs(contents: Contents, reusing: bool) -> None:
    """The graphs are held to a copy of the model that has the weights as they are stored, and that is on the CPU.

    A GPU multiplies in TensorFloat-32, whose rounding is as large as the differences that the check looks for.
    """
    with tf.device("/CPU:0"):
        failure = runtime_file.renew(contents, build(contents), reusing)
    if failure is not None:
        raise ExportError(f"{contents.folder}: {failure}")


def blank(folder: Path) -> base.Model:
    """A model of the folder's architecture and size, without its weights or its plug-in."""
    description = model_folder.read_description(folder)
    with model_folder.interpreting(folder):
        return new_model(description.architecture, **description.config)


def load_plain(folder: Path) -> tuple[base.Model, Arrays]:
    """The model without its plug-in, to train on, and its tables."""
    model, arrays = blank(folder), model_folder.read(folder).arrays
    with model_folder.interpreting(folder):
        weights.from_arrays(model, arrays)
    return model, archives.under(TABLES, arrays)


def build(contents: Contents) -> StoredModel:
    """The model that has these weights."""
    description, tables = contents.description, archives.under(TABLES, contents.arrays)
    with model_folder.interpreting(contents.folder):
        model = new_model(description.architecture, **description.config)
        if description.plug_in is not None:
            arguments = dict(description.plug_in)
            if (kind := arguments.pop("kind")) not in PLUG_INS:
                raise errors.Error(f"this tfrdc does not know the rate control {kind!r}")
            model.plug_in = PLUG_INS[kind](model, **arguments)
            model.plug_in.adopt_tables(tables)
        weights.from_arrays(model, contents.arrays)
        return StoredModel(contents.name, model, model.make_coder(tables), description.purpose, tables)


def load(folder: Path) -> StoredModel:
    """Reads a model folder, or a SavedModel of tensorflow-compression's scripts."""
    with errors.about(folder):
        if model_folder.is_saved_model(folder):
            tensorflow_gate.require_tfc("a SavedModel")
            from tfrdc.tfc_import.imported import Imported

            model = Imported(folder)
            return StoredModel(model.file_name, model, model.make_coder({}), Purpose(lmbda=_UNKNOWN_LMBDA))
    return build(model_folder.read_for_coding(folder))
