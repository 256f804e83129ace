"""What a training run is asked to do. Imports no TensorFlow, so that mistakes are answered at once."""

from __future__ import annotations

import dataclasses
import re
from pathlib import Path
from typing import Any

from tfrdc.rate_loss.table import default_objective
from tfrdc.training.objectives import table
from tfrdc.zoo import bundled
from tfrdc.zoo.architectures import ARCHITECTURES

STARTS = ("random", "pca")
OPTIMIZERS = ("adam", "soap")
RATE_CONTROLS = ("interpolation", "modnet")
ALL_WEIGHTS, RATE_HEAD = TRAINABLE = ("all", "rate_head")
MODEL_FLAGS = ("num_filters", "latent_depth", "gdn_alpha", "gdn_epsilon")
# A flag that is given one of these values is stored as not given.
PLAIN_DEFAULTS = {"rate_error": "image", "start": "random"}


@dataclasses.dataclass(frozen=True)
class Settings:
    """The flags of `tfrdc_train`. None stands for a default that depends on the others.

    `flag_rules.parsed` makes checked ones. The last two attributes are no flags: `recipe.with_defaults` sets them.

    Attributes:
        bundled_start: The bundled model that a fine-tuning without `init_from` starts from.
        left_out: The flags that were not given, and have been filled in. A later release may have other defaults, and
            a run that resumes keeps its own.
    """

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
    distortion: str | None = None
    rate_control: str | None = None
    anchors: int | None = None
    architecture: str | None = None
    num_filters: int | None = None
    latent_depth: int | None = None
    gdn_alpha: float | None = None
    gdn_epsilon: float | None = None
    start: str | None = None
    init_from: str | None = None
    latent_gain: float | None = None
    trainable: str | None = None
    train_glob: str | None = None
    validation_glob: str | None = None
    dataset: str | None = None
    data_dir: str | None = None
    sample_range: tuple[float, float] | None = None
    augment: bool = False
    steps: int | None = None
    max_minutes: float | None = None
    batch_size: int | None = None
    patch_size: int | None = None
    learning_rate: float | None = None
    optimizer: str | None = None
    jit_compile: bool | None = None
    seed: int = 0
    model_dir: str | None = None
    bundled_start: str | None = None
    left_out: tuple[str, ...] = ()

    @property
    def target(self) -> str:
        """Which of the three flags says what the run trains for."""
        return next(name for name in table.TARGETS if getattr(self, name) is not None)

    @property
    def objective_kind(self) -> table.ObjectiveKind:
        """The table's entry for the run's objective."""
        if self.chosen_objective is not None:
            return table.OBJECTIVES[self.chosen_objective]
        return table.UNNAMED.get(str(self.rate_control)) or table.UNNAMED[self.target]

    @property
    def chosen_objective(self) -> str | None:
        """The name of the objective, if it has one. A P or a β that is given selects an objective that holds it."""
        if self.target_rate is None or self.objective is not None:
            return self.objective
        return default_objective(self.rate_param, self.beta)

    @property
    def datasets(self) -> list[str]:
        """Their names. A comma before `key=` belongs to a name, as tensorflow-datasets writes a set's arguments."""
        return [name.strip() for name in re.split(",(?![^,/]*=)", self.dataset)] if self.dataset else []

    @property
    def config(self) -> dict[str, Any]:
        """The given flags that shape the model."""
        return {name: getattr(self, name) for name in MODEL_FLAGS if getattr(self, name) is not None}

    @property
    def has_own_images(self) -> bool:
        """Whether it trains on anything but the samples."""
        return bool(self.train_glob or self.dataset)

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
        """The folder that a fine-tuning starts from."""
        return bundled.model(self.bundled_start) if self.bundled_start else bundled.folder_for(self.init_from)

    @property
    def parent_name(self) -> str:
        """What its user calls that model."""
        return self.init_from or self.parent.name

    @property
    def folder(self) -> Path:
        """The model folder."""
        if self.model_dir is not None:
            return Path(self.model_dir).expanduser()
        aim = f"{self.target_rate:g}bpp" if self.target_rate else f"lmbda{self.lmbda:g}" if self.lmbda else "all-rates"
        return Path("-".join(filter(None, ("tfrdc", self.architecture, self.rate_control, aim))))

    def identity(self) -> dict[str, Any]:
        """What must stay the same for a run to resume, in JSON's types."""
        free = {"steps", "max_minutes", "model_dir", "validation_glob", "data_dir", "jit_compile"}
        if self.rate_control == "interpolation":  # The run's length says which anchor a step belongs to.
            free.remove("steps" if self.steps else "max_minutes")
        values = {name: getattr(self, name) for name in FLAGS if name not in free}
        values["objective"] = self.chosen_objective
        values.update({name: None for name, default in PLAIN_DEFAULTS.items() if values[name] == default})
        return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}


FLAGS = tuple(field.name for field in dataclasses.fields(Settings) if field.name not in ("bundled_start", "left_out"))
