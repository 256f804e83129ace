"""The part of a model folder that training alone uses: its settings, its checkpoint and its lock."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tfrdc import errors
from tfrdc.storage import archives, atomic, model_folder
from tfrdc.training import recipe
from tfrdc.training.settings import ALL_WEIGHTS, PLAIN_DEFAULTS, Settings
from tfrdc.zoo.tunes import SQUARED_ERROR

FORMAT = 1
SETTINGS, CHECKPOINT, LOGS, CURVES, LOCK = "training.json", "checkpoint.npz", "logs", "curves.csv", "training.lock"
_ELSEWHERE = "choose another --model_dir"


def _flag(name: str, value: Any) -> str:
    value = PLAIN_DEFAULTS.get(name) if value is None else value
    if value is None or value is False:
        return f"no --{name}"
    return f"--{name}={','.join(map(str, value)) if isinstance(value, list) else value}"


def _migrated(folder: Path, stored: dict[str, Any]) -> dict[str, Any]:
    """Up to release 0.3.0 a run trained all weights, by default on the squared error, and did not record its start."""
    distortion, start = stored.get("distortion", SQUARED_ERROR), None
    if stored.get("architecture") is None and stored.get("init_from") is None:
        start = "compact-v2-psnr" if distortion == SQUARED_ERROR else "compact-v2"
        if has_checkpoint(folder) and model_folder.read_description(folder).architecture == "compact":
            start = "compact-v1"
    left_out = ["trainable", "distortion"] if distortion == SQUARED_ERROR else ["trainable"]
    return {**stored, "distortion": distortion, "trainable": ALL_WEIGHTS, "bundled_start": start, "left_out": left_out}


def _as_begun(settings: Settings) -> Settings:
    """Gives the flags that were left out the values that they had at the run's start. Refuses another run."""
    folder = settings.folder
    stored = archives.read_settings(folder / SETTINGS, FORMAT)
    if "left_out" not in stored:
        stored = _migrated(folder, stored)
    with model_folder.interpreting(folder):
        kept = {name: stored[name] for name in stored["left_out"] if getattr(settings, name) is None}
        start = stored["bundled_start"]
    settings = dataclasses.replace(recipe.with_defaults(dataclasses.replace(settings, **kept)), bundled_start=start)
    for name, wanted in settings.identity().items():
        found = stored.get(name, getattr(Settings, name))  # A flag that is newer than the run had its default.
        if found != wanted:
            raise errors.Error(
                f"{folder}: it was made with other settings ({_flag(name, found)}, where this run has "
                f"{_flag(name, wanted)}); give its own to resume it, or {_ELSEWHERE}"
            )
    return settings


def settled(settings: Settings) -> Settings:
    """The settings with their start, their distortion and what is trained. Refuses a folder that is not this run's."""
    folder = settings.folder
    if not (folder / SETTINGS).exists():
        with errors.about(folder):
            if folder.exists() and not atomic.is_empty(folder) and list(folder.iterdir()) != [folder / LOCK]:
                raise errors.Error(f"it is not empty, and not a training run; {_ELSEWHERE}")
        return recipe.with_defaults(settings)
    settings = _as_begun(settings)
    if not has_checkpoint(folder) and ((folder / LOGS).exists() or model_folder.is_finished(folder)):
        raise errors.Error(
            f"{folder}: it holds a trained model, but no {CHECKPOINT} to resume from; "
            f"{_ELSEWHERE}, with --init_from={folder} to start from this one"
        )
    return settings


def architecture(settings: Settings) -> str:
    """That of the run's model. A run resumes without the folder that it started from."""
    source = settings.folder if has_checkpoint(settings.folder) else settings.parent
    return settings.architecture or model_folder.read_description(source).architecture


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    import filelock  # It is installed with TensorFlow, and the checks above must work without that.

    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(filelock.FileLock(folder / LOCK, timeout=0))
        except filelock.Timeout:
            raise errors.Error(f"{folder}: another run is training in it") from None
        except (NotImplementedError, OSError):
            pass  # Some network file systems have no locks.
        yield


@contextlib.contextmanager
def claim(settings: Settings) -> Iterator[None]:
    """Makes the folder of a `settled` run, and keeps others out. The system drops the lock when a run is killed."""
    folder = settings.folder
    with errors.about(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder):
        if (folder / SETTINGS).exists():
            _as_begun(settings)  # Another run may have begun here since this one looked.
        else:
            chosen = {"bundled_start": settings.bundled_start, "left_out": settings.left_out}
            archives.write_settings(folder / SETTINGS, {**settings.identity(), **chosen}, FORMAT)
        for path in atomic.leftovers(folder):
            path.unlink()
        yield


def has_checkpoint(folder: Path) -> bool:
    """Whether there is a run to resume."""
    return (folder / CHECKPOINT).exists()
