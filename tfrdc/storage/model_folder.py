"""A model on disk: `model.json` says what it is, and `weights.npz` holds its weights and coding tables."""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tfrdc import errors
from tfrdc.storage import archives
from tfrdc.storage.archives import Arrays
from tfrdc.zoo.architectures import ARCHITECTURES
from tfrdc.zoo.tunes import SQUARED_ERROR

FORMAT = 1
DESCRIPTION, WEIGHTS, CONVERSION, EARLIER = "model.json", "weights.npz", "runtime.npz", "earlier"
SAVED_MODEL = "saved_model.pb"
TABLES = "tables/"
CUSTOM = "custom"  # In place of an architecture, for a model with its user's own layers.
NOT_TRAINABLE = "a SavedModel can code, but cannot be trained on"
_PLUG_IN, _UNFINISHED = "plug_in/", "unfinished"
# Bundled weights go by a short name wherever they are loaded from. Other weights in their folder do not get it.
_BUNDLED_NAMES = {
    "compact-8eb4bcd0": "compact-v1",
    "compact2-c055c025": "compact-v2",
    "compact2-c5e59180": "compact-v2-psnr",
    "compact3-bafbf6fb": "compact-v3",
}


@dataclasses.dataclass(frozen=True)
class Purpose:
    """What a model was trained for, and so what it does when it is given no target. All rates, if neither is set.

    `rate_model` is α and β of the R-λ model that was fitted to it, if one was. `distortion` is what its training
    minimised, and so what the higher efforts minimise.
    """

    target_rate: float | None = None
    lmbda: float | None = None
    rate_model: tuple[float, float] | None = None
    distortion: str = SQUARED_ERROR


@dataclasses.dataclass(frozen=True)
class Description:
    """What `model.json` holds.

    Attributes:
        architecture: One of `ARCHITECTURES`.
        config: The arguments of its class.
        purpose: What it was trained for.
        plug_in: The kind and the arguments of a rate control that has weights of its own, or None.
    """

    architecture: str
    config: dict[str, float]
    purpose: Purpose
    plug_in: dict[str, Any] | None = None

    @property
    def encoder_only_plug_in(self) -> bool:
        """A decoder has no use for a ModNet, so its files bear the frozen model's name."""
        return self.plug_in is not None and self.plug_in["kind"] == "modnet"


@dataclasses.dataclass(frozen=True)
class Contents:
    """One set of a folder's weights, as it was read.

    Attributes:
        folder: Where it came from.
        name: What files call it: the architecture and a hash of the weights, or a bundled model's version.
        description: What it is.
        arrays: The weights and the tables.
    """

    folder: Path
    name: str
    description: Description
    arrays: Arrays


@contextlib.contextmanager
def interpreting(folder: Path) -> Iterator[None]:
    """Turns what goes wrong with a folder's values into a refusal."""
    with errors.about(folder):
        try:
            yield
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise errors.Error(f"damaged: {type(error).__name__} {errors.cause(error)}") from None


def is_saved_model(folder: Path) -> bool:
    """Whether it is TensorFlow's kind of folder, not tfrdc's."""
    return (folder / SAVED_MODEL).is_file() and not (folder / DESCRIPTION).exists()


def check_finite(arrays: Arrays) -> None:
    """Refuses NaN and infinity."""
    if not all(array.dtype.kind != "f" or np.isfinite(array).all() for array in arrays.values()):
        raise errors.Error("the weights are not finite")


def name_of(description: Description, arrays: Arrays) -> str:
    """The model's name, which its files carry in their header."""
    digest = hashlib.sha256(repr(sorted((key, float(value)) for key, value in description.config.items())).encode())
    for key in sorted(arrays.keys() - {_UNFINISHED}):
        if not (description.encoder_only_plug_in and key.startswith(_PLUG_IN)):
            digest.update(key.encode() + arrays[key].tobytes())
    name = f"{description.architecture}-{digest.hexdigest()[:8]}"
    return _BUNDLED_NAMES.get(name, name)


def _rate_model(stored: list[float] | None) -> tuple[float, float] | None:
    if stored is None:
        return None
    alpha, beta = map(float, stored)
    if not (0 < alpha < math.inf and 0 < beta < math.inf):
        raise ValueError(f"bad R-λ model: {stored}")
    return alpha, beta


