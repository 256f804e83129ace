"""Keeps a folder's `runtime.npz` true to its weights."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path

from tfrdc import errors
from tfrdc.models.stored import StoredModel
from tfrdc.onnx_export import agreement, exporter
from tfrdc.runtime import graphs
from tfrdc.runtime.graphs import Conversion
from tfrdc.runtime.onnx_engine import RuntimeEngine
from tfrdc.storage import model_folder
from tfrdc.storage.model_folder import CONVERSION, Contents
from tfrdc.zoo import bundled


def _read(folder: Path) -> Conversion | None:
    """None for a file that is missing or damaged."""
    try:
        return graphs.read(folder / CONVERSION)
    except errors.Error:
        return None


def _reusable(contents: Contents) -> Iterator[Conversion]:
    """Graphs hold no weights, so the folder's own may still serve, or those of a bundled model of the same build."""
    own = contents.description
    for folder in (contents.folder, *map(bundled.model, bundled.MODELS)):
        other = model_folder.read_description(folder)
        found = _read(folder) if (other.architecture, other.config) == (own.architecture, own.config) else None
        if found is not None and found.version == graphs.FORMAT:
            yield found


def _checked(conversion: Conversion, contents: Contents, stored: StoredModel) -> Conversion:
    conversion = exporter.with_self_test(conversion, stored)
    agreement.check(RuntimeEngine(contents, conversion), stored)
    return conversion


def _made(contents: Contents, stored: StoredModel, reusing: bool) -> Conversion:
    """Every save checks anew, because a new layer that is zero-initialised changes no result until it is trained."""
    for known in _reusable(contents) if reusing else ():
        with contextlib.suppress(errors.Error):
            return _checked(known, contents, stored)
    return _checked(exporter.export(stored), contents, stored)


def _is_right(contents: Contents, stored: StoredModel) -> bool:
    """Whether the folder's file passes the check now, or passed it with these very weights when it was written."""
    if (own := _read(contents.folder)) is None:
        return False
    with contextlib.suppress(errors.Error):
        return contents.name in own.self_tests or _checked(own, contents, stored) is not None
    return False


def renew(contents: Contents, stored: StoredModel, reusing: bool) -> str | None:
    """Writes graphs that give the results of `stored`, the Keras model of these contents; or says why there are none.

    With `reusing`, known graphs are tried before the networks are traced, which saves seconds. If all fail, a file that
    is there is removed only if it would code wrongly.
    """
    path = contents.folder / CONVERSION
    try:
        conversion = _made(contents, stored, reusing)
    except errors.Error as error:
        if _is_right(contents, stored):
            return f"{error}, so its {CONVERSION} is left as it was"
        with errors.about(path):
            path.unlink(missing_ok=True)
        return f"{error}, so this model codes on TensorFlow only"
    graphs.write(path, conversion)
    return None
