"""A model on disk: `model.json` says what it is, and `weights.npz` holds its weights and coding tables."""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tfrdc import errors
from tfrdc.formats import archives
from tfrdc.formats.archives import Arrays
from tfrdc.models import base, imported, weights
from tfrdc.models.anchors import Anchors
from tfrdc.models.bls2017 import BLS2017
from tfrdc.models.bmshj2018 import BMSHJ2018
from tfrdc.models.compact.model import Compact
from tfrdc.models.mbt2018_mean import MBT2018Mean
from tfrdc.models.modnet import ModNet
from tfrdc.models.residual import Residual

FORMAT = 1
ARCHITECTURES: dict[str, type[base.Model]] = {
    model.architecture: model for model in (Compact, BLS2017, BMSHJ2018, MBT2018Mean, Residual)
}
PLUG_INS = {Anchors.kind: Anchors, ModNet.kind: ModNet}
DESCRIPTION, WEIGHTS, EARLIER = "model.json", "weights.npz", "earlier"
_TABLE, _PLUG_IN, _UNFINISHED = "tables/", "plug_in/", "unfinished"
# Bundled weights go by a short name wherever they are loaded from. Other weights in their folder do not get it.
_BUNDLED_NAMES = {"compact-8eb4bcd0": "compact-v1"}
# A SavedModel was trained for one trade-off, and does not say which. This is its script's default.
_UNKNOWN_LMBDA = 0.01


@dataclasses.dataclass(frozen=True)
class Purpose:
    """What a model was trained for, and so what it does when it is given no target. All rates, if neither is set.

    `rate_model` is α and β of the R-λ model that was fitted to it, if one was.
    """

    target_rate: float | None = None
    lmbda: float | None = None
    rate_model: tuple[float, float] | None = None


@dataclasses.dataclass(frozen=True)
class Stored:
    """A model as it was read.

    Attributes:
        name: What files call it: the architecture and a hash of the weights, or a bundled model's version.
        model: The network.
        coder: Its range coder.
        purpose: What it was trained for.
        folder: Where it came from.
        tables: What the coder was made from.
    """

    name: str
    model: base.Model
    coder: base.Coder
    purpose: Purpose
    folder: Path
    tables: Arrays = dataclasses.field(default_factory=dict)


def _name(model: base.Model, arrays: Arrays) -> str:
    digest = hashlib.sha256(repr(sorted((key, float(value)) for key, value in model.config.items())).encode())
    for key in sorted(arrays.keys() - {_UNFINISHED}):
        # A decoder has no use for a ModNet, so its files bear the frozen model's name.
        if not (isinstance(model.plug_in, ModNet) and key.startswith(_PLUG_IN)):
            digest.update(key.encode() + arrays[key].tobytes())
    name = f"{model.architecture}-{digest.hexdigest()[:8]}"
    return _BUNDLED_NAMES.get(name, name)


def save(folder: Path, model: base.Model, purpose: Purpose, finished: bool = True) -> None:
    """Writes or updates a model folder. A reader finds the old weights or the new ones at every moment."""
    with np.errstate(over="ignore"):
        arrays = {name: array.astype(model.stored_dtype) for name, array in weights.to_arrays(model).items()}
    weights.check_finite(arrays)
    arrays.update({_TABLE + name: table for name, table in model.make_tables().items()})
    if not finished:
        arrays[_UNFINISHED] = np.array(True)
    with errors.about(folder):
        folder.mkdir(parents=True, exist_ok=True)
    if (folder / WEIGHTS).exists():
        old = archives.read_arrays(folder / WEIGHTS)
        if _UNFINISHED not in old and (name := _name(model, old)) != _name(model, arrays):
            _keep(folder, name, old)
    archives.write_arrays(folder / WEIGHTS, arrays)
    describe(folder, model, purpose)


def describe(folder: Path, model: base.Model, purpose: Purpose) -> None:
    """Writes the description alone."""
    description = {"architecture": model.architecture, "config": model.config, **dataclasses.asdict(purpose)}
    if model.plug_in is not None:
        description["plug_in"] = {"kind": model.plug_in.kind, **model.plug_in.arguments()}
    archives.write_settings(folder / DESCRIPTION, description, FORMAT)


