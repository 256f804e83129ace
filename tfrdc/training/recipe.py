"""The default length, batch, patch, optimizer and learning rate of each kind of run."""

from __future__ import annotations

import dataclasses
import math

from tfrdc import errors
from tfrdc.training.objectives.table import DEFAULT_ANCHORS
from tfrdc.training.settings import Settings
from tfrdc.zoo.architectures import ARCHITECTURES

# SOAP's learning rate for a baseline is this, divided by its number of filters.
_SOAP_RATE_TIMES_FILTERS = 0.192


@dataclasses.dataclass(frozen=True)
class Recipe:
    """The sizes of a run, with every default settled. `steps` is None when the clock sets the run's length."""

    steps: int | None
    batch_size: int
    patch_size: int
    learning_rate: float
    optimizer: str = "soap"


def for_run(settings: Settings, architecture: str, filters: int, devices: int = 1) -> Recipe:
    """Fills in the defaults. The batch is that of all devices together."""
    if settings.batch_size is not None and settings.batch_size % devices:
        raise errors.Error(f"--batch_size={settings.batch_size} cannot be shared evenly among {devices} devices")
    baseline_optimizer = settings.optimizer or "adam"
    baseline_rate = 1e-4 if baseline_optimizer == "adam" else _SOAP_RATE_TIMES_FILTERS / filters
    if settings.rate_control == "modnet":
        usual = Recipe(5000, 8, 128, 1e-3)
    elif settings.rate_control == "interpolation" and settings.fine_tunes:
        usual = Recipe(20_000 * (settings.anchors or DEFAULT_ANCHORS), 8, 256, baseline_rate, baseline_optimizer)
    elif not ARCHITECTURES[architecture].all_rates:
        usual = Recipe(1_000_000, 8, 256, baseline_rate, baseline_optimizer)  # With Adam, tensorflow-compression's.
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
        settings.optimizer or usual.optimizer,
    )
