"""A training run, from its settings to a model folder."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import json
import random
import signal
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import tensorflow as tf

from tfrdc import errors
from tfrdc.legacy_keras import keras
from tfrdc.models import base
from tfrdc.storage.archives import Arrays
from tfrdc.training import flag_rules, recipe, state, step
from tfrdc.training.data import batches, patches
from tfrdc.training.data.sources import Sources
from tfrdc.training.devices import of_process
from tfrdc.training.objectives.objective import Outcome
from tfrdc.training.records import run_folder
from tfrdc.training.records.recorder import Recorder, diverged
from tfrdc.training.schedule import Ending, Schedule
from tfrdc.training.settings import FLAGS, RATE_HEAD, Settings
from tfrdc.training.watcher import Watcher
from tfrdc.zoo import bundled

_FIRST_PATCHES, _FIRST_PATCH_SIZE = 600, 96
_MOST_FAILURES_IN_A_ROW = 10
_MEASURED_IMAGES, _MEASURED_SIDE = 24, 1024
# Workers on unlike CPUs round the same update differently, so now and then they all take the chief's state.
_SHARING_PERIOD = 1000
# How XLA reports an op that it cannot compile, or a missing part of CUDA.
_COMPILING_ERRORS = (
    tf.errors.FailedPreconditionError,
    tf.errors.InternalError,
    tf.errors.InvalidArgumentError,
    tf.errors.NotFoundError,
    tf.errors.UnimplementedError,
    tf.errors.UnknownError,
)


@contextlib.contextmanager
def _interruption() -> Iterator[Callable[[], bool]]:
    """Lets the step in hand finish after Ctrl-C or SIGTERM. A second signal has its usual effect.

    Only the main thread can handle signals, and a handler that Python did not install could not be put back.
    """
    received = []
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: handler for number in numbers if (handler := signal.getsignal(number)) is not None}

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


@contextlib.contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Keras also seeds the global generators of Python and NumPy. A host program gets their states back."""
    states = random.getstate(), np.random.get_state()
    keras.utils.set_random_seed(seed % 2**32)
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])


