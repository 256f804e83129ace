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
from tfrdc.models import base, weights
from tfrdc.models.bls2017 import BLS2017
from tfrdc.models.bmshj2018 import BMSHJ2018
from tfrdc.models.compact.model import Compact
from tfrdc.models.mbt2018_mean import MBT2018Mean
from tfrdc.models.residual import Residual

FORMAT = 1
ARCHITECTURES: dict[str, type[base.Model]] = {
    model.architecture: model for model in (Compact, BLS2017, BMSHJ2018, MBT2018Mean, Residual)
}
DESCRIPTION, WEIGHTS, EARLIER = "model.json", "weights.npz", "earlier"
_TABLE, _UNFINISHED = "tables/", "unfinished"


@dataclasses.dataclass(frozen=True)
class Purpose:
    """What a model was trained for, and so what it does when it is given no target. All rates, if neither is set."""

    target_rate: float | None = None
    lmbda: float | None = None


@dataclasses.dataclass(frozen=True)
class Stored:
    """A model as it was read.

    Attributes:
        name: What files call it: the architecture and a hash of the weights.
        model: The network.
        coder: Its range coder.
        purpose: What it was trained for.
        folder: Where it came from.
    """

    name: str
    model: base.Model
    coder: base.Coder
    purpose: Purpose
    folder: Path


def _name(model: base.Model, arrays: Arrays) -> str:
    digest = hashlib.sha256(repr(sorted((key, float(value)) for key, value in model.config.items())).encode())
    for key in sorted(arrays.keys() - {_UNFINISHED}):
        digest.update(key.encode() + arrays[key].tobytes())
    return f"{model.architecture}-{digest.hexdigest()[:8]}"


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
    description = {"architecture": model.architecture, "config": model.config, **dataclasses.asdict(purpose)}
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
    return _load(folder, folder / WEIGHTS)


def load_earlier(folder: Path, name: str) -> Stored | None:
    """The weights called `name`, if the folder has set them aside."""
    path = folder / EARLIER / f"{name}.npz"
    return _load(folder, path) if re.fullmatch(r"\w{1,32}-[0-9a-f]{8}", name) and path.is_file() else None


def blank(folder: Path) -> base.Model:
    """A model of the folder's architecture and size, without its weights."""
    return _describe(folder)[0]


@contextlib.contextmanager
def _reading(folder: Path) -> Iterator[None]:
    with errors.about(folder):
        try:
            yield
        except (KeyError, TypeError, ValueError) as error:
            raise errors.Error(f"damaged: {type(error).__name__} {errors.cause(error)}") from None


def _describe(folder: Path) -> tuple[base.Model, Purpose]:
    with errors.about(folder):
        if not (folder / DESCRIPTION).is_file():
            raise errors.Error(f"not a model folder: it has no {DESCRIPTION}" if folder.exists() else "no such folder")
    description = archives.read_settings(folder / DESCRIPTION, FORMAT)
    with _reading(folder):
        if description["architecture"] not in ARCHITECTURES:
            raise errors.Error(f"this tfrdc does not know the architecture {description['architecture']!r}")
        purpose = Purpose(*(description[key] and float(description[key]) for key in ("target_rate", "lmbda")))
        return ARCHITECTURES[description["architecture"]](**description["config"]), purpose


def _load(folder: Path, path: Path) -> Stored:
    model, purpose = _describe(folder)
    arrays = archives.read_arrays(path)
    with _reading(folder):
        weights.check_finite(arrays)
        weights.from_arrays(model, arrays)
        coder = model.make_coder(archives.under(_TABLE, arrays))
    name = _name(model, arrays)
    if _UNFINISHED in arrays:
        with contextlib.suppress(errors.Error):  # Someone else's folder is still good to read.
            _keep(folder, name, arrays)
    return Stored(name, model, coder, purpose, folder)
