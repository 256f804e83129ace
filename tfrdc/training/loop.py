"""A training run, from its settings to a model folder."""

from __future__ import annotations

import contextlib
import enum
import functools
import json
import signal
import time
import zlib
from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np
import tensorflow as tf

from tfrdc import errors
from tfrdc.legacy_keras import keras
from tfrdc.models import base
from tfrdc.training import flag_rules, recipe, state, step
from tfrdc.training.data import batches, patches
from tfrdc.training.data.sources import Sources
from tfrdc.training.devices import of_process
from tfrdc.training.objectives.objective import Outcome
from tfrdc.training.records import run_folder
from tfrdc.training.records.recorder import Recorder, diverged
from tfrdc.training.schedule import Schedule
from tfrdc.training.settings import Settings

_FIRST_PATCHES, _FIRST_PATCH_SIZE = 600, 96
_MOST_FAILURES_IN_A_ROW = 10
_MEASURED_IMAGES, _MEASURED_SIDE = 24, 1024
# Workers on unlike CPUs round the same update differently, so now and then they all take the chief's state.
_SHARING_PERIOD = 1000


class Ending(enum.Enum):
    """Why a run returned."""

    FINISHED = enum.auto()
    OUT_OF_TIME = enum.auto()
    INTERRUPTED = enum.auto()


class Watcher(Protocol):
    """Whoever shows the run to its user."""

    def say(self, line: str) -> None:
        """Shows a line that stays."""

    def progress(self, schedule: Schedule, bpp: float, psnr: float) -> None:
        """Shows that a step was made."""


@contextlib.contextmanager
def _interruption() -> Iterator[Callable[[], bool]]:
    """Lets the step in hand finish after Ctrl-C or SIGTERM. A second signal has its usual effect."""
    received = []
    previous = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def restore() -> None:
        for number, handler in previous.items():
            signal.signal(number, handler)

    def receive(number: int, frame: object) -> None:
        received.append(number)
        restore()

    for number in previous:
        signal.signal(number, receive)
    try:
        yield lambda: bool(received)
    finally:
        restore()


