"""Keras models to model folders, and back."""

from __future__ import annotations

import contextlib
import pkgutil
from pathlib import Path

import numpy as np

from tfrdc import bundled, errors
from tfrdc.architectures import ARCHITECTURES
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
        kind = f"{model.architecture} {model.config}"
        _GRAPHS[kind] = convert(folder, _GRAPHS.get(kind) or _bundled_graphs(model))


def _bundled_graphs(model: base.Model) -> graphs.Conversion | None:
    """Those of a bundled model of the same architecture and size, which may save seconds of tracing."""
    for path in map(bundled.model, bundled.MODELS):
        description = model_folder.read_description(path)
        if (description.architecture, description.config) == (model.architecture, model.config):
            return graphs.read(path / model_folder.CONVERSION)
    return None


def convert(folder: Path, earlier: graphs.Conversion | None = None) -> graphs.Conversion:
    """Writes a folder's `runtime.npz`, once it has been seen to give the results of the Keras model.

    The `earlier` graphs are used if they do. Otherwise, as after a change to a network's code, the networks are traced.
    Every save checks anew, because a new layer that is zero-initialised changes no result until it has been trained.
    """
    contents, path = model_folder.read(folder), folder / model_folder.CONVERSION
    if not ARCHITECTURES[contents.description.architecture].all_rates:
        raise errors.Error(f"{folder}: a {contents.description.architecture} model runs on TensorFlow only")
    stored = build(contents)

    def checked(exported: graphs.Conversion) -> graphs.Conversion:
        exported = exporter.with_self_test(exported, stored)
        agreement.check(RuntimeEngine(contents, exported), stored)
        return exported

    exported = None
    with contextlib.suppress(errors.Error):
        exported = earlier and checked(earlier)
    try:
        exported = exported or checked(exporter.export(stored))
    except errors.Error as error:
        with errors.about(path):
            path.unlink(missing_ok=True)
        raise ExportError(f"{folder}: {error}, so this model codes on TensorFlow only") from None
    graphs.write(path, exported)
    return exported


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
