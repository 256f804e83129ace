"""`tfrdc_train`."""

from __future__ import annotations

import contextlib
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import tqdm

from tfrdc import errors
from tfrdc.cli import console, parsing
from tfrdc.images import sample_range
from tfrdc.rate_loss import controllers
from tfrdc.rate_loss.table import DEFAULT_OBJECTIVE
from tfrdc.training import cluster, flag_rules, run, watcher
from tfrdc.training.objectives import table
from tfrdc.training.schedule import Ending, Schedule
from tfrdc.training.settings import FLAGS, Settings
from tfrdc.zoo import bundled

_USAGE = """
    Usage: tfrdc_train --target_rate=BPP | --lmbda=L | --lmbda_range=LOW,HIGH [flags]

    Trains a model into a folder, for tfrdc compress --model=DIR.
    Without --architecture it fine-tunes the default model, or the bundled one that suits --distortion;
    without --train_glob or --dataset it uses the sample photos.
    Run the same command again to resume.
"""


def _add_choice(parser: parsing.Parser, name: str, text: str) -> None:
    parser.add(f"{name}=NAME", text, tuple(flag_rules.CHOICES[name]))


def _add_objectives(parser: parsing.Parser) -> None:
    _add_choice(
        parser,
        "objective",
        f"How --target_rate is reached. Default: {DEFAULT_OBJECTIVE}; with --rate_param, fixed; "
        "with --beta alone, rate_adaptation.",
    )
    _add_choice(
        parser,
        "rate_error",
        "Whether the loss squares each image's error of rate, or that of the batch's mean. Default: image.",
    )
    parser.add("rate_param=P", "P of the loss D + β((P - R)/P)², where it is fixed. Default: the target rate.", float)
    parser.add("beta=B", "β of that loss, or its first value. Default: the thesis's for the rate and model.", float)
    parser.add("beta_step=D", "How far the search moves β. Default: 20000 at 0.06 bpp, down to 500 at 2.", float)
    parser.add(
        "rate_spread=S",
        "The rates' allowed standard deviation, as a share of the target, for search and adaptive_beta. "
        f"Default: {controllers.DEFAULT_SPREAD}.",
        float,
    )
    parser.add(
        "smoothing=A",
        f"The weight of P's old value at each step. Default: {controllers.DEFAULT_SMOOTHING}; "
        "less for best_strategy in under 20,000 steps, and 0 for rate_adaptation. In adaptive_beta it applies to P's "
        "correction alone.",
        float,
    )
    parser.add(
        "decay_factor=F",
        f"best_strategy's aim starts at F times the target. Default: {controllers.DEFAULT_DECAY_FACTOR:g}; "
        "above 0.5 bpp there is no decay unless one of its three flags is given.",
        float,
    )
    parser.add("decay_cap=BPP", f"But no higher than this. Default: {controllers.DEFAULT_DECAY_CAP:g}.", float)
    parser.add(
        "decay_share=S",
        f"And comes down over this share of the run. Default: {controllers.DEFAULT_DECAY_SHARE:g}.",
        float,
    )
    _add_choice(parser, "distortion", "What D measures. Default: what the model was trained on, and for a new one mse.")


