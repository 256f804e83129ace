"""The defaults of each kind of run: its start, what it trains, its length, its batch and its learning rate."""

from __future__ import annotations

import dataclasses
import math

from tfrdc import errors
from tfrdc.models.distortions import DISTORTIONS
from tfrdc.storage import model_folder
from tfrdc.training.objectives.table import DEFAULT_ANCHORS
from tfrdc.training.settings import ALL_WEIGHTS, RATE_HEAD, Settings
from tfrdc.zoo import bundled, tunes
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
    augment: bool = False


def _start_distortion(settings: Settings) -> str:
    """What the weights that the run starts from were trained on. For a new model, the squared error."""
    found = model_folder.read_description(settings.parent).purpose.distortion if settings.fine_tunes else None
    return found if found is not None and found in DISTORTIONS else tunes.SQUARED_ERROR


def _only_the_rate_is_new(settings: Settings) -> bool:
    """Whether a `compact` model gets a target rate, but neither new images nor another distortion to learn."""
    if settings.target_rate is None or settings.has_own_images or settings.architecture is not None:
        return False
    has_head = ARCHITECTURES[model_folder.read_description(settings.parent).architecture].all_rates
    return has_head and settings.distortion in (None, _start_distortion(settings))


def with_defaults(settings: Settings) -> Settings:
    """Fills in the bundled model to start from, the distortion, and which weights are trained."""
    if settings.fine_tunes and settings.init_from is None and settings.bundled_start is None:
        for_distortion = settings.distortion and bundled.FOR_TUNE[tunes.of_distortion(settings.distortion)]
        settings = dataclasses.replace(settings, bundled_start=for_distortion or bundled.MODELS[0])
    left_out = [name for name in ("distortion", "trainable") if getattr(settings, name) is None]
    return dataclasses.replace(
        settings,
        distortion=settings.distortion or _start_distortion(settings),
        trainable=settings.trainable or (RATE_HEAD if _only_the_rate_is_new(settings) else ALL_WEIGHTS),
        left_out=(*settings.left_out, *left_out),
    )


def for_run(settings: Settings, architecture: str, filters: int, devices: int = 1) -> Recipe:
    """Fills in the sizes. The batch is that of all devices together."""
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
    elif settings.trainable == RATE_HEAD and settings.has_own_images:
        usual = Recipe(1000, 4, 256, 1e-3, "adam")
    elif settings.trainable == RATE_HEAD:  # Plain patches of four photos would make it worse on all others.
        usual = Recipe(40, 4, 256, 1e-3, "adam", augment=True)
    elif settings.has_own_images:
        usual = Recipe(2000, 3, 256, 4e-4)
    else:  # Four photos can teach little, and must not spoil what the model knows.
        usual = Recipe(80 if architecture == "compact" else 20, 3, 256, 3e-5)  # About a minute, with the start.
    return Recipe(
        settings.steps or (None if settings.max_minutes else usual.steps),
        settings.batch_size or math.ceil(usual.batch_size / devices) * devices,
        settings.patch_size or usual.patch_size,
        settings.learning_rate or usual.learning_rate,
        settings.optimizer or usual.optimizer,
        settings.augment or usual.augment,
    )
