"""`tfrdc_train`'s steps on two cores of one machine, a quarter faster than two `TF_CONFIG` workers.

    python restart/two_cores.py RUN --train_glob=PICTURES

RUN is a folder that `tfrdc_train` has begun, with one core. The two processes trade gradients through shared memory,
each updates half of the weights, and the one that waits draws patches. SIGTERM to the first saves and stops both. Run
`tfrdc_train` on the finished folder to write its `weights.npz`.
"""

from __future__ import annotations

import argparse
import functools
import json
import mmap
import multiprocessing
import os
import signal
import time
from pathlib import Path

import numpy as np

from tfrdc.formats import archives, reading

_SAVE_PERIOD, _REPORT_PERIOD, _POOL, _SPARE_PATCHES = 250, 50, 1000, 64


def _shared(count: int) -> np.ndarray:
    return np.frombuffer(mmap.mmap(-1, 4 * count), np.float32)


def _work(rank, options, settings, stored, shared, meeting):
    from tfrdc import tensorflow_gate

    tensorflow_gate.enter("training")
    import tensorflow as tf

    from tfrdc.models import folder, weights
    from tfrdc.training import step
    from tfrdc.training.data import patches, sources
    from tfrdc.training.objectives.rate_distortion import AllRates
    from tfrdc.training.optimizer import Optimizer
    from tfrdc.training.schedule import Schedule

    model = folder.blank(options.run)
    weights.from_arrays(model, archives.under("model/", stored))
    stepper = step.Step(model, AllRates(*settings["lmbda_range"]), settings["distortion"])
    targets = stepper.optimizer._targets
    variables = [target[1].deref() for target in targets]
    sizes = [variable.shape.num_elements() for variable in variables]
    by_size = np.argsort(sizes, kind="stable")
    own, others = by_size[rank::2].tolist(), by_size[1 - rank :: 2].tolist()
    names, _, shares, decays = zip(*(targets[place] for place in own))
    own_variables = dict(zip(names, (variables[place] for place in own)))
    optimizer = Optimizer(own_variables, shares, decays, True, model.longest_rotated_side)
    weights.from_arrays(optimizer, archives.under("optimizer/", stored))
    schedule = Schedule(options.steps, None, step=int(stored["step"]), seconds=float(stored["seconds"]))
    stopping = []
    signal.signal(signal.SIGTERM, lambda *_: stopping.append(True))

    def joined(tensors):
        return tf.concat([tf.reshape(each, [-1]) for each in tensors], 0)

    def parted(flat, places):
        parts = tf.split(flat, [sizes[place] for place in places])
        return [tf.reshape(part, variables[place].shape) for part, place in zip(parts, places)]

    @tf.function(autograph=False)
    def gradients_of(images):
        (loss, gradients), outcome = stepper._on_device(images)
        figures = [loss, tf.reduce_mean(outcome.rounded_rate), tf.reduce_mean(tf.math.log(outcome.squared_error + 0.1))]
        return [joined(gradients[place] for place in places) for places in (own, others)], tf.stack(figures)

    own_parts = tf.function(lambda flat: parted(flat, own), autograph=False)
    own_weights = tf.function(lambda: joined(own_variables.values()), autograph=False)

    @tf.function(autograph=False)
    def take(flat):
        for place, part in zip(others, parted(flat, others)):
            variables[place].assign(part, read_value=False)

    rng = np.random.default_rng([settings["seed"], schedule.step, rank])
    tf.random.set_seed(int(rng.integers(2**31)))
    paths, read = sources.find(options.train_glob), functools.cache(lambda path: reading.read(path).rgb())
    images = (read(path) for _ in iter(int, 1) for path in rng.permutation(paths).tolist())
    crops, pool = patches.crops(images, settings["patch_size"], settings["augment"], rng), []

    def trade(channel, array, size):
        """Gives the other process an array, and returns its."""
        shared[channel, rank, : array.size] = array
        meeting[1 - rank].release()
        while len(pool) < _POOL + _SPARE_PATCHES:
            if meeting[rank].acquire(False):
                break
            pool.append(next(crops))
        else:
            if not meeting[rank].acquire(timeout=600):
                raise TimeoutError("the other process is gone")
        return shared[channel, 1 - rank, :size]

    def save():
        part = options.run / "half.npz"
        arrays = {f"optimizer/{name}": array for name, array in weights.to_arrays(optimizer).items()}
        if rank:
            np.savez(part, **arrays)
        trade(3, np.zeros(1), 1)
        if not rank:
            own_arrays = {f"model/{name}": array for name, array in weights.to_arrays(model).items()}
            progress = {"step": np.array(schedule.step), "seconds": np.array(schedule.seconds)}
            arrays = {**stored, **np.load(part), **arrays, **own_arrays, **progress}
            archives.write_arrays(options.run / "checkpoint.npz", arrays)
        trade(4, np.zeros(1), 1)

    recent, start, stops = [], None, False
    with step.without_grappler():
        while schedule.progress < 1 and not stops:
            while len(pool) < _POOL:
                pool.append(next(crops))
            batch = np.stack([pool.pop(rng.integers(len(pool))) for _ in range(settings["batch_size"] // 2)])
            (mine, theirs), figures = gradients_of(batch)
            gradient = (mine.numpy() + trade(0, theirs.numpy(), mine.shape[0])) / 2
            told = np.float32([gradient @ gradient, len(stopping), *figures.numpy()])
            square, stops, *figures = told + trade(1, told, told.size)
            if np.isfinite(square):
                gradient *= min(1, step._LARGEST_GRADIENT / np.sqrt(square))
                optimizer.apply(own_parts(gradient), settings["learning_rate"] * schedule.rate_share)
                take(trade(2, own_weights().numpy(), theirs.shape[0]).copy())
                recent.append(np.divide(figures, 2))
            now = time.monotonic()
            schedule.step, schedule.seconds, start = schedule.step + 1, schedule.seconds + now - (start or now), now
            if schedule.step % _REPORT_PERIOD == 0 and not rank:
                print(schedule.step, f"{schedule.seconds:.0f} s; loss, bpp, ln MSE:", np.mean(recent, 0), flush=True)
                recent = []
            if schedule.step % _SAVE_PERIOD == 0 or schedule.progress >= 1 or stops:
                save()


def main() -> None:
    """Forks before TensorFlow is imported."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    parser.add_argument("--train_glob", required=True)
    parser.add_argument("--steps", type=int, required=True)
    options = parser.parse_args()
    settings = json.loads((options.run / "training.json").read_text())
    stored = archives.read_arrays(options.run / "checkpoint.npz")
    size = sum(array.size for array in archives.under("model/", stored).values())
    shared, meeting = _shared(5 * 2 * size).reshape(5, 2, size), [multiprocessing.Semaphore(0) for _ in range(2)]
    _work(0 if os.fork() else 1, options, settings, stored, shared, meeting)


if __name__ == "__main__":
    main()