def _keep(folder: Path, name: str, arrays: Arrays) -> None:
    """Sets aside weights that files may have been written with, and that training will replace."""
    path = folder / EARLIER / f"{name}.npz"
    if not path.exists():
        with errors.about(path.parent):
            path.parent.mkdir(exist_ok=True)
        archives.write_arrays(path, arrays)


def load(folder: Path) -> Stored:
    """Reads a model folder. If its training is not finished, the weights are also set aside for `load_earlier`."""
    with errors.about(folder):
        if is_saved_model(folder):
            model = imported.Imported(folder)
            return Stored(model.file_name, model, model.make_coder({}), Purpose(lmbda=_UNKNOWN_LMBDA), folder)
    return _load(folder, folder / WEIGHTS)


def is_saved_model(folder: Path) -> bool:
    """Whether it is TensorFlow's kind of folder, not tfrdc's."""
    return (folder / imported.GRAPH).is_file() and not (folder / DESCRIPTION).exists()


def load_earlier(folder: Path, name: str) -> Stored | None:
    """The weights called `name`, if the folder has set them aside."""
    path = folder / EARLIER / f"{name}.npz"
    return _load(folder, path) if re.fullmatch(r"\w{1,32}-\w{1,8}", name) and path.is_file() else None


def blank(folder: Path) -> base.Model:
    """A model of the folder's architecture and size, without its weights or its plug-in."""
    return _read_description(folder, with_plug_in=False)[0]


def load_plain(folder: Path) -> tuple[base.Model, Arrays]:
    """The model without its plug-in, to train on, and its tables."""
    model, arrays = blank(folder), archives.read_arrays(folder / WEIGHTS)
    with _reading(folder):
        weights.check_finite(arrays)
        weights.from_arrays(model, arrays)
    return model, archives.under(_TABLE, arrays)


@contextlib.contextmanager
def _reading(folder: Path) -> Iterator[None]:
    with errors.about(folder):
        try:
            yield
        except (KeyError, TypeError, ValueError) as error:
            raise errors.Error(f"damaged: {type(error).__name__} {errors.cause(error)}") from None


def _read_description(folder: Path, with_plug_in: bool = True) -> tuple[base.Model, Purpose]:
    with errors.about(folder):
        if is_saved_model(folder):
            raise errors.Error(imported.NOT_TRAINABLE)
        if not (folder / DESCRIPTION).is_file():
            raise errors.Error(f"not a model folder: it has no {DESCRIPTION}" if folder.exists() else "no such folder")
    description = archives.read_settings(folder / DESCRIPTION, FORMAT)
    with _reading(folder):
        if description["architecture"] not in ARCHITECTURES:
            raise errors.Error(f"this tfrdc does not know the architecture {description['architecture']!r}")
        aims = (description[key] and float(description[key]) for key in ("target_rate", "lmbda"))
        model = ARCHITECTURES[description["architecture"]](**description["config"])
        if with_plug_in and "plug_in" in description:
            arguments = dict(description["plug_in"])
            if (kind := arguments.pop("kind")) not in PLUG_INS:
                raise errors.Error(f"this tfrdc does not know the rate control {kind!r}")
            model.plug_in = PLUG_INS[kind](model, **arguments)
        return model, Purpose(next(aims), next(aims), _rate_model(description.get("rate_model")))


def _rate_model(stored: list[float] | None) -> tuple[float, float] | None:
    if stored is None:
        return None
    alpha, beta = map(float, stored)
    if not (0 < alpha < np.inf and 0 < beta < np.inf):
        raise ValueError(f"bad R-λ model: {stored}")
    return alpha, beta


def _load(folder: Path, path: Path) -> Stored:
    model, purpose = _read_description(folder)
    arrays = archives.read_arrays(path)
    with _reading(folder):
        weights.check_finite(arrays)
        weights.from_arrays(model, arrays)
        tables = archives.under(_TABLE, arrays)
        coder = model.make_coder(tables)
    name = _name(model, arrays)
    if _UNFINISHED in arrays and not isinstance(model.plug_in, ModNet):
        with contextlib.suppress(errors.Error):  # Someone else's folder is still good to read.
            _keep(folder, name, arrays)
    return Stored(name, model, coder, purpose, folder, tables)
