"""What a training run is asked to do. Imports no TensorFlow, so that mistakes are answered at once."""

from __future__ import annotations

import dataclasses
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

from tfrdc import bundled, errors, tunes
from tfrdc.architectures import ARCHITECTURES
from tfrdc.codec.goal import check_positive
from tfrdc.engine import BLOCK


class TargetObjective(NamedTuple):
    """A way to reach a target rate.

    Attributes:
        place: Its class, as `pkgutil.resolve_name` takes it.
        flags: Those that mean something to it. Its class takes them by name, after the target.
    """

    place: str
    flags: tuple[str, ...]


_DECAY = ("decay_share", "decay_factor", "decay_cap")
_THESIS = "tfrdc.training.objectives.target_rate:"
OBJECTIVES = {
    "fixed": TargetObjective(_THESIS + "TargetRate", ("rate_param", "beta")),
    "search": TargetObjective("tfrdc.training.objectives.heuristic:HeuristicSearch", ("beta_step", "rate_spread")),
    "rate_adaptation": TargetObjective(_THESIS + "RateAdaptation", ("beta", "smoothing")),
    "best_strategy": TargetObjective(_THESIS + "BestStrategy", ("beta", "smoothing", *_DECAY)),
    "straight_through": TargetObjective(_THESIS + "StraightThrough", ("rate_param", "beta")),
    "adaptive_beta": TargetObjective(_THESIS + "AdaptiveBeta", ("beta", "smoothing", "rate_spread")),
}
DEFAULT_OBJECTIVE = "adaptive_beta"
RATE_ERRORS = ("image", "batch")
STARTS = ("random", "pca")
OPTIMIZERS = ("adam", "soap")
RATE_CONTROLS = ("interpolation", "modnet")
DEFAULT_ANCHORS, DEFAULT_SPREAD, DEFAULT_SMOOTHING = 5, 0.075, 0.99
DEFAULT_DECAY_SHARE, DEFAULT_DECAY_FACTOR, DEFAULT_DECAY_CAP = 150_000 / 750_000, 50.0, 3.0
_GDN = ("gdn_alpha", "gdn_epsilon")
_CONFIG = ("num_filters", "latent_depth", *_GDN)
_SIZES = ("steps", "max_minutes", "batch_size", "patch_size", "learning_rate")
PATHS = ("init_from", "train_glob", "validation_glob", "data_dir", "model_dir")
_AIMS = ("target_rate", "lmbda", "lmbda_range")
_OBJECTIVES_FLAGS = tuple(dict.fromkeys(flag for each in OBJECTIVES.values() for flag in each.flags))
_FOR_TARGET_RATE = ("objective", "rate_error", *_OBJECTIVES_FLAGS)
_FOR_LMBDA_RANGE = ("rate_control", "anchors")
_FOR_BASELINES = ("latent_depth", "start", *_FOR_LMBDA_RANGE)


def ruled_out_by(flag: str, value: Any) -> set[str]:
    """The flags that cannot be given together with this one."""
    if flag in _AIMS:
        belonging = {"target_rate": _FOR_TARGET_RATE, "lmbda_range": _FOR_LMBDA_RANGE}.get(flag, ())
        return {*_AIMS, *_FOR_TARGET_RATE, *_FOR_LMBDA_RANGE} - {flag, *belonging}
    if flag == "objective":
        return set(_OBJECTIVES_FLAGS) - set(OBJECTIVES[value].flags)
    if flag == "architecture":
        kind = ARCHITECTURES[value]
        return {*(() if kind.choice_of_gdn else _GDN), *(_FOR_BASELINES if kind.all_rates else ())}
    if flag == "rate_control":
        return set() if value == "interpolation" else {"anchors"}
    return {"init_from": {"start"}, "dataset": {"train_glob"}, "train_glob": {"dataset", "data_dir"}}.get(flag, set())


