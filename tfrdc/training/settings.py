"""What a training run is asked to do. Imports no TensorFlow, so that mistakes are answered at once."""

from __future__ import annotations

import dataclasses
import math
from pathlib import Path
from typing import Any

from tfrdc import errors
from tfrdc.codec.goal import check_positive

ARCHITECTURES = ("compact", "bls2017", "bmshj2018", "mbt2018_mean", "residual")
_WITH_CHOICE_OF_GDN = ("bls2017", "bmshj2018", "mbt2018_mean")
_CONFIG = ("num_filters", "gdn_alpha", "gdn_epsilon")


@dataclasses.dataclass(frozen=True)
class Settings:
    """The flags of `tfrdc_train`. None stands for a default that depends on the others."""

    target_rate: float | None = None
    lmbda: float | None = None
    lmbda_range: tuple[float, ...] | None = None
    architecture: str | None = None
    num_filters: int | None = None
    gdn_alpha: float | None = None
    gdn_epsilon: float | None = None
    init_from: str | None = None
    train_glob: str | None = None
    validation_glob: str | None = None
    augment: bool = False
    steps: int | None = None
    max_minutes: float | None = None
    batch_size: int | None = None
    patch_size: int | None = None
    learning_rate: float | None = None
    seed: int = 0
    model_dir: str | None = None

    def __post_init__(self) -> None:
        if sum(value is not None for value in (self.target_rate, self.lmbda, self.lmbda_range)) != 1:
            raise errors.Error("give exactly one of --target_rate, --lmbda and --lmbda_range")
        for name in (
            "target_rate",
            "lmbda",
            *_CONFIG,
            "steps",
            "max_minutes",
            "batch_size",
            "patch_size",
            "learning_rate",
        ):
            if getattr(self, name) is not None:
                check_positive(f"--{name}", getattr(self, name))
        for name in ("init_from", "train_glob", "validation_glob", "model_dir"):
            if getattr(self, name) == "":
                raise errors.Error(f"--{name} is empty")
        ends = self.lmbda_range
        if ends is not None and (len(ends) != 2 or not 0 < ends[0] < ends[1] < math.inf):
            raise errors.Error("--lmbda_range must be LOW,HIGH with 0 < LOW < HIGH, such as 0.0001,0.6")
        if self.architecture or not self.init_from:
            self.check_architecture(self.architecture or "compact")
        if self.patch_size is not None and self.patch_size % 16:
            raise errors.Error(f"--patch_size must be a multiple of 16, not {self.patch_size}")
        if self.seed < 0:
            raise errors.Error(f"--seed must be 0 or more, not {self.seed}")

    def check_architecture(self, architecture: str) -> None:
        """Refuses flags that the architecture has no use for."""
        if (self.gdn_alpha or self.gdn_epsilon) and architecture not in _WITH_CHOICE_OF_GDN:
            raise errors.Error(f"--gdn_alpha and --gdn_epsilon are for {', '.join(_WITH_CHOICE_OF_GDN)}")
        if self.lmbda_range is not None and architecture != "compact":
            raise errors.Error(f"--lmbda_range is for compact: {architecture} learns one trade-off")

    @property
    def config(self) -> dict[str, Any]:
        """The given flags that shape the model."""
        return {name: getattr(self, name) for name in _CONFIG if getattr(self, name) is not None}

    @property
    def fine_tunes(self) -> bool:
        """Whether the run starts from trained weights: those of `init_from`, or else the bundled ones."""
        return self.init_from is not None or self.architecture is None

    @property
    def folder(self) -> Path:
        """The model folder."""
        if self.model_dir is not None:
            return Path(self.model_dir).expanduser()
        aim = f"{self.target_rate:g}bpp" if self.target_rate else f"lmbda{self.lmbda:g}" if self.lmbda else "all-rates"
        return Path("-".join(filter(None, ("tfrdc", self.architecture, aim))))

    def identity(self) -> dict[str, Any]:
        """What must stay the same for a run to resume, in JSON's types."""
        free = ("steps", "max_minutes", "model_dir", "validation_glob")
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in dataclasses.asdict(self).items()
            if name not in free
        }


@dataclasses.dataclass(frozen=True)
class Recipe:
    """The sizes of a run, with every default settled. `steps` is None when the clock sets the run's length."""

    steps: int | None
    batch_size: int
    patch_size: int
    learning_rate: float


def recipe(settings: Settings, architecture: str) -> Recipe:
    """Fills in the defaults."""
    if architecture != "compact":
        usual = Recipe(1_000_000, 8, 256, 1e-4)  # tensorflow-compression's
    elif not settings.fine_tunes:
        usual = Recipe(100_000, 6, 160, 2e-3)
    elif settings.train_glob is not None:
        usual = Recipe(2000, 3, 256, 4e-4)
    else:  # Four photos can teach little, and must not spoil what the model knows.
        usual = Recipe(80, 3, 256, 3e-5)
    return Recipe(
        settings.steps or (None if settings.max_minutes else usual.steps),
        settings.batch_size or usual.batch_size,
        settings.patch_size or usual.patch_size,
        settings.learning_rate or usual.learning_rate,
    )
