"""A module's variables: as named arrays, for model folders and checkpoints, and with other values in their place."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator, Mapping

import tensorflow as tf

from tfrdc import errors
from tfrdc.storage.archives import Arrays


def named_variables(module: object) -> dict[str, tf.Variable]:
    """Every variable under the path of attributes that leads to it, such as "analysis/stages/0/kernel".

    These names are part of the stored formats: renaming an attribute needs a migration.
    """
    found: dict[str, tf.Variable] = {}
    seen = set()

    def visit(node: object, path: str) -> None:
        if id(node) in seen:
            return
        seen.add(id(node))
        if isinstance(node, tf.Variable):
            found[path] = node
            return
        for name, child in sorted(tf.train.TrackableView.children(node).items()):
            if not name.startswith(("layer-", "layer_with_weights-")):  # Keras's aliases.
                visit(child, f"{path}/{name.lstrip('_')}".lstrip("/"))

    visit(module, "")
    return found


def to_arrays(module: object) -> Arrays:
    """The variables' values."""
    return {name: variable.numpy() for name, variable in named_variables(module).items()}


def from_arrays(module: object, arrays: Arrays) -> None:
    """Sets every variable, or none."""
    variables = named_variables(module)
    for name, variable in variables.items():
        if name not in arrays or arrays[name].shape != tuple(variable.shape) or arrays[name].dtype.kind not in "fiub":
            raise errors.Error(f"it does not fit the model: {name} is missing or has another shape")
    for name, variable in variables.items():
        variable.assign(arrays[name].astype(variable.dtype.as_numpy_dtype))


class Substitution:
    """Runs a module with tensors in place of its variables. Nothing is assigned, so threads can share a trace."""

    def __init__(self, module: tf.Module) -> None:
        self._lock = threading.RLock()
        self._places = [
            (vars(owner), name, value)
            for owner in (module, *module.submodules)
            for name, value in vars(owner).items()
            if isinstance(value, tf.Variable)
        ]

    @contextlib.contextmanager
    def __call__(self, values: Mapping[object, tf.Tensor]) -> Iterator[None]:
        """`values` goes by each variable's `ref()`. Variables that are held in lists stay as they are."""
        with self._lock:
            try:
                for attributes, name, variable in self._places:
                    attributes[name] = values.get(variable.ref(), variable)
                yield
            finally:
                for attributes, name, variable in self._places:
                    attributes[name] = variable
