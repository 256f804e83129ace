"""Keras models to model folders, and back."""

from __future__ import annotations

import contextlib
import pkgutil
from pathlib import Path

import numpy as np

from tfrdc import errors
from tfrdc.models import base, weights
from tfrdc.models.stored import StoredModel
from tfrdc.onnx_export import agreement, exporter
from tfrdc.rate_control.registry import PLUG_INS
from tfrdc.runtime import graphs
from tfrdc.runtime.onnx_engine import RuntimeEngine
from tfrdc.storage import archives, model_folder
from tfrdc.storage.archives import Arrays
from tfrdc.storage.model_folder import TABLES, Contents, Description, Purpose
from tfrdc.tfc_import import imported
from tfrdc.zoo import bundled
from tfrdc.zoo.architectures import ARCHITECTURES

# A SavedModel was trained for one trade-off, and does not say which. This is its script's default.
_UNKNOWN_LMBDA = 0.01
# The last graphs that were written for each architecture and size. They hold no weights, so the next save can use them.
_GRAPHS: dict[str, graphs.Conversion] = {}


class ExportError(errors.Error):
    """A model's networks cannot be given to the runtime."""


def new_model(architecture: str, **config: float) -> base.Model:
    """A model that awaits its weights."""
    return pkgutil.resolve_name(ARCHITECTURES[architecture].class_path)(**config)


def description_of(model: base.Model, purpose: Purpose) -> Description:
    """What its folder is to say."""
    plug_in = model.plug_in and {"kind": model.plug_in.kind, **model.plug_in.arguments()}
    return Description(model.architecture, model.config, purpose, plug_in)


def save(folder: Path, model: base.Model, purpose: Purpose, finished: bool = True) -> None:
    """Writes or updates a model folder, with `runtime.npz` if the model is of a kind that the runtime can run.

    Raises:
        ExportError: The rest of the folder is written, and it codes on TensorFlow.
    """
    with np.errstate(over="ignore"):
        arrays = {name: array.astype(model.stored_dtype) for name, array in weights.to_arrays(model).items()}
    model_folder.check_finite(arrays)
    arrays.update({TABLES + name: table for name, table in model.make_tables().items()})
    model_folder.write(folder, description_of(model, purpose), arrays, finished)
    if model.variable_rate:
        convert(folder, reusing=True)


def _kind(description: Description) -> str:
    return f"{description.architecture} {description.config}"


def _known_graphs(description: Description) -> graphs.Conversion | None:
    """Those of an earlier save or of a bundled model, of the same architecture and size."""
    if _kind(description) in _GRAPHS:
        return _GRAPHS[_kind(description)]
    for path in map(bundled.model, bundled.MODELS):
        if _kind(model_folder.read_description(path)) == _kind(description):
            return graphs.read(path / model_folder.CONVERSION)
    return None


def exported(contents: Contents, reusing: bool = True) -> graphs.Conversion:
    """A model's graphs, once they have been seen to give the results of the Keras model.

    With `reusing`, known graphs are taken if they do, which saves seconds. Otherwise, as after a change to a network's
    code, the networks are traced. Every save checks anew, because a new layer that is zero-initialised changes no
    result until it has been trained.
    """
    stored = build(contents)

    def checked(conversion: graphs.Conversion) -> graphs.Conversion:
        conversion = exporter.with_self_test(conversion, stored)
        agreement.check(RuntimeEngine(contents, conversion), stored)
        _GRAPHS[_kind(contents.description)] = conversion
        return conversion

    if reusing and (known := _known_graphs(contents.description)) is not None:
        with contextlib.suppress(errors.Error):
            return checked(known)
    try:
        return checked(exporter.export(stored))
    except errors.Error as error:
        raise ExportError(f"{contents.folder}: {error}, so this model codes on TensorFlow only") from None


def convert(folder: Path, reusing: bool = False) -> None:
    """Writes a folder's `runtime.npz`. If the networks cannot be exported, it removes any that is there."""
    contents, path = model_folder.read(folder), folder / model_folder.CONVERSION
    if not ARCHITECTURES[contents.description.architecture].all_rates:
        raise errors.Error(f"{folder}: a {contents.description.architecture} model runs on TensorFlow only")
    try:
        graphs.write(path, exported(contents, reusing))
    except ExportError:
        with errors.about(path):
            path.unlink(missing_ok=True)
        raise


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
            model = imported.Imported(folder)
            return StoredModel(model.file_name, model, model.make_coder({}), Purpose(lmbda=_UNKNOWN_LMBDA))
    return build(model_folder.read_for_coding(folder))
