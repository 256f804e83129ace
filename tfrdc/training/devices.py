"""The devices of a run, in this process and in other workers, through `tf.distribute`."""

from __future__ import annotations

import collections
import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np
import tensorflow as tf

from tfrdc import errors, threads
from tfrdc.storage.archives import Arrays
from tfrdc.training import cluster, gpu_driver

T = TypeVar("T")


class Devices:
    """All local GPUs, or else the CPU, of every worker.

    Attributes:
        rank: 0 for the chief, which alone reads and writes the model folder.
        workers: The number of processes.
        strategy: Mirrors the variables that are made in its scope.
        replicas: The number of devices in all.
        local_replicas: Those of this process.
        gpus: The GPUs of this process.
    """

    def __init__(self) -> None:
        self.rank, self.workers = cluster.place()
        self.gpus = tf.config.get_visible_devices("GPU")
        for gpu in self.gpus:
            # TensorFlow would take nearly all of its memory at once. A host program may have settled that already.
            with contextlib.suppress(RuntimeError, ValueError):
                tf.config.experimental.set_memory_growth(gpu, True)
        if self.workers > 1:
            try:
                self.strategy = tf.distribute.MultiWorkerMirroredStrategy()
            except tf.errors.OpError as error:
                raise errors.Error(f"TF_CONFIG: cannot join the cluster: {error.message.splitlines()[0]}") from None
        else:
            found = tf.config.list_logical_devices("GPU") or tf.config.list_logical_devices("CPU")
            self.strategy = tf.distribute.MirroredStrategy(found) if len(found) > 1 else tf.distribute.get_strategy()
        self.replicas = self.strategy.num_replicas_in_sync
        self.local_replicas = self.replicas // self.workers
        self._gather = tf.function(self._gathered, [tf.TensorSpec([None], tf.float64)], autograph=False)

    @property
    def is_chief(self) -> bool:
        """Whether this process owns the model folder."""
        return self.rank == 0

    def description(self) -> list[str]:
        """Names this process's devices, and says why if there is a driver for a GPU that is not among them."""
        start = f"TensorFlow {tf.__version__} trains on"
        if self.gpus:
            names = (tf.config.experimental.get_device_details(gpu).get("device_name", gpu.name) for gpu in self.gpus)
            listed = ", ".join(f"{count} × {name}" for name, count in collections.Counter(names).items())
            return [f"{start} the GPU{'s' * (len(self.gpus) > 1)}: {listed}."]
        lines = [f"{start} the CPU, with {threads.count()} core{'s' * (threads.count() > 1)}."]
        if tf.config.list_physical_devices("GPU"):
            return [*lines, "This program has hidden its GPUs, with tf.config.set_visible_devices."]
        cuda_version = tf.sysconfig.get_build_info().get("cuda_version") if tf.test.is_built_with_cuda() else None
        if (reason := gpu_driver.why_unseen(cuda_version)) is not None:
            lines.append(f"NVIDIA's driver is installed, but TensorFlow sees no GPU: {reason}.")
        return lines

    def run(self, function: Callable[[tf.Tensor], T], batch: tf.Tensor) -> T:
        """Gives each local device its part of a batch, and returns the first one's result."""
        if self.replicas == 1:
            return function(batch)
        parts = tf.split(batch, self.local_replicas)
        values = self.strategy.experimental_distribute_values_from_function(
            lambda context: parts[context.replica_id_in_sync_group % self.local_replicas]
        )
        return self.strategy.experimental_local_results(self.strategy.run(function, (values,)))[0]

    def mean(self, values: T) -> T:
        """Within `run`: a nest of tensors, averaged over all devices."""
        return values if self.replicas == 1 else tf.distribute.get_replica_context().all_reduce("MEAN", values)

    def joined(self, values: T) -> T:
        """Within `run`: a nest of tensors, with all devices' along the first axis."""
        return values if self.replicas == 1 else tf.distribute.get_replica_context().all_gather(values, 0)

    def _gathered(self, values: tf.Tensor) -> tf.Tensor:
        return self.strategy.gather(self.strategy.run(tf.identity, (values[None],)), 0)

    def exchange(self, values: Sequence[float] | np.ndarray) -> np.ndarray:
        """Every worker's numbers, in rows, the chief's first. All workers must call it, with as many numbers."""
        row = np.asarray(values, np.float64)
        return row[None] if self.workers == 1 else self._gather(row).numpy()[:: self.local_replicas]

    def from_chief(self, arrays: Arrays) -> Arrays:
        """The chief's values of arrays that have the same names and shapes on all workers."""
        flat = self.exchange(np.concatenate([array.ravel() for array in arrays.values()], dtype=np.float64))[0]
        parts = np.split(flat, np.cumsum([array.size for array in arrays.values()])[:-1])
        return {name: part.reshape(array.shape) for (name, array), part in zip(arrays.items(), parts)}

    @contextlib.contextmanager
    def in_contact(self) -> Iterator[None]:
        """Turns the loss of a worker into a refusal."""
        try:
            yield
        except (
            tf.errors.UnavailableError,
            tf.errors.AbortedError,
            tf.errors.CancelledError,
            tf.errors.DeadlineExceededError,
        ):
            if self.workers == 1:
                raise
            raise errors.Error("lost contact with another worker; run the same command on all to resume") from None

    @contextlib.contextmanager
    def leaving_together(self) -> Iterator[None]:
        """Waits for all workers at the end, since one that exits takes its unread messages with it.

        Only the wait's own messages can then be lost, and those do not matter.
        """
        yield
        with contextlib.suppress(errors.Error), self.in_contact():
            self.exchange([0])


@functools.cache
def of_process() -> Devices:
    """A process can have only one strategy. Call this before TensorFlow runs anything."""
    return Devices()
