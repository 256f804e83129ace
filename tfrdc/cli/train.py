"""`tfrdc_train`."""

from __future__ import annotations

import contextlib
import dataclasses
import shlex
import shutil
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import tqdm

from tfrdc import errors, tensorflow_gate
from tfrdc.cli import console, parsing
from tfrdc.models.distortions import DISTORTIONS
from tfrdc.training import cluster, flag_rules
from tfrdc.training import settings as training_settings
from tfrdc.training.objectives import table
from tfrdc.training.schedule import Schedule
from tfrdc.training.settings import Settings
from tfrdc.zoo import bundled
from tfrdc.zoo.architectures import ARCHITECTURES

if TYPE_CHECKING:
    from tfrdc.training.data.collection import Images
    from tfrdc.training.data.sources import Sources

_USAGE = """
    Usage: tfrdc_train --target_rate=BPP | --lmbda=L | --lmbda_range=LOW,HIGH [flags]

    Trains a model into a folder, for tfrdc compress --model=DIR.
    Without --architecture it fine-tunes the bundled model that suits --distortion;
    without --train_glob or --dataset it uses the sample photos.
    Run the same command again to resume.
"""
_MOST_NAMED, _SECONDS_BETWEEN_LINES = 5, 30


def _add_objectives(parser: parsing.Parser) -> None:
    parser.add(
        "objective=NAME",
        f"How --target_rate is reached. Default: {table.DEFAULT_OBJECTIVE}; with --rate_param, fixed; "
        "with --beta alone, rate_adaptation.",
        tuple(table.OBJECTIVES),
    )
    parser.add(
        "rate_error=NAME",
        "Whether the loss squares each image's error of rate, or that of the batch's mean. Default: image.",
        table.RATE_ERRORS,
    )
    parser.add("rate_param=P", "P of the loss D + β((P - R)/P)², where it is fixed. Default: the target rate.", float)
    parser.add("beta=B", "β of that loss, or its first value. Default: the thesis's for the rate and model.", float)
    parser.add("beta_step=D", "How far the search moves β. Default: 20000 at 0.06 bpp, down to 500 at 2.", float)
    parser.add(
        "rate_spread=S",
        "The rates' allowed standard deviation, as a share of the target, for search and adaptive_beta. "
        f"Default: {table.DEFAULT_SPREAD}.",
        float,
    )
    parser.add(
        "smoothing=A",
        f"The weight of P's old value at each step. Default: {table.DEFAULT_SMOOTHING}; "
        "less for best_strategy in under 20,000 steps, and 0 for rate_adaptation. In adaptive_beta it applies to P's "
        "correction alone.",
        float,
    )
    parser.add(
        "decay_factor=F",
        f"best_strategy's aim starts at F times the target. Default: {table.DEFAULT_DECAY_FACTOR:g}; "
        "above 0.5 bpp there is no decay unless one of its three flags is given.",
        float,
    )
    parser.add("decay_cap=BPP", f"But no higher than this. Default: {table.DEFAULT_DECAY_CAP:g}.", float)
    parser.add(
        "decay_share=S",
        f"And comes down over this share of the run. Default: {table.DEFAULT_DECAY_SHARE:g}.",
        float,
    )
    parser.add("distortion=NAME", "What D measures.", tuple(DISTORTIONS), "mse")


