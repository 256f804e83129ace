"""Keras models to model folders, and back."""

from __future__ import annotations

import dataclasses
import pkgutil
from pathlib import Path

import numpy as np

from tfrdc import bundled, errors
from tfrdc.architectures import ARCHITECTURES
from tfrdc.formats import archives, model_folder
from tfrdc.formats.archives import Arrays
from tfrdc.formats.model_folder import TABLES, Contents, Description, Purpose
from tfrdc.models import base, converting, imported, weights
from tfrdc.models.anchors import Anchors
from tfrdc.models.modnet import ModNet
from tfrdc.runtime import conversion

PLUG_INS = {Anchors.kind: Anchors, ModNet.kind: ModNet}
# A SavedModel was trained for one trade-off, and does not say which. This is its script's default.
_UNKNOWN_LMBDA = 0.01
# Graphs hold no weights, so a run that saves again and again traces once at most. By architecture and config.
_GRAPHS: dict[str, conversion.Conversion] = {}


@dataclasses.dataclass(frozen=True)
class Stored:
    """A model as it was read.

    Attributes:
        name: What files call it.
        model: The network.
        coder: Its range coder.
        purpose: What it was trained for.
        tables: What the coder was made from.
    """

    name: str
    model: base.Model
    coder: base.Coder
    purpose: Purpose
    tables: Arrays = dataclasses.field(default_factory=dict)


def new_model(architecture: str, **config: float) -> base.Model:
    """A model that awaits its weights."""
    return pkgutil.resolve_name(ARCHITECTURES[architecture].place)(**config)


def description_of(model: base.Model, purpose: Purpose) -> Description:
    """What its folder is to say."""
    plug_in = model.plug_in and {"kind": model.plug_in.kind, **model.plug_in.arguments()}
    return Description(model.architecture, model.config, purpose, plug_in)


def save(folder: Path, model: base.Model, purpose: Purpose, finished: bool = True) -> None:
    """Writes or updates a model folder, with a conversion if the runtime can run the model."""
    with np.errstate(over="ignore"):
        arrays = {name: array.astype(model.stored_dtype) for name, array in weights.to_arrays(model).items()}
    model_folder.check_finite(arrays)
    arrays.update({TABLES + name: table for name, table in model.make_tables().items()})
    model_folder.write(folder, description_of(model, purpose), arrays, finished)
    if ARCHITECTURES[model.architecture].all_rates:
        kind = f"{model.architecture} {model.config}"
        _GRAPHS[kind] = convert(folder, _GRAPHS.get(kind) or _bundled_graphs(model))


def _bundled_graphs(model: base.Model) -> conversion.Conversion | None:
    """The conversion of a bundled model of the same build, which saves seconds of tracing."""
    for path in map(bundled.model, bundled.MODELS):
        description = model_folder.read_description(path)
        if (description.architecture, description.config) == (model.architecture, model.config):
            return conversion.read(path / model_folder.CONVERSION)
    return None


def convert(folder: Path, graphs: conversion.Conversion | None = None) -> conversion.Conversion:
    """Writes the conversion of a folder's model, which the runtime needs. Without `graphs` it traces the networks."""
    contents = model_folder.read(folder)
    if not ARCHITECTURES[contents.description.architecture].all_rates:
        raise errors.Error(f"{folder}: a {contents.description.architecture} model runs on TensorFlow only")
    stored = build(contents)
    converted = converting.convert(stored.name, stored.model, stored.coder, graphs)
    conversion.write(folder / model_folder.CONVERSION, converted)
    return converted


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


def build(contents: Contents) -> Stored:
    """The model that has these weights."""
    description, tables = contents.description, archives.under(TABLES, contents.arrays)
    with model_folder.interpreting(contents.folder):
        model = new_model(description.architecture, **description.config)
        if description.plug_in is not None:
            arguments = dict(description.plug_in)
            if (kind := arguments.pop("kind")) not in PLUG_INS:
                raise errors.Error(f"this tfrdc does not know the rate control {kind!r}")
            model.plug_in = PLUG_INS[kind](model, **arguments)
        if isinstance(model.plug_in, ModNet):
            model.plug_in.tables = tuple(tables.items())
        weights.from_arrays(model, contents.arrays)
        return Stored(contents.name, model, model.make_coder(tables), description.purpose, tables)


def load(folder: Path) -> Stored:
    """Reads a model folder, or a SavedModel of tensorflow-compression's scripts."""
    with errors.about(folder):
        if model_folder.is_saved_model(folder):
            model = imported.Imported(folder)
            return Stored(model.file_name, model, model.make_coder({}), Purpose(lmbda=_UNKNOWN_LMBDA))
    return build(model_folder.read_for_coding(folder))