@dataclasses.dataclass(frozen=True)
class Settings:
    """The flags of `tfrdc_train`. None stands for a default that depends on the others."""

    target_rate: float | None = None
    lmbda: float | None = None
    lmbda_range: tuple[float, ...] | None = None
    objective: str | None = None
    rate_param: float | None = None
    beta: float | None = None
    beta_step: float | None = None
    rate_spread: float | None = None
    smoothing: float | None = None
    rate_error: str | None = None
    decay_share: float | None = None
    decay_factor: float | None = None
    decay_cap: float | None = None
    distortion: str = tunes.SQUARED_ERROR
    rate_control: str | None = None
    anchors: int | None = None
    architecture: str | None = None
    num_filters: int | None = None
    latent_depth: int | None = None
    gdn_alpha: float | None = None
    gdn_epsilon: float | None = None
    start: str | None = None
    init_from: str | None = None
    train_glob: str | None = None
    validation_glob: str | None = None
    dataset: str | None = None
    data_dir: str | None = None
    augment: bool = False
    steps: int | None = None
    max_minutes: float | None = None
    batch_size: int | None = None
    patch_size: int | None = None
    learning_rate: float | None = None
    optimizer: str | None = None
    seed: int = 0
    model_dir: str | None = None

    def __post_init__(self) -> None:
        if sum(getattr(self, name) is not None for name in _AIMS) != 1:
            raise errors.Error("give exactly one of --target_rate, --lmbda and --lmbda_range")
        for name in (
            "target_rate",
            "lmbda",
            "rate_param",
            "beta",
            "beta_step",
            "rate_spread",
            *_DECAY,
            *_CONFIG,
            *_SIZES,
        ):
            if getattr(self, name) is not None:
                check_positive(f"--{name}", getattr(self, name))
        for name in (*PATHS, "dataset"):
            if getattr(self, name) == "":
                raise errors.Error(f"--{name} is empty")
        if "" in self.datasets:
            raise errors.Error(f"--dataset={self.dataset} has an empty name")
        if self.dataset and self.train_glob:
            raise errors.Error("give --dataset or --train_glob, not both")
        if self.data_dir and not self.dataset:
            raise errors.Error("--data_dir is where --dataset looks; for a folder of images, give --train_glob")
        if self.start and self.fine_tunes:
            raise errors.Error(
                "--start gives a new model its first weights: it needs --architecture, and no --init_from"
            )
        self._check_objective()
        self._check_range()
        if self.architecture or not self.init_from:
            self.check_architecture(self.architecture or "compact2")
        if self.patch_size is not None and self.patch_size % BLOCK:
            raise errors.Error(f"--patch_size must be a multiple of {BLOCK}, not {self.patch_size}")
        if self.seed < 0:
            raise errors.Error(f"--seed must be 0 or more, not {self.seed}")

    def _check_objective(self) -> None:
        for name in _FOR_TARGET_RATE:
            if getattr(self, name) is not None and self.target_rate is None:
                raise errors.Error(f"--{name} needs --target_rate")
        for name in _OBJECTIVES_FLAGS:
            users = [objective for objective, kind in OBJECTIVES.items() if name in kind.flags]
            if getattr(self, name) is not None and self.chosen_objective not in users:
                raise errors.Error(f"--{name} is for --objective={'|'.join(users)}, not {self.chosen_objective}")
        if self.decay_share is not None and self.decay_share >= 1:
            raise errors.Error(f"--decay_share must be below 1, not {self.decay_share:g}")
        if self.decay_factor is not None and self.decay_factor < 1:
            raise errors.Error(f"--decay_factor must be at least 1, not {self.decay_factor:g}")
        if self.decay_cap and self.target_rate and self.decay_cap < self.target_rate:
            raise errors.Error(f"--decay_cap must be at least --target_rate, not {self.decay_cap:g}")
        if self.smoothing is not None and not 0 <= self.smoothing < 1:
            raise errors.Error(f"--smoothing must be at least 0 and below 1, not {self.smoothing}")

    def _check_range(self) -> None:
        ends = self.lmbda_range
        if ends is not None and (len(ends) != 2 or not 0 < ends[0] < ends[1] < math.inf):
            raise errors.Error("--lmbda_range must be LOW,HIGH with 0 < LOW < HIGH, such as 0.0001,0.6")
        if self.rate_control is not None and ends is None:
            raise errors.Error("--rate_control needs --lmbda_range")
        if self.rate_control == "modnet" and self.init_from is None:
            raise errors.Error("--rate_control=modnet needs --init_from, a baseline that was trained at a high rate")
        if self.anchors is not None and self.rate_control != "interpolation":
            raise errors.Error("--anchors is for --rate_control=interpolation")
        if self.anchors is not None and not 2 <= self.anchors <= 64:
            raise errors.Error(f"--anchors must be from 2 to 64, not {self.anchors}")

    def check_architecture(self, architecture: str) -> None:
        """Refuses flags that the architecture has no use for."""
        kind = ARCHITECTURES[architecture]
        if (self.gdn_alpha or self.gdn_epsilon) and not kind.choice_of_gdn:
            takers = (name for name, each in ARCHITECTURES.items() if each.choice_of_gdn)
            raise errors.Error(f"--gdn_alpha and --gdn_epsilon are for {', '.join(takers)}")
        if self.latent_depth and kind.all_rates:
            raise errors.Error(
                f"--latent_depth is for a baseline: --num_filters is the depth of {architecture}'s latent"
            )
        if self.start and kind.all_rates:
            raise errors.Error(f"--start is for a baseline: {architecture} always starts as PCA")
        if self.rate_control is not None and kind.all_rates:
            raise errors.Error(f"--rate_control is for a baseline: {architecture} follows λ by itself")
        if self.lmbda_range is not None and not kind.all_rates and self.rate_control is None:
            raise errors.Error(f"--lmbda_range is for compact; {architecture} also needs --rate_control")

    @property
    def chosen_objective(self) -> str | None:
        """The objective, if there is a target rate. A given P, or a given β alone, is meant to stay."""
        if self.target_rate is None or self.objective is not None:
            return self.objective
        return "fixed" if self.rate_param else "rate_adaptation" if self.beta else DEFAULT_OBJECTIVE

    @property
    def datasets(self) -> list[str]:
        """Their names. A comma before `key=` belongs to a name, as tensorflow-datasets writes a set's arguments."""
        return [name.strip() for name in re.split(",(?![^,/]*=)", self.dataset)] if self.dataset else []

    @property
    def config(self) -> dict[str, Any]:
        """The given flags that shape the model."""
        return {name: getattr(self, name) for name in _CONFIG if getattr(self, name) is not None}

    @property
    def fine_tunes(self) -> bool:
        """Whether the run starts from trained weights: those of `init_from`, or else bundled ones."""
        return self.init_from is not None or self.architecture is None

    @property
    def starts_as_pca(self) -> bool:
        """Whether the first weights are block PCA of some training patches."""
        return not self.fine_tunes and (self.start == "pca" or ARCHITECTURES[str(self.architecture)].all_rates)

    @property
    def parent(self) -> Path:
        """The folder that a fine-tuning starts from. By default it is that of the bundled model for its distortion."""
        if self.init_from is None:
            return bundled.model(bundled.FOR_TUNE[tunes.of_distortion(self.distortion)])
        return bundled.folder_for(self.init_from)

    @property
    def folder(self) -> Path:
        """The model folder."""
        if self.model_dir is not None:
            return Path(self.model_dir).expanduser()
        aim = f"{self.target_rate:g}bpp" if self.target_rate else f"lmbda{self.lmbda:g}" if self.lmbda else "all-rates"
        return Path("-".join(filter(None, ("tfrdc", self.architecture, self.rate_control, aim))))

    def identity(self) -> dict[str, Any]:
        """What must stay the same for a run to resume, in JSON's types."""
        free = {"steps", "max_minutes", "model_dir", "validation_glob", "data_dir"}
        if self.rate_control == "interpolation":  # The run's length says which anchor a step belongs to.
            free.remove("steps" if self.steps else "max_minutes")
        settled = {
            "objective": self.chosen_objective,
            "rate_error": "batch" if self.rate_error == "batch" else None,
            "start": "pca" if self.start == "pca" else None,
        }
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in {**dataclasses.asdict(self), **settled}.items()
            if name not in free
        }


