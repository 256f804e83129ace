"""`tfrdc_train`."""

from __future__ import annotations

import contextlib
import dataclasses
import shlex
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import tqdm

from tfrdc import errors
from tfrdc.cli import console, parsing
from tfrdc.training import settings as training_settings
from tfrdc.training.schedule import Schedule
from tfrdc.training.settings import Settings

if TYPE_CHECKING:
    from tfrdc.training.sources import Files

_USAGE = """
    Usage: tfrdc_train --target_rate=BPP | --lmbda=L | --lmbda_range=LOW,HIGH [flags]

    Trains a model into a folder, for tfrdc compress --model=DIR.
    Without --architecture it fine-tunes the bundled model; without --train_glob it uses
    the sample photos. Run the same command again to resume.
"""
_MOST_NAMED = 5


def _parser() -> parsing.Parser:
    parser = parsing.Parser("tfrdc_train", _USAGE)
    parser.add("target_rate=BPP", "Train every image towards this rate, with the thesis's loss.", float)
    parser.add("lmbda=L", "Train for one trade-off, rate + L x MSE.", float)
    parser.add("lmbda_range=LOW,HIGH", "Train compact for all the trade-offs between these.", list)
    parser.add("architecture=NAME", "Start from nothing, with this model.", training_settings.ARCHITECTURES)
    parser.add("num_filters=N", "The model's width. Default: 448 for compact, 192 with a hyperprior, else 128.", int)
    parser.add("gdn_alpha=A", "A baseline's GDN pools |x| to this power. Default: 1; the thesis has 2.", float)
    parser.add("gdn_epsilon=E", "And divides by the pool to this power. Default: 1; the thesis has 0.5.", float)
    parser.add("init_from=DIR", "Start from the weights in this model folder.")
    parser.add("train_glob=GLOB", "The training images: a quoted pattern, in which ** crosses folders, or a folder.")
    parser.add("validation_glob=GLOB", "The images to code at the end. Default: some of the training images.")
    parser.add("augment", "Vary the patches in scale, direction and colour, and mix in drawn text and line art.", bool)
    parser.add("steps=N", "The run's length. A larger number carries a finished run on.", int)
    parser.add("max_minutes=M", "With --steps, pause after this much training. Without, it is the run's length.", float)
    parser.add("batch_size=N", "Patches in each step.", int)
    parser.add("patch_size=N", "A patch's side, a multiple of 16.", int)
    parser.add("learning_rate=R", "The peak of the schedule.", float)
    parser.add("seed=N", "For the first weights, the patches and the noise.", int, 0)
    parser.add("model_dir=DIR", "The model folder. Default: a name such as tfrdc-0.5bpp, in the current folder.")
    return parser


def _settings(parser: parsing.Parser, stray: Sequence[str]) -> Settings:
    with parser.checking():
        if stray:
            raise errors.Error(f"unexpected argument {stray[0]!r}; if the shell expanded a glob, put it in quotes")
        values = {field.name: parser.values[field.name].value for field in dataclasses.fields(Settings)}
        if values["lmbda_range"] is not None:
            with contextlib.suppress(ValueError):
                return Settings(**{**values, "lmbda_range": tuple(map(float, values["lmbda_range"]))})
            values["lmbda_range"] = ()
        return Settings(**values)


class _Watcher:
    """Shows a run as a progress bar."""

    def __init__(self, stack: contextlib.ExitStack) -> None:
        self._stack = stack
        self._bar: tqdm.tqdm[NoReturn] | None = None

    def say(self, line: str) -> None:
        console.say(line)

    def progress(self, schedule: Schedule, bpp: float, psnr: float) -> None:
        left = tqdm.tqdm.format_interval(schedule.seconds_left) if schedule.seconds else "?"
        text = f"step {schedule.step}, {bpp:.3f} bpp, PSNR {psnr:.2f} dB, {left} left"
        if self._bar is None:
            self._bar = self._stack.enter_context(
                console.bar(
                    total=1.0, initial=schedule.progress, desc=text, bar_format="{percentage:3.0f}%|{bar:20}| {desc}"
                )
            )
        self._bar.set_description_str(text, refresh=False)
        self._bar.n = schedule.progress
        self._bar.update(0)


def _report_skipped(files: Files, kind: str) -> None:
    if files.skipped:
        console.say(f"Skipped {len(files.skipped)} of the {len(files.paths)} {kind} files, which cannot be read:")
        for reason in list(files.skipped.values())[:_MOST_NAMED]:
            console.say(f"  {reason}")


def _command(name: str) -> str:
    """A command of this environment, spelled so that it runs whether or not the environment is on the path."""
    sibling = Path(sys.argv[0]).absolute().with_name(name)
    if not sibling.exists() or shutil.which(name) == str(sibling):
        return name
    inside = Path.cwd() in sibling.parent.parents
    return shlex.quote(str(sibling.relative_to(Path.cwd()) if inside else sibling))


def _train(arguments: Sequence[str]) -> int:
    parser = _parser()
    stray = parser.parse(arguments)
    if stray is None:
        return 0
    settings = _settings(parser, stray)
    from tfrdc.training import run_folder, sources

    run_folder.check(settings)
    training, validation = sources.for_training(settings), sources.for_validation(settings)
    start = "Training" if not settings.fine_tunes else f"Fine-tuning {settings.init_from or 'the bundled model'}"
    console.say(
        f"{start} on {len(training.paths)} {'files' if settings.train_glob else 'sample photos'}, in {settings.folder}."
    )
    if not settings.train_glob:
        console.say("To train on your own images, add --train_glob='photos/*.jpg'.")
    from tfrdc.training import loop, report

    with contextlib.ExitStack() as stack:
        ending = loop.Run(settings, training, _Watcher(stack)).train()
    _report_skipped(training, "training")
    if ending is loop.Ending.INTERRUPTED:
        console.say(f"Interrupted, and saved in {settings.folder}. Run the same command to resume.")
        return console.INTERRUPTED
    if ending is loop.Ending.OUT_OF_TIME:
        console.say("Paused at --max_minutes. Run the same command to resume.")
    for line in report.validate(settings, validation or training).lines(unseen=validation is not None):
        console.say(line)
    if validation is not None:
        _report_skipped(validation, "validation")
    logs = shlex.quote(str(settings.folder / run_folder.LOGS))
    console.say(f"Curves and pictures: {_command('tensorboard')} --logdir={logs}")
    console.say("Use the model:")
    example = shlex.quote(next(path for path in training.paths if path not in training.skipped))
    console.say(f"  {_command('tfrdc')} compress --model={shlex.quote(str(settings.folder))} {example} out.tfci")
    return 0


def main() -> NoReturn:
    """The console script."""
    console.run("tfrdc_train", _train)
