"""Real processes, since TensorFlow fixes its devices and its cluster when it starts."""

import contextlib
import json
import os
import socket
import subprocess
import time

import numpy as np
import pytest

import tfrdc
from tests import support
from tests.training import small
from tfrdc.training import cluster, recipe, settings

# Runs tfrdc_train on a slow disk, and prints what the controller is shown at each step.
SPY = """
import json, time
from tfrdc.training import state
from tfrdc.training.objectives import target_rate
save = state.State.save
state.State.save = lambda *arguments: (time.sleep(1.5), save(*arguments))
observe = target_rate.RateAdaptation.observe
def spy(self, outcome, schedule):
    observe(self, outcome, schedule)
    parameter = float(self.parameter.numpy())
    print("seen", json.dumps([schedule.step, outcome.squared_error.tolist(), parameter]), flush=True)
target_rate.RateAdaptation.observe = spy
train.main()
"""
FLAGS = f"{small.FLAGS} --patch_size=32 --batch_size=4 --target_rate=0.5 --model_dir=m"

TWO_DEVICES = """
import sys, numpy as np, tensorflow as tf
cpu = tf.config.list_physical_devices("CPU")[0]
tf.config.set_logical_device_configuration(cpu, [tf.config.LogicalDeviceConfiguration()] * 2)
from tests import support
from tests.training import small
"""
ONE_STEP = """
from tfrdc.tensorflow_backend import keras_folder
from tfrdc.models import weights
from tfrdc.training import devices
from tfrdc.training import step
from tfrdc.training.objectives import target_rate
mirrored = devices.of_process()
assert mirrored.replicas == 2
with mirrored.strategy.scope():
    model = keras_folder.new_model("bls2017", num_filters=4)
alone = keras_folder.new_model("bls2017", num_filters=4)
weights.from_arrays(alone, weights.to_arrays(model))
objective = target_rate.StraightThrough(0.5, 100, rate_error="batch")
images = tf.constant(support.photo(128, 32).reshape(4, 32, 32, 3))
with tf.GradientTape(persistent=True) as tape:
    expected = step.evaluate(alone, objective, images, True)
gradient = tape.gradient(expected.loss, alone.synthesis.stages[-1].bias_parameter)
train = step.Step(model, objective)
loss, outcome = train(images, 1e-3)
assert np.allclose(loss, expected.loss, rtol=1e-4)
assert np.allclose(outcome.distortion, expected.outcome.distortion, rtol=1e-4)
assert np.allclose(train.optimizer.slots["synthesis/stages/4/bias_parameter"].mean, 0.1 * gradient, rtol=1e-3)
rate_gradient = tape.gradient(expected.loss, alone.analysis.stages[0].bias_parameter)
assert np.allclose(train.optimizer.slots["analysis/stages/0/bias_parameter"].mean, 0.1 * rate_gradient, rtol=1e-2)
first, second = model.synthesis.stages[-1].bias_parameter.values
assert np.array_equal(first, second) and np.all(first.numpy() != 0)
"""
RUN = "support.train(sys.argv[1], **small.MODEL, target_rate=0.5, steps=2, jit_compile=True)"


@pytest.mark.slow
@support.needs_tfc
def test_two_devices_make_the_step_of_the_whole_batch():
    result = support.run("python", "-c", TWO_DEVICES + ONE_STEP, cwd=support.ROOT)
    assert result.returncode == 0, result.stderr


@pytest.mark.slow
def test_two_devices_train_with_xla(tmp_path, photo):
    result = support.run("python", "-c", TWO_DEVICES + RUN, tmp_path, cwd=support.ROOT)
    assert result.returncode == 0, result.stderr
    assert (
        tfrdc.decompress(tfrdc.compress(photo, model=tmp_path, single_pass=True), model=tmp_path).shape == photo.shape
    )


def free_ports(count):
    with contextlib.ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]


@contextlib.contextmanager
def workers(folder, *flags):
    """Each has a working folder of its own, as if on another machine."""
    (folder / "small.png").write_bytes(support.encoded(support.photo(96, 128)))
    addresses, processes = [f"127.0.0.1:{port}" for port in free_ports(2)], []
    try:
        for index in range(2):
            place = folder / str(index)
            place.mkdir(exist_ok=True)
            config = json.dumps({"cluster": {"worker": addresses}, "task": {"type": "worker", "index": index}})
            with (folder / f"{index}.log").open("w") as log:
                command = [
                    support.SCRIPTS / "python",
                    "-c",
                    support.SAVING_OFTEN + SPY,
                    *FLAGS.split(),
                    "--objective=rate_adaptation",
                    f"--validation_glob={folder / 'small.png'}",
                    *flags,
                ]
                options = {"cwd": place, "env": {**os.environ, "TF_CONFIG": config}, "stdout": log, "stderr": log}
                processes.append(subprocess.Popen(command, **options))
        yield processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def seen(log):
    return [json.loads(line.partition("seen ")[2]) for line in log.read_text().splitlines() if "seen [" in line]


@pytest.mark.slow
def test_two_workers_share_one_run_that_survives_a_kill(tmp_path):
    def saved_step():
        path = tmp_path / "0/m/checkpoint.npz"
        return int(np.load(path)["step"]) if path.exists() else 0

    with workers(tmp_path, "--steps=1000000") as (chief, other):
        while saved_step() < 1:
            assert chief.poll() is None and other.poll() is None, (tmp_path / "0.log").read_text()
            time.sleep(0.2)
        other.kill()
        assert chief.wait(120) == 1
    log = (tmp_path / "0.log").read_text()
    assert "lost contact with another worker" in log and "Traceback" not in log

    step = saved_step()
    with workers(tmp_path, f"--steps={step + 3}") as (chief, other):
        assert other.wait(300) == 0
        assert saved_step() == step + 3, "a worker left before the chief had saved"
        assert chief.wait(300) == 0
    first, second = seen(tmp_path / "0.log"), seen(tmp_path / "1.log")
    assert first == second and [each[0] for each in first] == [step + 1, step + 2, step + 3]
    # One batch of four, whose halves are different patches.
    assert all(len(errors) == 4 and not np.allclose(errors[:2], errors[2:], 0.01) for _, errors, _ in first)
    assert list((tmp_path / "1").iterdir()) == []


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ("{", "must list a cluster"),
        ('{"cluster": {"worker": ["a:1"]}, "task": {"type": "worker", "index": 1}}', "name one of its tasks"),
        ('{"cluster": {"worker": ["a", "b:1"]}, "task": {"type": "worker", "index": 0}}', "HOST:PORT"),
        ('{"cluster": {"worker": ["a:1"], "ps": ["b:1"]}, "task": {"type": "worker", "index": 0}}', "only workers"),
    ],
)
def test_a_bad_cluster_is_refused(monkeypatch, config, words):
    monkeypatch.setenv("TF_CONFIG", config)
    with pytest.raises(tfrdc.Error, match=words):
        cluster.place()


def test_a_chief_comes_before_the_workers(monkeypatch):
    config = {"cluster": {"worker": ["a:1"], "chief": ["b:1"]}, "task": {"type": "worker", "index": 0}}
    monkeypatch.setenv("TF_CONFIG", json.dumps(config))
    assert cluster.place() == (1, 2)


def test_a_batch_is_shared_evenly():
    assert recipe.for_run(settings.Settings(target_rate=0.5), "compact", 448, devices=2).batch_size == 4
    with pytest.raises(tfrdc.Error, match="evenly among 2 devices"):
        recipe.for_run(settings.Settings(target_rate=0.5, batch_size=3), "compact", 448, devices=2)
