"""Everything that a run has learned: how it begins, and how it is saved and restored."""

from __future__ import annotations

import dataclasses
import pkgutil
from pathlib import Path

import numpy as np
import tensorflow as tf

from tfrdc import errors
from tfrdc.architectures import ARCHITECTURES
from tfrdc.formats import archives, model_folder
from tfrdc.formats.archives import Arrays
from tfrdc.models import base, folder, weights
from tfrdc.models.anchors import Anchors
from tfrdc.models.modnet import ModNet
from tfrdc.training import settings as defaults
from tfrdc.training.objectives import rate_distortion, target_rate
from tfrdc.training.objectives.base import Objective
from tfrdc.training.records import run_folder
from tfrdc.training.schedule import Schedule
from tfrdc.training.settings import Settings
from tfrdc.training.step import Step

# Dye trains the first anchor from nothing for 140 epochs, and each later one for 20.
_FIRST_ANCHOR_SHARE = 7.0


def _plain_model(settings: Settings, resuming: bool) -> tuple[base.Model, Arrays]:
    if resuming:
        return folder.load_plain(settings.folder) if settings.rate_control else (folder.blank(settings.folder), {})
    if not settings.fine_tunes:
        assert settings.architecture is not None
        return folder.new_model(settings.architecture, **settings.config), {}
    model, tables = folder.load_plain(settings.parent)
    if settings.architecture is not None and ARCHITECTURES[settings.architecture].grows_from == model.architecture:
        parent, model = model, folder.new_model(settings.architecture, **model.config)
        model.grow_from(parent)
    build = {"architecture": model.architecture, **model.config, "latent_depth": model.latent_channels}
    for flag, found in build.items():
        if getattr(settings, flag) not in (None, found):
            raise errors.Error(
                f"{settings.init_from or 'the bundled model'}: it has --{flag}={found}, not "
                f"{getattr(settings, flag)}; --architecture without --init_from starts from nothing"
            )
    settings.check_architecture(model.architecture)
    return model, tables


def make_model(settings: Settings, resuming: bool) -> base.Model:
    """The model to train: a trained one, or one that awaits its first weights or its checkpoint."""
    model, tables = _plain_model(settings, resuming)
    if settings.rate_control is not None:
        assert settings.lmbda_range is not None
        low, high = settings.lmbda_range
        if settings.rate_control == ModNet.kind:
            model.plug_in = ModNet(model, low, high)
            model.plug_in.tables = tuple(tables.items())
        else:
            model.plug_in = Anchors(model, low, high, settings.anchors or defaults.DEFAULT_ANCHORS)
    return model


def stages(settings: Settings, model: base.Model) -> tuple[float, ...]:
    """The schedule's stages: one for each anchor, or else one."""
    if not isinstance(model.plug_in, Anchors):
        return (1.0,)
    return (1.0 if settings.fine_tunes else _FIRST_ANCHOR_SHARE, *[1.0] * (len(model.plug_in.lmbdas) - 1))


def make_objective(settings: Settings, model: base.Model) -> Objective:
    """The objective that the flags name."""
    if isinstance(model.plug_in, Anchors):
        return rate_distortion.FallingLambda(model.plug_in.lmbdas)
    if settings.lmbda_range is not None:
        return rate_distortion.AllRates(*settings.lmbda_range)
    if settings.lmbda is not None:
        return rate_distortion.RateDistortion(settings.lmbda)
    assert settings.chosen_objective is not None and settings.target_rate is not None
    kind = defaults.OBJECTIVES[settings.chosen_objective]
    given = {flag: value for flag in (*kind.flags, "rate_error") if (value := getattr(settings, flag)) is not None}
    if "beta" in kind.flags:
        given.setdefault("beta", target_rate.thesis_beta(settings.target_rate, model.architecture))
    return pkgutil.resolve_name(kind.place)(settings.target_rate, **given)


@dataclasses.dataclass
class State:
    """What a checkpoint holds."""

    model: base.Model
    objective: Objective
    step: Step
    schedule: Schedule

    def _modules(self) -> dict[str, tf.Module]:
        return {"model/": self.model, "objective/": self.objective, "optimizer/": self.step.optimizer}

    def to_arrays(self) -> Arrays:
        """All of it."""
        arrays = {"step": np.array(self.schedule.step), "seconds": np.array(self.schedule.seconds)}
        for prefix, module in self._modules().items():
            arrays.update({prefix + name: array for name, array in weights.to_arrays(module).items()})
        return arrays

    def from_arrays(self, arrays: Arrays) -> None:
        """Takes what `to_arrays` gave."""
        for prefix, module in self._modules().items():
            weights.from_arrays(module, archives.under(prefix, arrays))
        self.schedule.step, self.schedule.seconds = int(arrays["step"]), float(arrays["seconds"])

    def save(self, path: Path) -> None:
        """Replaces the checkpoint, unless a value is not finite."""
        arrays = self.to_arrays()
        model_folder.check_finite(arrays)
        archives.write_arrays(path, {"format": run_folder.FORMAT, **arrays})

    def restore(self, path: Path) -> None:
        """Takes up where `save` left off."""
        arrays = archives.read_arrays(path)
        with errors.about(path):
            if not {"format", "step", "seconds"} <= arrays.keys():
                raise errors.Error("not a tfrdc checkpoint")
            archives.check_version(int(arrays["format"]), run_folder.FORMAT)
            self.from_arrays(arrays)
