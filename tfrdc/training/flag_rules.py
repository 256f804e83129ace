"""Which values each flag of `tfrdc_train` may have, and which flags go together."""

from __future__ import annotations

import contextlib
import difflib
import math
import numbers
import os
from typing import Any

from tfrdc import errors
from tfrdc.codec.goal import check_positive
from tfrdc.engine import BLOCK
from tfrdc.images import sample_range
from tfrdc.models.distortions import DISTORTIONS
from tfrdc.rate_loss import table as rate_loss
from tfrdc.training.objectives import table
from tfrdc.training.objectives.table import OBJECTIVES, TARGETS
from tfrdc.training.settings import (
    FLAGS,
    MODEL_FLAGS,
    OPTIMIZERS,
    RATE_CONTROLS,
    RATE_HEAD,
    STARTS,
    TRAINABLE,
    Settings,
)
from tfrdc.zoo.architectures import ARCHITECTURES

_GDN = ("gdn_alpha", "gdn_epsilon")
PATHS = ("init_from", "train_glob", "validation_glob", "data_dir", "model_dir")
_SIZES = ("steps", "max_minutes", "batch_size", "patch_size", "learning_rate")
_FOR_LMBDA_RANGE = ("rate_control", "anchors")
_FOR_BASELINES = ("latent_depth", "start", "latent_gain", *_FOR_LMBDA_RANGE)
CHOICES = {
    "objective": OBJECTIVES,
    "rate_error": rate_loss.RATE_ERRORS,
    "distortion": DISTORTIONS,
    "rate_control": RATE_CONTROLS,
    "architecture": ARCHITECTURES,
    "start": STARTS,
    "trainable": TRAINABLE,
    "optimizer": OPTIMIZERS,
}
# What a caller may give for each type in `Settings`, what it is turned into, and how a refusal names it.
_TYPES: dict[str, tuple[Any, Any, str]] = {
    "float": (numbers.Real, float, "a number"),
    "int": (numbers.Integral, int, "a whole number"),
    "bool": (bool, bool, "True or False"),
    "str": ((str, os.PathLike), os.fspath, "a string or a path"),
}


def parsed(**flags: Any) -> Settings:
    """The settings for flags from a command line or a program. Refuses any that are wrong, alone or together."""
    for name in sorted(flags.keys() - set(FLAGS)):
        hint = "".join(f"; did you mean {near}?" for near in difflib.get_close_matches(name, FLAGS, 1))
        raise errors.Error(f"training takes no {name}{hint}")
    settings = Settings(**{name: _value(name, value) for name, value in flags.items() if value is not None})
    _check(settings)
    return settings


def _value(name: str, value: Any) -> Any:
    """A flag's value, in the plain type that is stored as JSON."""
    if name == "sample_range":
        return sample_range.parse(value)
    if name == "lmbda_range":
        with contextlib.suppress(TypeError, ValueError):
            return tuple(map(float, value.split(",") if isinstance(value, str) else value))
        return ()  # `_check_range` refuses it.
    accepted, convert, wanted = _TYPES[Settings.__annotations__[name].removesuffix(" | None")]
    if not isinstance(value, accepted) or (isinstance(value, bool) and accepted is not bool):
        raise errors.Error(f"--{name} must be {wanted}, not {value!r}")
    if name in CHOICES and value not in CHOICES[name]:
        raise errors.Error(f"--{name} must be one of {', '.join(CHOICES[name])}, not {value!r}")
    return convert(value)


def rules_out(flag: str, value: Any, other: str, other_value: Any) -> bool:
    """Whether `flag` cannot be given with `other`. A later flag drops those of a flag file that it rules out."""
    if flag in TARGETS:
        if other == "objective":
            return OBJECTIVES[other_value].target != flag
        own = (flag, *table.flags_of(flag), *(_FOR_LMBDA_RANGE if flag == "lmbda_range" else ()))
        return other in (*TARGETS, *table.flags_of(), *_FOR_LMBDA_RANGE) and other not in own
    if flag == "objective":
        return other in table.flags_of() and other not in OBJECTIVES[value].flags
    if flag == "architecture":
        kind = ARCHITECTURES[value]
        return (other in _GDN and not kind.choice_of_gdn) or (other in _FOR_BASELINES and kind.all_rates)
    if flag == "rate_control":
        return other == "anchors" and value != "interpolation"
    return other in {"init_from": ["start"], "dataset": ["train_glob"], "train_glob": ["dataset", "data_dir"]}.get(
        flag, []
    )