def _parser() -> parsing.Parser:
    parser = parsing.Parser("tfrdc_train", _USAGE)
    parser.add("target_rate=BPP", "Train every image towards this rate, with the thesis's loss.", float)
    parser.add("lmbda=L", "Train for one trade-off, rate + L x MSE.", float)
    parser.add("lmbda_range=LOW,HIGH", "Train for all the trade-offs between these.", list)
    _add_objectives(parser)
    parser.add("rate_control=NAME", "How a baseline is to cover --lmbda_range.", training_settings.RATE_CONTROLS)
    parser.add("anchors=N", f"The models in interpolation's chain. Default: {table.DEFAULT_ANCHORS}.", int)
    parser.add("architecture=NAME", "Start from nothing, with this model.", tuple(ARCHITECTURES))
    parser.add("num_filters=N", "The model's width. Default: 448 for compact, 192 with a hyperprior, else 128.", int)
    parser.add("latent_depth=M", "The channels of a baseline's latent. High rates need many. Default: its width.", int)
    parser.add("gdn_alpha=A", "A baseline's GDN pools |x| to this power. Default: 1; the thesis has 2.", float)
    parser.add("gdn_epsilon=E", "And divides by the pool to this power. Default: 1; the thesis has 0.5.", float)
    parser.add(
        "start=NAME",
        "A new baseline's first weights. Default: random, as in its paper. pca learns far faster.",
        training_settings.STARTS,
    )
    parser.add("init_from=DIR", "Start from the weights in this model folder, or of this bundled model.")
    parser.add(
        "latent_gain=G",
        "First multiply the latent of --init_from's baseline by G. For another λ, G is the root of new over old.",
        float,
    )
    parser.add("train_glob=GLOB", "The training images: a quoted pattern, in which ** crosses folders, or a folder.")
    parser.add("validation_glob=GLOB", "The images to code at the end. Default: some of the training images.")
    parser.add("dataset=NAMES", "Train on sets of tensorflow-datasets, such as clic,div2k. Downloaded if need be.")
    parser.add("data_dir=DIR", "Where those sets are kept. Default: ~/tensorflow_datasets.")
    parser.add("augment", "Vary the patches in scale, direction and colour, and mix in drawn text and line art.", bool)
    parser.add("steps=N", "The run's length. A larger number carries a finished run on.", int)
    parser.add("max_minutes=M", "With --steps, pause after this much training. Without, it is the run's length.", float)
    parser.add("batch_size=N", "Patches in each step, on all devices together.", int)
    parser.add("patch_size=N", "A patch's side, a multiple of 16.", int)
    parser.add("learning_rate=R", "The peak of the schedule.", float)
    parser.add(
        "optimizer=NAME",
        "Default: adam for a baseline, as in its paper, and else soap, which needs far fewer steps.",
        training_settings.OPTIMIZERS,
    )
    parser.add("seed=N", "For the first weights, the patches and the noise.", int, 0)
    parser.add("model_dir=DIR", "The model folder. Default: a name such as tfrdc-0.5bpp, in the current folder.")
    return parser


def _drop_replaced(values: dict[str, Any], origins: dict[str, Path | None]) -> None:
    """Drops each flag of a flag file that a later flag, from somewhere else, rules out."""
    names = [name for name in origins if name in values]
    for place, name in reversed(list(enumerate(names))):
        for earlier in names[:place]:
            both_given = values[name] is not None and values[earlier] is not None
            from_another_file = origins[earlier] not in (None, origins[name])
            if both_given and from_another_file and flag_rules.rules_out(name, values[name], earlier, values[earlier]):
                values[earlier] = None


def _settings(parser: parsing.Parser, stray: Sequence[str]) -> Settings:
    with parser.checking():
        if stray:
            raise errors.Error(f"unexpected argument {stray[0]!r}; if the shell expanded a glob, put it in quotes")
        values = {field.name: parser.values[field.name].value for field in dataclasses.fields(Settings)}
        _drop_replaced(values, parser.origins)
        if values["lmbda_range"] is not None:
            with contextlib.suppress(ValueError):
                return Settings(**{**values, "lmbda_range": tuple(map(float, values["lmbda_range"]))})
            values["lmbda_range"] = ()
        return Settings(**values)


class _Watcher:
    """Shows a run as a progress bar on a terminal, and in a log as a line every so often."""

    def __init__(self, stack: contextlib.ExitStack) -> None:
        self._stack = stack
        self._bar: tqdm.tqdm[NoReturn] | None = None
        self._next_line = 0.0

    def say(self, line: str) -> None:
        console.say(line)

    def progress(self, schedule: Schedule, bpp: float, psnr: float) -> None:
        left = tqdm.tqdm.format_interval(schedule.seconds_left) if schedule.seconds else "?"
        text = f"step {schedule.step}, {bpp:.3f} bpp, PSNR {psnr:.2f} dB, {left} left"
        if not sys.stderr.isatty():
            if time.monotonic() >= self._next_line or schedule.progress >= 1:
                console.warn(f"{schedule.progress:.0%}: {text}")
                self._next_line = time.monotonic() + _SECONDS_BETWEEN_LINES
            return
        if self._bar is None:
            self._bar = self._stack.enter_context(
                console.bar(
                    total=1.0, initial=schedule.progress, desc=text, bar_format="{percentage:3.0f}%|{bar:20}| {desc}"
                )
            )
        self._bar.set_description_str(text, refresh=False)
        self._bar.n = schedule.progress
        self._bar.update(0)


