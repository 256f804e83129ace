"""What a run does on a GPU, as far as a CPU can check it."""

import os
import sys
from unittest import mock

import numpy as np
import pytest
import tensorflow as tf

import tfrdc
from tests import support
from tests.training import small
from tfrdc.models import bfloat16
from tfrdc.models.compact import winograd
from tfrdc.training import devices, gpu_driver, loop, state, step
from tfrdc.training.settings import Settings
from tfrdc.zoo import bundled


@pytest.fixture
def driver(tmp_path, monkeypatch):
    """Puts a stand-in for nvidia-smi on the path."""
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)

    def install(script):
        (tmp_path / "nvidia-smi").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "nvidia-smi").chmod(0o755)

    return install


@pytest.mark.parametrize(
    ("script", "cuda", "visible", "words"),
    [
        ("echo No devices were found; exit 6", "12.5", None, "nvidia-smi says: No devices were found"),
        ("echo 550.54.15", "12.5", "", "CUDA_VISIBLE_DEVICES= hides"),
        ("echo 550.54.15", "12.5", "1", "CUDA_VISIBLE_DEVICES=1 hides"),
        ("echo 550.54.15", None, "0", "built without CUDA"),
        ("echo 470.82.01", "12.5", None, "version 525 or later, and this one is 470.82.01"),
        ("echo 550.54.15; echo 550.54.15", "99.0", "1", "pip install '.[gpu]'"),
    ],
)
def test_why_a_gpu_is_unseen(driver, monkeypatch, script, cuda, visible, words):
    driver(script)
    if visible is not None:
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", visible)
    assert words in gpu_driver.why_unseen(cuda)


def test_windows_is_sent_to_wsl_and_no_driver_is_no_news(monkeypatch):
    monkeypatch.setattr(gpu_driver.shutil, "which", lambda name: None)
    assert gpu_driver.why_unseen("12.5") is None
    monkeypatch.setattr(gpu_driver.shutil, "which", lambda name: name)
    monkeypatch.setattr(sys, "platform", "win32")
    assert "WSL 2" in gpu_driver.why_unseen(None)


@pytest.mark.skipif(bool(tf.config.list_physical_devices("GPU")), reason="needs a machine without a GPU")
def test_the_first_lines_name_the_cpu_and_the_unseen_gpu(driver):
    driver("echo 550.54.15")
    first, second = devices.of_process().description()
    assert "trains on the CPU" in first and "TensorFlow sees no GPU: " in second


def test_a_gpu_is_named_and_its_memory_grows(monkeypatch):
    gpus, growth = [tf.config.PhysicalDevice(f"/physical_device:GPU:{n}", "GPU") for n in range(2)], mock.Mock()
    monkeypatch.setattr(tf.config, "get_visible_devices", lambda kind: gpus)
    monkeypatch.setattr(tf.config.experimental, "set_memory_growth", growth)
    monkeypatch.setattr(tf.config.experimental, "get_device_details", lambda gpu: {"device_name": "NVIDIA T4"})
    assert devices.Devices().description()[0].endswith("trains on the GPUs: 2 × NVIDIA T4.")
    assert growth.call_args_list == [mock.call(gpu, True) for gpu in gpus]


def same_noise(shape, minval=0.0, maxval=1.0, dtype=tf.float32, **_):
    """XLA has random numbers of its own. These are the same with it and without."""
    values = tf.range(tf.reduce_prod(shape)) * 37 % 101
    return tf.reshape(tf.cast(values, dtype), shape) / 101 * (maxval - minval) + minval


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        pytest.param(
            {"init_from": bundled.MODELS[0], "distortion": "perceptual"},
            id="default",
            marks=pytest.mark.skipif(not step.XLA_SUITS_COMPACT, reason="a run refuses XLA for it on this TensorFlow"),
        ),
        pytest.param({"architecture": "mbt2018_mean", "num_filters": 8, "distortion": "ms_ssim"}, id="hyperprior"),
    ],
)
def test_xla_gives_the_same_gradients(flags, monkeypatch):
    # A GPU takes neither of the CPU's shortcuts.
    monkeypatch.setattr(bfloat16, "is_fast", lambda: False)
    monkeypatch.setattr(winograd, "suits", lambda *_: False)
    settings = Settings(target_rate=0.5, **flags)
    model = state.make_model(settings, resuming=False)
    monkeypatch.setattr(tf.random, "uniform", same_noise)
    stepper = step.Step(model, state.make_objective(settings, model), settings.distortion)
    images = tf.constant(support.photo(128, 64).reshape(2, 64, 64, 3))
    loss, gradients, _ = stepper.gradients(images)
    stepper.use_xla(True)
    xla_loss, xla_gradients, _ = stepper.gradients(images)
    assert float(xla_loss) == pytest.approx(float(loss), rel=1e-4)
    floor = 1e-6 * tf.linalg.global_norm(gradients)
    errors = [tf.norm(xla - plain) / (tf.norm(plain) + floor) for xla, plain in zip(xla_gradients, gradients)]
    assert floor > 0 and np.max(errors) < 0.01


@pytest.mark.skipif(step.XLA_SUITS_COMPACT, reason="needs an older TensorFlow")
def test_an_older_tensorflow_never_compiles_a_compact_model(tmp_path, monkeypatch):
    monkeypatch.setattr(loop.Run, "train", lambda run: run._state.step.jit_compile)
    monkeypatch.setattr(devices.of_process(), "gpus", ["a stand-in"])
    with pytest.raises(tfrdc.Error, match=r"--jit_compile needs TensorFlow 2\.22"):
        support.train(tmp_path, init_from="compact-v1", target_rate=0.5, jit_compile=True)
    assert support.train(tmp_path, init_from="compact-v1", target_rate=0.5) is False


@pytest.mark.slow
def test_a_run_trains_with_xla(tmp_path):
    watcher = support.Watcher()
    support.train(tmp_path, watcher, **small.MODEL, target_rate=0.5, steps=3, jit_compile=True)
    assert watcher.steps == [1, 2, 3] and "Compiling the step with XLA" in watcher.lines[0]


@pytest.mark.slow
def test_where_xla_fails_only_the_default_goes_on_without_it(tmp_path, monkeypatch):
    evaluate = step.evaluate

    def with_an_op_that_xla_lacks(model, objective, images, **options):
        copied = tf.numpy_function(np.copy, [images], tf.uint8)
        return evaluate(model, objective, tf.ensure_shape(copied, images.shape), **options)

    monkeypatch.setattr(step, "evaluate", with_an_op_that_xla_lacks)
    monkeypatch.setattr(devices.of_process(), "gpus", ["a stand-in"])
    flags, watcher = {**small.MODEL, "lmbda": 0.01, "steps": 2}, support.Watcher()
    with pytest.raises(tfrdc.Error, match=r"XLA cannot compile.*--nojit_compile"):
        support.train(tmp_path, **flags, jit_compile=True)
    support.train(tmp_path, watcher, **flags)
    assert watcher.steps == [1, 2] and "goes on without it" in watcher.lines[-1]
