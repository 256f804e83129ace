"""Everything that a run has learned: how it begins, and how it is saved and restored."""

from __future__ import annotations

import dataclasses
import pkgutil
from pathlib import Path

import numpy as np
import tensorflow as tf

from tfrdc import errors
from tfrdc.models import base, weights
from tfrdc.rate_control.registry import PLUG_INS
from tfrdc.storage import archives, model_folder
from tfrdc.storage.archives import Arrays
from tfrdc.tensorflow_backend import keras_folder
from tfrdc.training import flag_rules
from tfrdc.training.objectives import table
from tfrdc.training.objectives.objective import Objective
from tfrdc.training.records import run_folder
from tfrdc.training.records.curves import Curves
from tfrdc.training.schedule import Schedule
from tfrdc.training.settings import RATE_HEAD, Settings
from tfrdc.training.step import Step
from tfrdc.zoo.architectures import ARCHITECTURES


def _plain_model(settings: Settings, resuming: bool) -> tuple[base.Model, Arrays]:
    if resuming:
        needs_folder = settings.rate_control or settings.trainable == RATE_HEAD  # For its tables, or its fixed weights.
        return keras_folder.load_plain(settings.folder) if needs_folder else (keras_folder.blank(settings.folder), {})
    if not settings.fine_tunes:
        assert settings.architecture is not None
        return keras_folder.new_model(settings.architecture, **settings.config), {}
    model, tables = keras_folder.load_plain(settings.parent)
    if settings.architecture is not None and ARCHITECTURES[settings.architecture].grows_from == model.architecture:
        parent, model = model, keras_folder.new_model(settings.architecture, **model.config)
        model.grow_from(parent)
    build = {"architecture": model.architecture, **model.config, "latent_depth": model.latent_channels}
    for flag, found in build.items():
        if getattr(settings, flag) not in (None, found):
            raise errors.Error(
                f"{settings.init_from or 'the bundled model'}: it has --{flag}={found}, not "
                f"{getattr(settings, flag)}; --architecture without --init_from starts from nothing"
            )
    flag_rules.check_architecture(settings, model.architecture)
    if settings.latent_gain:
        model.scale_latent(settings.latent_gain)
    return model, tables


def make_model(settings: Settings, resuming: bool) -> base.Model:
    """The model to train: a trained one, or one that awaits its first weights or its checkpoint."""
    model, tables = _plain_model(settings, resuming)
    if settings.rate_control is not None:
        assert settings.lmbda_range is not None
        given = {"count": settings.anchors or table.DEFAULT_ANCHORS} if settings.rate_control == "interpolation" else {}
        model.plug_in = PLUG_INS[settings.rate_control](model, *settings.lmbda_range, **given)
        model.plug_in.adopt_tables(tables)
    return model


def make_objective(settings: Settings, model: base.Model) -> Objective:
    """The objective that the flags name."""
    kind = settings.objective_kind
    given = {flag: value for flag in kind.flags if (value := getattr(settings, flag)) is not None}
    objective_class = pkgutil.resolve_name(f"tfrdc.training.objectives.{kind.class_path}")
    return objective_class.for_model(model, getattr(settings, kind.target), **given)


@dataclasses.dataclass
class State:
    """What a checkpoint holds. With `head_only`, the model's other weights never change, and are left out of it."""

    model: base.Model
    objective: Objective
    step: Step
    schedule: Schedule
    head_only: bool = False
    curves: Curves = dataclasses.field(default_factory=Curves)

    def _modules(self) -> dict[str, tf.Module]:
        return {"model/": self.model, "objective/": self.objective, "optimizer/": self.step.optimizer}

    def to_arrays(self) -> Arrays:
        """All that the workers share, which is all but the curves."""
        arrays = {"step": np.array(self.schedule.step), "seconds": np.array(self.schedule.seconds)}
        for prefix, module in self._modules().items():
            arrays.update({prefix + name: array for name, array in weights.to_arrays(module).items()})
        return arrays

    def from_arrays(self, arrays: Arrays) -> None:
        """Takes what `to_arrays` gave."""
        for prefix, module in self._modules().items():
            weights.from_arrays(module, archives.under(prefix, arrays))
        self.schedule.step, self.schedule.seconds = int(arrays["step"]), float(arrays["seconds"])

    def _is_fixed(self, name: str) -> bool:
        return self.head_only and name.startswith("model/") and not name.startswith("model/rate_head/")

    def save(self, path: Path) -> None:
        """Replaces the checkpoint, unless a value is not finite."""
        arrays = {name: array for name, array in self.to_arrays().items() if not self._is_fixed(name)}
        model_folder.check_finite(arrays)
        arrays.update({f"curves/{name}": column for name, column in self.curves.to_arrays().items()})
        archives.write_arrays(path, {"format": run_folder.FORMAT, **arrays})

    def restore(self, path: Path) -> None:
        """Takes up where `save` left off."""
        arrays = archives.read_arrays(path)
        with errors.about(path):
            if not {"format", "step", "seconds"} <= arrays.keys():
                raise errors.Error("not a tfrdc checkpoint")
            archives.check_version(int(arrays["format"]), run_folder.FORMAT)
            fixed = {name: array for name, array in self.to_arrays().items() if self._is_fixed(name)}
            self.from_arrays({**fixed, **arrays})
        self.curves = Curves(archives.under("curves/", arrays))