def _report_skipped(files: Images, kind: str) -> None:
    if files.skipped:
        console.say(f"Skipped {len(files.skipped)} of the {files.count} {kind} files, which cannot be read:")
        for reason in list(files.skipped.values())[:_MOST_NAMED]:
            console.say(f"  {reason}")


def _command(name: str) -> str:
    """A command of this environment, spelled so that it runs whether or not the environment is on the path."""
    sibling = Path(sys.argv[0]).absolute().with_name(name)
    if not sibling.exists() or shutil.which(name) == str(sibling):
        return name
    inside = Path.cwd() in sibling.parent.parents
    return shlex.quote(str(sibling.relative_to(Path.cwd()) if inside else sibling))


def _announce(settings: Settings, images: Sources) -> None:
    start = f"Fine-tuning {settings.parent_name}" if settings.fine_tunes else "Training"
    kind = f"images of {settings.dataset}" if settings.dataset else "files" if settings.train_glob else "sample photos"
    console.say(f"{start} on {images.training.count} {kind}, in {settings.folder}.")
    if not settings.train_glob and not settings.dataset:
        console.say("To train on your own images, add --train_glob='photos/*.jpg'.")


def _conclude(settings: Settings, images: Sources) -> None:
    from tfrdc.training.data import sources
    from tfrdc.training.records import calibration, improvement, report, run_folder

    for line in calibration.calibrate(settings.folder, images.for_measuring):
        console.say(line)
    for line in report.validate(settings, images).lines(unseen=images.validation is not None):
        console.say(line)
    gain = improvement.measure(settings, images) if settings.fine_tunes else improvement.Gain([])
    for line in gain.lines:
        console.say(line)
    if images.validation is not None:
        _report_skipped(images.validation, "validation")
    logs = shlex.quote(str(settings.folder / run_folder.LOGS))
    console.say(f"Curves and pictures: {_command('tensorboard')} --logdir={logs}")
    console.say("On these images, keep to the start. To try the result:" if gain.is_loss else "Use the model:")
    paths = images.training.paths if isinstance(images.training, sources.Files) else map(str, bundled.samples())
    example = shlex.quote(next(path for path in paths if path not in images.training.skipped))
    console.say(f"  {_command('tfrdc')} compress --model={shlex.quote(str(settings.folder))} {example} out.tfci")


def _train(arguments: Sequence[str]) -> int:
    parser = _parser()
    stray = parser.parse(arguments)
    if stray is None:
        return 0
    settings = _settings(parser, stray)
    place = cluster.place()
    from tfrdc.training.data import sources
    from tfrdc.training.records import run_folder

    if place.rank == 0:
        if settings.rate_error == "batch" and parser.origins["rate_error"] and run_folder.squares_images(settings):
            # The thesis's flag files had no --rate_error at first, and the runs that they started must resume.
            console.say(f"{settings.folder} began with --rate_error=image, and keeps it.")
            settings = dataclasses.replace(settings, rate_error=None)
        run_folder.check(settings)
    if place.workers > 1 or settings.dataset:
        tensorflow_gate.enter("training")
    if place.workers > 1:
        console.say(f"Worker {place.rank} of {place.workers} is waiting for the others.")
        from tfrdc.training import devices

        devices.of_process()  # Before a data set starts TensorFlow.
    images = sources.open_all(settings)
    tensorflow_gate.enter("training")
    _announce(settings, images)
    from tfrdc.training import loop

    with contextlib.ExitStack() as stack:
        ending = loop.Run(settings, images, _Watcher(stack)).train()
    _report_skipped(images.training, "training")
    if ending is loop.Ending.INTERRUPTED:
        saved = f"saved in {settings.folder}" if place.rank == 0 else "the chief has the run"
        console.say(f"Interrupted, and {saved}. Run the same command to resume.")
        return console.INTERRUPTED
    if ending is loop.Ending.OUT_OF_TIME:
        console.say("Paused at --max_minutes. Run the same command to resume.")
    if place.rank == 0:
        _conclude(settings, images)
    return 0


def main() -> NoReturn:
    """The console script."""
    console.run("tfrdc_train", _train)