@dataclasses.dataclass(frozen=True)
class Recipe:
    """The sizes of a run, with every default settled. `steps` is None when the clock sets the run's length."""

    steps: int | None
    batch_size: int
    patch_size: int
    learning_rate: float


def recipe(settings: Settings, architecture: str, devices: int = 1) -> Recipe:
    """Fills in the defaults. The batch is that of all devices together."""
    if settings.batch_size is not None and settings.batch_size % devices:
        raise errors.Error(f"--batch_size={settings.batch_size} cannot be shared evenly among {devices} devices")
    if settings.rate_control == "modnet":
        usual = Recipe(5000, 8, 128, 1e-3)
    elif settings.rate_control == "interpolation" and settings.fine_tunes:
        usual = Recipe(20_000 * (settings.anchors or DEFAULT_ANCHORS), 8, 256, 1e-4)
    elif not ARCHITECTURES[architecture].all_rates:
        usual = Recipe(1_000_000, 8, 256, 1e-4)  # tensorflow-compression's
    elif not settings.fine_tunes:
        usual = Recipe(100_000, 6, 160, 2e-3)
    elif settings.train_glob or settings.dataset:
        usual = Recipe(2000, 3, 256, 4e-4)
    else:  # Four photos can teach little, and must not spoil what the model knows.
        usual = Recipe(80 if architecture == "compact" else 20, 3, 256, 3e-5)  # About a minute, with the start.
    return Recipe(
        settings.steps or (None if settings.max_minutes else usual.steps),
        settings.batch_size or math.ceil(usual.batch_size / devices) * devices,
        settings.patch_size or usual.patch_size,
        settings.learning_rate or usual.learning_rate,
    )