def read_description(folder: Path, allow_custom: bool = False) -> Description:
    """Refuses a folder that is not a model's, and without `allow_custom` one that cannot be built from its files."""
    with errors.about(folder):
        if is_saved_model(folder):
            raise errors.Error(NOT_TRAINABLE)
        if not (folder / DESCRIPTION).is_file():
            raise errors.Error(f"not a model folder: it has no {DESCRIPTION}" if folder.exists() else "no such folder")
    stored = archives.read_settings(folder / DESCRIPTION, FORMAT)
    with interpreting(folder):
        if stored["architecture"] == CUSTOM and not allow_custom:
            raise errors.Error(
                "this model has layers that are not tfrdc's, and a folder holds no code: "
                "make it again with research.build, and call its load_weights"
            )
        if stored["architecture"] not in (*ARCHITECTURES, CUSTOM):
            raise errors.Error(f"this tfrdc does not know the architecture {stored['architecture']!r}")
        target_rate, lmbda = (stored[key] and float(stored[key]) for key in ("target_rate", "lmbda"))
        distortion = str(stored.get("distortion", SQUARED_ERROR))
        purpose = Purpose(target_rate, lmbda, _rate_model(stored.get("rate_model")), distortion)
        return Description(stored["architecture"], dict(stored["config"]), purpose, stored.get("plug_in"))


def write_description(folder: Path, description: Description) -> None:
    """Writes the description alone."""
    stored = {"architecture": description.architecture, "config": description.config}
    plug_in = {} if description.plug_in is None else {"plug_in": description.plug_in}
    archives.write_settings(
        folder / DESCRIPTION, {**stored, **dataclasses.asdict(description.purpose), **plug_in}, FORMAT
    )


def _keep(folder: Path, name: str, arrays: Arrays) -> None:
    """Sets aside weights that files may have been written with, and that training will replace."""
    path = folder / EARLIER / f"{name}.npz"
    if not path.exists():
        with errors.about(path.parent):
            path.parent.mkdir(exist_ok=True)
        archives.write_arrays(path, arrays)


def write(folder: Path, description: Description, arrays: Arrays, finished: bool) -> None:
    """Writes or updates a folder. A reader finds the old weights or the new ones at every moment."""
    check_finite(arrays)
    with errors.about(folder):
        folder.mkdir(parents=True, exist_ok=True)
    if (folder / WEIGHTS).exists():
        old = archives.read_arrays(folder / WEIGHTS)
        if _UNFINISHED not in old and (name := name_of(description, old)) != name_of(description, arrays):
            _keep(folder, name, old)
    archives.write_arrays(folder / WEIGHTS, arrays if finished else {**arrays, _UNFINISHED: np.array(True)})
    write_description(folder, description)


def read(folder: Path, earlier: str | None = None) -> Contents:
    """A folder's weights, or the earlier ones of that name."""
    description = read_description(folder)
    arrays = archives.read_arrays(folder / WEIGHTS if earlier is None else folder / EARLIER / f"{earlier}.npz")
    with interpreting(folder):
        check_finite(arrays)
        return Contents(folder, name_of(description, arrays), description, arrays)


def read_for_coding(folder: Path) -> Contents:
    """If the folder's training is not finished, the weights are also set aside, as training will replace them."""
    contents = read(folder)
    if _UNFINISHED in contents.arrays and not contents.description.encoder_only_plug_in:
        with contextlib.suppress(errors.Error):  # Someone else's folder is still good to read.
            _keep(folder, contents.name, contents.arrays)
    return contents


def is_finished(folder: Path) -> bool:
    """Whether the folder has weights whose training came to its end."""
    return (folder / WEIGHTS).exists() and _UNFINISHED not in archives.read_arrays(folder / WEIGHTS)


def has_earlier(folder: Path, name: str) -> bool:
    """Whether the folder has set aside the weights called `name`."""
    return bool(re.fullmatch(r"\w{1,32}-[\w-]{1,16}", name)) and (folder / EARLIER / f"{name}.npz").is_file()