class Run:
    """Builds the model. Nothing is written until `train`, and then only by the chief. It is its objective's `Host`."""

    def __init__(self, settings: Settings, sources: Sources, watcher: Watcher) -> None:
        self._settings, self._sources, self._watcher, self._folder = settings, sources, watcher, settings.folder
        self._devices = devices = of_process()
        with devices.in_contact():
            self._check_workers_agree()
            keras.utils.set_random_seed(settings.seed % 2**32)
            with devices.strategy.scope():
                model = state.make_model(settings, devices.is_chief and run_folder.has_checkpoint(self._folder))
        objective = state.make_objective(settings, model)
        self._recipe = recipe.for_run(settings, model.architecture, int(model.config["num_filters"]), devices.replicas)
        seconds = settings.max_minutes and 60 * settings.max_minutes
        schedule = Schedule(self._recipe.steps, seconds, objective.stages(settings.fine_tunes))
        stepper = step.Step(model, objective, settings.distortion, self._recipe.optimizer)
        self._state = state.State(model, objective, stepper, schedule)
        self._recorder = Recorder(settings, self._state, devices.is_chief, watcher.say)

    def _check_workers_agree(self) -> None:
        """Workers whose runs differ would wait for each other for ever."""
        given = {name: value for name, value in vars(self._settings).items() if name not in flag_rules.PATHS}
        digests = self._devices.exchange([zlib.crc32(json.dumps(given).encode())])
        if (digests != digests[0]).any():
            raise errors.Error("the workers have different flags; only their paths may differ")

    def train(self) -> Ending:
        """Starts or resumes, and leaves the folder ready both for coding and for resuming."""
        claim = run_folder.claim(self._settings) if self._devices.is_chief else contextlib.nullcontext()
        with claim, self._devices.in_contact(), self._devices.leaving_together():
            if self._devices.is_chief:
                self._begin()
            self._follow_chief()
            schedule = self._state.schedule
            if schedule.progress >= 1:
                self._watcher.say(f"{self._folder} has already finished its training, at step {schedule.step}.")
                self._recorder.publish()
                return Ending.FINISHED
            with _interruption() as interrupted, step.without_grappler(), self._batches() as source:
                try:
                    return self._loop(source, interrupted)
                except tf.errors.ResourceExhaustedError as error:
                    if "OOM" not in error.message:  # TensorFlow reports a full disk under the same type.
                        raise errors.Error(f"{self._folder}: no space left for the logs") from None
                    raise errors.Error("not enough memory; lower --batch_size or --patch_size") from None

    def _begin(self) -> None:
        settings, checkpoint = self._settings, self._folder / run_folder.CHECKPOINT
        if run_folder.has_checkpoint(self._folder):
            self._state.restore(checkpoint)
            self._watcher.say(f"Resuming {self._folder} from step {self._state.schedule.step}.")
            return
        if settings.starts_as_pca:
            rng = np.random.default_rng(settings.seed)
            some = patches.first_patches(self._sources.training.shuffled(rng), _FIRST_PATCH_SIZE, _FIRST_PATCHES, rng)
            self._state.model.start_as_pca(tf.constant(some), self._state.objective.first_lmbda)
        self._recorder.publish()  # First, since resuming reads the architecture from the model's description.
        self._state.save(checkpoint)

    def _follow_chief(self) -> None:
        if self._devices.workers > 1:
            self._state.from_arrays(self._devices.from_chief(self._state.to_arrays()))

    def _batches(self) -> contextlib.AbstractContextManager[Iterator[np.ndarray]]:
        """Each worker draws its own patches and noise, and a resumed run draws others than it began with."""
        rng = np.random.default_rng([self._settings.seed, self._state.schedule.step, self._devices.rank])
        tf.random.set_seed(int(rng.integers(2**31)))
        size, count = self._recipe.patch_size, self._recipe.batch_size // self._devices.workers
        return batches.of(self._sources.training, size, count, self._settings.augment, int(rng.integers(2**63)))

    def _loop(self, source: Iterator[np.ndarray], interrupted: Callable[[], bool]) -> Ending:
        schedule = self._state.schedule
        deadline = schedule.seconds + (schedule.total_seconds or np.inf)
        first_step, failures = schedule.step, 0
        while True:
            start = time.monotonic()
            images = tf.constant(next(source))
            waited = time.monotonic() - start
            learning_rate = self._recipe.learning_rate * schedule.rate_share
            result = self._state.step(images, learning_rate)
            if result is None:
                failures += 1
                if failures == _MOST_FAILURES_IN_A_ROW:
                    raise diverged(self._folder, schedule.step)
                self._watcher.say(f"Skipped a batch at step {schedule.step}: its loss is not finite.")
                continue
            failures, took = 0, time.monotonic() - start
            self._recorder.board.add(*result, input_share=waited / took)
            # All workers go by the chief's clock, and stop if any of them is told to.
            times, signals = self._devices.exchange([took, interrupted()]).T
            self._advance(result[1], times[0] if schedule.step > first_step else 0)  # The first step is mostly tracing.
            ending = None
            if schedule.progress >= 1:
                ending = Ending.FINISHED
            elif signals.any():
                ending = Ending.INTERRUPTED
            elif schedule.seconds >= deadline:
                ending = Ending.OUT_OF_TIME
            self._watcher.progress(schedule, self._recorder.board.mean("bpp"), self._recorder.board.mean("psnr"))
            self._recorder.record(images, learning_rate, last=ending is not None)
            if ending:
                return ending

    def _advance(self, outcome: Outcome, seconds: float) -> None:
        """Moves the schedule on by a step, and lets all that follows it catch up."""
        schedule, objective = self._state.schedule, self._state.objective
        schedule.advance(float(seconds))
        objective.observe(outcome, schedule)
        objective.after_step(self, schedule)
        if schedule.step % _SHARING_PERIOD == 0:
            self._follow_chief()

    @property
    def model(self) -> base.Model:
        return self._state.model

    @functools.cached_property
    def _measured_images(self) -> list[np.ndarray]:
        return self._sources.for_measuring.sample(_MEASURED_IMAGES, _MEASURED_SIDE)

    def measure_rates(self, target: float) -> tuple[float, float]:
        rates = step.rounded_rates(self.model, self._measured_images, target) if self._devices.is_chief else np.zeros(1)
        mean, variance = self._devices.exchange([rates.mean(), rates.var()])[0]
        return mean, variance

    def reset_optimizer(self) -> None:
        self._state.step.optimizer.forget()

    def say(self, line: str) -> None:
        self._watcher.say(line)