def _parser() -> parsing.Parser:
    parser = parsing.Parser("tfrdc_train", _USAGE)
    parser.add("target_rate=BPP", "Train every image towards this rate, with the thesis's loss.", float)
    parser.add("lmbda=L", "Train for one trade-off, rate + L x MSE.", float)
    parser.add("lmbda_range=LOW,HIGH", "Train for all the trade-offs between these.", list)
    _add_objectives(parser)
    _add_choice(parser, "rate_control", "How a baseline is to cover --lmbda_range.")
    parser.add("anchors=N", f"The models in interpolation's chain. Default: {table.DEFAULT_ANCHORS}.", int)
    _add_choice(parser, "architecture", "Start from nothing, with this model.")
    parser.add("num_filters=N", "The model's width. Default: 448 for compact, 192 with a hyperprior, else 128.", int)
    parser.add("latent_depth=M", "The channels of a baseline's latent. High rates need many. Default: its width.", int)
    parser.add("gdn_alpha=A", "A baseline's GDN pools |x| to this power. Default: 1; the thesis has 2.", float)
    parser.add("gdn_epsilon=E", "And divides by the pool to this power. Default: 1; the thesis has 0.5.", float)
    _add_choice(
        parser, "start", "A new baseline's first weights. Default: random, as in its paper. pca learns far faster."
    )
    parser.add("init_from=DIR", "Start from the weights in this model folder, or of this bundled model.")
    parser.add(
        "latent_gain=G",
        "First multiply the latent of --init_from's baseline by G. For another λ, G is the root of new over old.",
        float,
    )
    _add_choice(
        parser,
        "trainable",
        "Which weights to train. Default: all; but rate_head, which chooses each image's λ, where a compact model gets "
        "a --target_rate and neither new images nor another distortion.",
    )
    parser.add("train_glob=GLOB", "The training images: a quoted pattern, in which ** crosses folders, or a folder.")
    parser.add("validation_glob=GLOB", "The images to code at the end. Default: some of the training images.")
    parser.add("dataset=NAMES", "Train on sets of tensorflow-datasets, such as clic,div2k. Downloaded if need be.")
    parser.add("data_dir=DIR", "Where those sets are kept. Default: ~/tensorflow_datasets.")
    parser.add("sample_range=LOW,HIGH", sample_range.HELP)
    parser.add("augment", "Vary the patches in scale, direction and colour, and mix in drawn text and line art.", bool)
    parser.add("steps=N", "The run's length. A larger number carries a finished run on.", int)
    parser.add("max_minutes=M", "With --steps, pause after this much training. Without, it is the run's length.", float)
    parser.add("batch_size=N", "Patches in each step, on all devices together.", int)
    parser.add("patch_size=N", "A patch's side, a multiple of 16.", int)
    parser.add("learning_rate=R", "The peak of the schedule.", float)
    _add_choice(
        parser,
        "optimizer",
        "Default: adam for a baseline, as in its paper, and else soap, which needs far fewer steps.",
    )
    parser.add(
        "jit_compile", "Compile the step with XLA. It is the default on a GPU; --nojit_compile turns it off.", bool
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
        values = {name: parser.values[name].value if parser.values[name].present else None for name in FLAGS}
        _drop_replaced(values, parser.origins)
        return flag_rules.parsed(**values)


class _Bar:
    """Shows a run as a progress bar, on a terminal."""

    def __init__(self, stack: contextlib.ExitStack) -> None:
        self._stack = stack
        self._bar: tqdm.tqdm[NoReturn] | None = None

    def say(self, line: str) -> None:
        console.say(line)

    def progress(self, schedule: Schedule, bpp: float, psnr: float) -> None:
        text = watcher.status(schedule, bpp, psnr)
        if self._bar is None:
            self._bar = self._stack.enter_context(
                console.bar(
                    total=1.0, initial=schedule.progress, desc=text, bar_format="{percentage:3.0f}%|{bar:20}| {desc}"
                )
            )
        self._bar.set_description_str(text, refresh=False)
        self._bar.n = schedule.progress
        self._bar.update(0)
        if schedule.progress >= 1:
            self._bar.close()  # The closing figures come below it.


def _command_line(name: str, *arguments: str) -> str:
    """A command of this environment, spelled so that it runs whether or not the environment is on the path."""
    sibling = shutil.which(name, path=Path(sys.argv[0]).absolute().parent)
    if sibling is not None and shutil.which(name) != sibling:
        name = os.path.relpath(sibling) if Path.cwd() in Path(sibling).parent.parents else sibling
    return (subprocess.list2cmdline if os.name == "nt" else shlex.join)([name, *arguments])


def _show_next_steps(result: run.Result) -> None:
    from tfrdc.training.data import sources
    from tfrdc.training.records import run_folder

    folder, images = result.trained.folder, result.images.training
    if result.trained.curves:
        console.say(f"Curves: {folder / run_folder.CURVES}")
    console.say(f"Curves and pictures: {_command_line('tensorboard', f'--logdir={folder / run_folder.LOGS}')}")
    console.say("On these images, keep to the start. To try the result:" if result.is_loss else "Use the model:")
    paths = images.paths if isinstance(images, sources.Files) else map(str, bundled.samples())
    example = next(path for path in paths if path not in images.skipped)
    console.say(f"  {_command_line('tfrdc', 'compress', f'--model={folder}', example, 'out.tfci')}")


def _train(arguments: Sequence[str]) -> int:
    parser = _parser()
    stray = parser.parse(arguments)
    if stray is None:
        return 0
    settings = _settings(parser, stray)
    with contextlib.ExitStack() as stack:
        result = run.carry_out(
            settings, _Bar(stack) if sys.stderr.isatty() else watcher.Lines(console.say, console.warn)
        )
    if result.ending is Ending.INTERRUPTED:
        return console.INTERRUPTED
    if cluster.place().rank == 0:
        _show_next_steps(result)
    return 0


def main() -> NoReturn:
    """The console script."""
    console.run("tfrdc_train", _train)
