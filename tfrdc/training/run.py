"""A whole run, from its flags to its closing figures: `tfrdc_train` as a function. It imports TensorFlow late."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from tfrdc import tensorflow_gate
from tfrdc.training import cluster, flag_rules
from tfrdc.training.schedule import Ending
from tfrdc.training.settings import RATE_HEAD, Settings
from tfrdc.training.watcher import Lines, Watcher
from tfrdc.zoo.architectures import ARCHITECTURES

if TYPE_CHECKING:
    import numpy as np

    from tfrdc.training.data.collection import Images
    from tfrdc.training.data.sources import Sources

_MOST_NAMED, _LARGE_CHECKPOINT = 5, 20e6


class Trained(NamedTuple):
    """What a run leaves.

    Attributes:
        folder: The model folder, which `tfrdc.compress` takes as its `model`.
        curves: The columns of the folder's `curves.csv` by name, such as "step", "bpp" and "psnr".
    """

    folder: Path
    curves: dict[str, np.ndarray]


class Result(NamedTuple):
    """A run as the command sees it. `is_loss` says that the model came out worse than the one that it started from."""

    trained: Trained
    ending: Ending
    images: Sources
    is_loss: bool = False


def train(**flags: Any) -> Trained:
    """Trains a model into a folder, as `tfrdc_train` does, and prints the same lines. Call it again to resume.

    It works in a notebook, and on any thread.

    Args:
        **flags: The flags of `tfrdc_train` but `flagfile`, as in `target_rate=0.5, train_glob="photos"`. A range is a
            pair of numbers.

    Returns:
        The model folder and the curves.

    Raises:
        tfrdc.Error: A flag is wrong, or the run cannot go on.
        KeyboardInterrupt: The run was interrupted. It has been saved.
    """
    result = carry_out(flag_rules.parsed(**flags), Lines(_print, _print))
    if result.ending is Ending.INTERRUPTED:
        raise KeyboardInterrupt
    return result.trained


def _print(line: str) -> None:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"  # A log file on Windows may have no λ.
    print(line.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def carry_out(settings: Settings, watcher: Watcher) -> Result:
    """Starts or resumes a run. Most mistakes are refused before TensorFlow is imported, which takes seconds."""
    from tfrdc.training.data import sources
    from tfrdc.training.records import run_folder

    place = cluster.place()
    if place.rank == 0:
        settings = run_folder.settled(settings)
        if ARCHITECTURES[architecture := run_folder.architecture(settings)].needs_tfc:
            tensorflow_gate.require_tfc(f"training a {architecture} model")
    # A data set starts TensorFlow, and the devices must be set up before that.
    images = None if settings.dataset else sources.open_all(settings)
    _start_devices(place, watcher)
    images = images or sources.open_all(settings)
    from tfrdc.training import loop

    run = loop.Run(settings, images, watcher)
    settings = run.settings
    _announce(settings, images, watcher)
    ending = run.train()
    result = Result(Trained(settings.folder, run.curves), ending, images)
    _report_skipped(images.training, "training", watcher)
    if ending is Ending.INTERRUPTED:
        saved = f"saved in {settings.folder}" if place.rank == 0 else "the chief has the run"
        watcher.say(f"Interrupted, and {saved}. Run the same command to resume.")
        return result
    if ending is Ending.OUT_OF_TIME:
        watcher.say("Paused at --max_minutes. Run the same command to resume.")
    if place.rank != 0:
        return result
    is_loss = _measure(settings, images, watcher)
    if ending is Ending.FINISHED:
        _report_checkpoint(settings.folder / run_folder.CHECKPOINT, watcher)
    return result._replace(is_loss=is_loss)


def _start_devices(place: cluster.Place, watcher: Watcher) -> None:
    tensorflow_gate.enter("training")
    from tfrdc.training import devices

    if place.workers > 1:
        watcher.say(f"Worker {place.rank} of {place.workers} is waiting for the others.")
    for line in devices.of_process().description():
        watcher.say(line)


def _announce(settings: Settings, images: Sources, watcher: Watcher) -> None:
    part = "the rate head of " if settings.trainable == RATE_HEAD else ""
    start = f"Fine-tuning {part}{settings.parent_name}" if settings.fine_tunes else "Training"
    kind = f"images of {settings.dataset}" if settings.dataset else "files" if settings.train_glob else "sample photos"
    watcher.say(f"{start} on {images.training.count} {kind}, with --distortion={settings.distortion}.")
    watcher.say(f"The model folder is {settings.folder}.")
    if settings.trainable == RATE_HEAD:
        watcher.say("The rate head chooses each image's λ. To train the other weights too, add --trainable=all.")
    if not settings.has_own_images:
        watcher.say("To train on your own images, add --train_glob=FOLDER.")


def _report_skipped(files: Images, kind: str, watcher: Watcher) -> None:
    if files.skipped:
        watcher.say(f"Skipped {len(files.skipped)} of the {files.count} {kind} files, which cannot be read:")
        for reason in list(files.skipped.values())[:_MOST_NAMED]:
            watcher.say(f"  {reason}")


def _measure(settings: Settings, images: Sources, watcher: Watcher) -> bool:
    """Shows the closing figures, and returns whether the model is worse than its start."""
    from tfrdc.training.records import calibration, improvement, report

    for line in calibration.calibrate(settings.folder, images.for_measuring):
        watcher.say(line)
    for line in report.validate(settings, images).lines(unseen=images.validation is not None):
        watcher.say(line)
    gain = improvement.measure(settings, images) if settings.fine_tunes else improvement.Gain([])
    for line in (*gain.lines, *images.training.reader.new_notes()):
        watcher.say(line)
    if images.validation is not None:
        _report_skipped(images.validation, "validation", watcher)
    return gain.is_loss


def _report_checkpoint(path: Path, watcher: Watcher) -> None:
    if (size := path.stat().st_size) >= _LARGE_CHECKPOINT:
        watcher.say(f"{path} takes {size / 1e6:.0f} MB. Only carrying this run on needs it, so it may be deleted.")