def _check(settings: Settings) -> None:
    if sum(getattr(settings, name) is not None for name in TARGETS) != 1:
        raise errors.Error("give exactly one of --target_rate, --lmbda and --lmbda_range")
    for name in ("lmbda", "latent_gain", *MODEL_FLAGS, *_SIZES):
        if getattr(settings, name) is not None:
            check_positive(f"--{name}", getattr(settings, name))
    for name in (*PATHS, "dataset"):
        if getattr(settings, name) == "":
            raise errors.Error(f"--{name} is empty")
    if "" in settings.datasets:
        raise errors.Error(f"--dataset={settings.dataset} has an empty name")
    if settings.dataset and settings.train_glob:
        raise errors.Error("give --dataset or --train_glob, not both")
    if settings.data_dir and not settings.dataset:
        raise errors.Error("--data_dir is where --dataset looks; for a folder of images, give --train_glob")
    if settings.start and settings.fine_tunes:
        raise errors.Error("--start gives a new model its first weights: it needs --architecture, and no --init_from")
    if settings.latent_gain and (settings.init_from is None or settings.rate_control):
        raise errors.Error(
            "--latent_gain takes a baseline to another rate: it needs --init_from, and no --rate_control"
        )
    if settings.trainable == RATE_HEAD and not settings.fine_tunes:
        raise errors.Error("--trainable=rate_head is for a trained model, and --architecture starts from nothing")
    _check_objective(settings)
    _check_range(settings)
    if settings.architecture or not settings.init_from:
        check_architecture(settings, settings.architecture or "compact3")
    if settings.patch_size is not None and settings.patch_size % BLOCK:
        raise errors.Error(f"--patch_size must be a multiple of {BLOCK}, not {settings.patch_size}")
    if settings.seed < 0:
        raise errors.Error(f"--seed must be 0 or more, not {settings.seed}")


def _check_objective(settings: Settings) -> None:
    if settings.objective is not None and (target := OBJECTIVES[settings.objective].target) != settings.target:
        raise errors.Error(f"--objective needs --{target} to be {settings.objective}")
    for name in table.flags_of():
        if getattr(settings, name) is not None and name not in settings.objective_kind.flags:
            users = [objective for objective, kind in OBJECTIVES.items() if name in kind.flags]
            if name not in table.flags_of(settings.target):
                raise errors.Error(f"--{name} needs --{OBJECTIVES[users[0]].target}")
            chosen = settings.chosen_objective or "the default"
            raise errors.Error(f"--{name} is for --objective={'|'.join(users)}, not {chosen}")
    if settings.target_rate is not None:
        rate_loss.check(settings.target_rate, {name: getattr(settings, name) for name in table.flags_of()}, "--")


def _check_range(settings: Settings) -> None:
    ends = settings.lmbda_range
    if ends is not None and (len(ends) != 2 or not 0 < ends[0] < ends[1] < math.inf):
        raise errors.Error("--lmbda_range must be LOW,HIGH with 0 < LOW < HIGH, such as 0.0001,0.6")
    if settings.rate_control is not None and ends is None:
        raise errors.Error("--rate_control needs --lmbda_range")
    if settings.rate_control == "modnet" and settings.init_from is None:
        raise errors.Error("--rate_control=modnet needs --init_from, a baseline that was trained at a high rate")
    if settings.anchors is not None and settings.rate_control != "interpolation":
        raise errors.Error("--anchors is for --rate_control=interpolation")
    if settings.anchors is not None and not 2 <= settings.anchors <= 64:
        raise errors.Error(f"--anchors must be from 2 to 64, not {settings.anchors}")


def check_architecture(settings: Settings, architecture: str) -> None:
    """Refuses flags that the architecture has no use for."""
    kind = ARCHITECTURES[architecture]
    if (settings.gdn_alpha or settings.gdn_epsilon) and not kind.choice_of_gdn:
        takers = (name for name, each in ARCHITECTURES.items() if each.choice_of_gdn)
        raise errors.Error(f"--gdn_alpha and --gdn_epsilon are for {', '.join(takers)}")
    if settings.trainable == RATE_HEAD and not kind.all_rates:
        raise errors.Error(f"--trainable=rate_head is for compact: {architecture} has no rate head")
    if settings.latent_depth and kind.all_rates:
        raise errors.Error(f"--latent_depth is for a baseline: --num_filters is the depth of {architecture}'s latent")
    if settings.start and kind.all_rates:
        raise errors.Error(f"--start is for a baseline: {architecture} always starts as PCA")
    for name in ("rate_control", "latent_gain"):
        if getattr(settings, name) is not None and kind.all_rates:
            raise errors.Error(f"--{name} is for a baseline: {architecture} follows λ by itself")
    if settings.lmbda_range is not None and not kind.all_rates and settings.rate_control is None:
        raise errors.Error(f"--lmbda_range is for compact; {architecture} also needs --rate_control")
