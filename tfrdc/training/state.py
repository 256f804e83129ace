"""Everything that a run has learned: how it begins, and how it is saved and restored."""

from __future__ import annotations

import dataclasses
from pathlib import Path

import tensorflow as tf

from tfrdc import bundled, errors
from tfrdc.formats import archives
from tfrdc.models import base, folder, weights
from tfrdc.training import objectives, run_folder
from tfrdc.training.schedule import Schedule
from tfrdc.training.settings import Settings
from tfrdc.training.step import Step


def make_model(settings: Settings) -> base.Model:
    """The model to train: a trained one, or one that awaits its first weights."""
    if run_folder.has_checkpoint(settings.folder):
        return folder.blank(settings.folder)
    if not settings.fine_tunes:
        assert settings.architecture is not None
        return folder.ARCHITECTURES[settings.architecture](**settings.config)
    source = Path(settings.init_from).expanduser() if settings.init_from else bundled.MODEL
    model = folder.load(source).model
    for flag, found in {"architecture": model.architecture, **model.config}.items():
        if getattr(settings, flag) not in (None, found):
            raise errors.Error(
                f"{settings.init_from or 'the bundled model'}: it has --{flag}={found}, not "
                f"{getattr(settings, flag)}; --architecture without --init_from starts from nothing"
            )
    settings.check_architecture(model.architecture)
    return model


def make_objective(settings: Settings) -> objectives.Objective:
    """The objective that the flags name."""
    if settings.lmbda_range is not None:
        return objectives.AllRates(*settings.lmbda_range)
    if settings.lmbda is not None:
        return objectives.RateDistortion(settings.lmbda)
    assert settings.target_rate is not None
    return objectives.RateAdaptation(settings.target_rate, objectives.thesis_beta(settings.target_rate), 0.9)


@dataclasses.dataclass
class State:
    """What a checkpoint holds."""

    model: base.Model
    objective: objectives.Objective
    step: Step
    schedule: Schedule

    def _modules(self) -> dict[str, tf.Module]:
        return {"model/": self.model, "objective/": self.objective, "optimizer/": self.step.optimizer}

    def save(self, path: Path) -> None:
        """Replaces the checkpoint, unless a value is not finite."""
        arrays = {
            prefix + name: array
            for prefix, module in self._modules().items()
            for name, array in weights.to_arrays(module).items()
        }
        weights.check_finite(arrays)
        archives.write_arrays(
            path, {"format": run_folder.FORMAT, "step": self.schedule.step, "seconds": self.schedule.seconds, **arrays}
        )

    def restore(self, path: Path) -> None:
        """Takes up where `save` left off."""
        arrays = archives.read_arrays(path)
        with errors.about(path):
            if not {"format", "step", "seconds"} <= arrays.keys():
                raise errors.Error("not a tfrdc checkpoint")
            archives.check_version(int(arrays["format"]), run_folder.FORMAT)
            for prefix, module in self._modules().items():
                weights.from_arrays(module, archives.under(prefix, arrays))
        self.schedule.step, self.schedule.seconds = int(arrays["step"]), float(arrays["seconds"])