class Run:
    """Builds the model. Nothing is written until `train`, and then only by the chief. It is its objective's `Host`.

    Attributes:
        settings: Those that were given, with their defaults filled in.
    """

    def __init__(self, settings: Settings, sources: Sources, watcher: Watcher) -> None:
        self._sources, self._watcher, self._folder = sources, watcher, settings.folder
        self._devices = devices = of_process()
        with devices.in_contact():
            self.settings = settings = self._agreed(run_folder.settled(settings) if devices.is_chief else settings)
            with _seeded(settings.seed), devices.strategy.scope():
                model = state.make_model(settings, devices.is_chief and run_folder.has_checkpoint(self._folder))
                objective = state.make_objective(settings, model)
        self._recipe = recipe.for_run(settings, model.architecture, int(model.config["num_filters"]), devices.replicas)
        seconds = settings.max_minutes and 60 * settings.max_minutes
        schedule = Schedule(self._recipe.steps, seconds, objective.stages(settings.fine_tunes))
        stepper = step.Step(model, objective, str(settings.distortion), self._recipe.optimizer, str(settings.trainable))
        stepper.use_xla(self._wants_xla(model))
        self._state = state.State(model, objective, stepper, schedule, head_only=settings.trainable == RATE_HEAD)
        self._recorder = Recorder(settings, self._state, devices.is_chief, watcher.say)

    def _agreed(self, settings: Settings) -> Settings:
        """All workers take the chief's defaults, which may be its folder's. Runs that differ would wait for ever."""
        if self._devices.workers == 1:
            return settings
        choices: dict[str, list[Any]] = {
            name: [None, *flag_rules.CHOICES[name]] for name in ("distortion", "trainable")
        }
        choices["bundled_start"] = [None, *bundled.MODELS]
        places = self._devices.exchange([values.index(getattr(settings, name)) for name, values in choices.items()])[0]
        chiefs = {name: getattr(settings, name) or choices[name][int(place)] for name, place in zip(choices, places)}
        settings = dataclasses.replace(settings, **chiefs)
        given = {name: getattr(settings, name) for name in FLAGS if name not in flag_rules.PATHS}
        digests = self._devices.exchange([zlib.crc32(json.dumps(given).encode())])
        if (digests != digests[0]).any():
            raise errors.Error("the workers have different flags; only their paths may differ")
        return settings

    def _wants_xla(self, model: base.Model) -> bool:
        """It is the default on a GPU, wherever it is known to work."""
        obstacle = None
        if self.settings.rate_error == "batch" and self._devices.replicas > 1:
            # XLA cannot compile the exchange between devices that this needs within the loss.
            obstacle = "on several devices, --jit_compile cannot be given with --rate_error=batch"
        elif model.variable_rate and not step.XLA_SUITS_COMPACT:
            obstacle = f"--jit_compile needs TensorFlow 2.22 or later for a compact model, and this is {tf.__version__}"
        if self.settings.jit_compile is None:
            return bool(self._devices.gpus) and obstacle is None
        if self.settings.jit_compile and obstacle is not None:
            raise errors.Error(obstacle)
        return self.settings.jit_compile

    @property
    def curves(self) -> Arrays:
        """The figures of the run so far, by name. Only the chief has them."""
        return self._state.curves.to_arrays()

    def train(self) -> Ending:
        """Starts or resumes, and leaves the folder ready both for coding and for resuming."""
        claim = run_folder.claim(self.settings) if self._devices.is_chief else contextlib.nullcontext()
        with claim, self._devices.in_contact(), self._devices.leaving_together():
            if self._devices.is_chief:
                self._begin()
            self._follow_chief()
            schedule = self._state.schedule
            if schedule.progress >= 1:
                self._watcher.say(f"{self._folder} has already finished its training, at step {schedule.step}.")
                self._recorder.publish()
                return Ending.FINISHED
            with _interruption() as interrupted, step.graph_options(), self._batches() as source:
                try:
                    return self._loop(source, interrupted)
                except tf.errors.ResourceExhaustedError as error:
                    if "OOM" not in error.message:  # TensorFlow reports a full disk under the same type.
                        raise errors.Error(f"{self._folder}: no space left for the logs") from None
                    raise errors.Error("not enough memory; lower --batch_size or --patch_size") from None

    def _begin(self) -> None:
        settings, checkpoint = self.settings, self._folder / run_folder.CHECKPOINT
        if run_folder.has_checkpoint(self._folder):
            self._state.restore(checkpoint)
            self._watcher.say(f"Resuming {self._folder} from step {self._state.schedule.step}.")
            return
        if settings.starts_as_pca:
            rng = np.random.default_rng(settings.seed)
            some = patches.first_patches(self._sources.training.shuffled(rng), _FIRST_PATCH_SIZE, _FIRST_PATCHES, rng)
            with _seeded(settings.seed):
                self._state.model.start_as_pca(tf.constant(some), self._state.objective.first_lmbda)
        self._recorder.publish()  # First, since resuming reads the architecture from the model's description.
        self._state.save(checkpoint)

    def _follow_chief(self) -> None:
        if self._devices.workers > 1:
            self._state.from_arrays(self._devices.from_chief(self._state.to_arrays()))

    def _batches(self) -> contextlib.AbstractContextManager[Iterator[np.ndarray]]:
        """Each worker draws its own patches and noise, and a resumed run draws others than it began with."""
        rng = np.random.default_rng([self.settings.seed, self._state.schedule.step, self._devices.rank])
        tf.random.set_seed(int(rng.integers(2**31)))
        size, count = self._recipe.patch_size, self._recipe.batch_size // self._devices.workers
        return batches.of(self._sources.training, size, count, self._recipe.augment, int(rng.integers(2**63)))

    def _first_step(self, images: tf.Tensor, learning_rate: float) -> tuple[float, Outcome] | None:
        """Goes on without XLA if that fails, unless XLA was asked for or other workers are waiting."""
        stepper = self._state.step
        if stepper.jit_compile:
            self.say("Compiling the step with XLA, which can take minutes. --nojit_compile trains without it.")
            try:
                return stepper(images, learning_rate)
            except _COMPILING_ERRORS as error:
                failure = f"XLA cannot compile the step here ({errors.cause(error)[-300:]})"
            if self.settings.jit_compile or self._devices.workers > 1:
                raise errors.Error(f"{failure}; give --nojit_compile")
            self.say(f"note: {failure}, so the run goes on without it")
            stepper.use_xla(False)
        return stepper(images, learning_rate)

    def _loop(self, source: Iterator[np.ndarray], interrupted: Callable[[], bool]) -> Ending:
        schedule = self._state.schedule
        deadline = schedule.seconds + (schedule.total_seconds or np.inf)
        first_step, failures = schedule.step, 0
        while True:
            start = time.monotonic()
            images = tf.constant(next(source))
            waited = time.monotonic() - start
            for line in self._sources.training.reader.new_notes():
                self.say(line)
            learning_rate = self._recipe.learning_rate * schedule.rate_share
            is_first = schedule.step == first_step and not failures
            result = (self._first_step if is_first else self._state.step)(images, learning_rate)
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
            means = self._recorder.board.means()
            self._watcher.progress(schedule, means["bpp"], means["psnr"])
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
