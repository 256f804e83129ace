"""The runtime runs what Keras defines."""

import dataclasses
import shutil

import numpy as np
import pytest
import tensorflow as tf

import tfrdc
from tests import support
from tests.pinned import runs
from tfrdc.engine import Rectangle
from tfrdc.legacy_keras import keras
from tfrdc.models.compact import convolution, transforms
from tfrdc.onnx_export import agreement, exporter, onnx_ops
from tfrdc.runtime import graphs, strips
from tfrdc.runtime.onnx_engine import RuntimeEngine
from tfrdc.storage.model_folder import Purpose
from tfrdc.tensorflow_backend import keras_folder
from tfrdc.tensorflow_backend.tensorflow_engine import TensorFlowEngine
from tfrdc.zoo import bundled

PIXELS, CORE = support.photo(144, 208), Rectangle(1, 2, 7, 10)


def assert_engines_agree(path):
    engines = tfrdc.load_model(path).engine, TensorFlowEngine(keras_folder.load(path))
    assert isinstance(engines[0], RuntimeEngine)
    prepared, summaries = zip(*(engine.prepare(PIXELS, CORE) for engine in engines))
    assert engines[0].guess(summaries[0], 0.5) == pytest.approx(engines[1].guess(summaries[1], 0.5), abs=3)
    for setting in (3000, 22222, 49152):
        streams = [engine.encode(own, setting, 0.05) for engine, own in zip(engines, prepared)]
        assert len(streams[0]) == pytest.approx(len(streams[1]), rel=0.003, abs=3)
        for stream in set(streams):
            ours, theirs = (engine.decode(stream, CORE.rows, CORE.columns, setting) for engine in engines)
            np.testing.assert_allclose(ours, theirs, rtol=1e-5, atol=1e-5)
        whole = CORE.within(CORE)
        np.testing.assert_allclose(*(engine.synthesise(ours, whole, setting) for engine in engines), atol=0.01)

    part = Rectangle(3, 4, 1, 3)
    np.testing.assert_allclose(*(engine.synthesise(ours, part, setting) for engine in engines), atol=0.01)


@pytest.mark.parametrize("name", bundled.MODELS)
@pytest.mark.slow
def test_a_bundled_conversion_agrees_with_keras(name, eagerly):
    assert_engines_agree(bundled.model(name))


@pytest.mark.slow
def test_a_new_model_of_another_width_does(tmp_path, request):
    keras.utils.set_random_seed(0)
    model = keras_folder.new_model("compact2", num_filters=75)
    model.start_as_pca(tf.constant(support.photo(400, 592)[None], tf.float32), 0.01)
    for variable in model.trainable_variables:  # Zero-initialised layers would hide a mistake.
        variable.assign_add(tf.random.normal(variable.shape, stddev=0.003))
    keras_folder.save(tmp_path, model, Purpose())
    request.getfixturevalue("eagerly")
    assert_engines_agree(tmp_path)


@pytest.mark.slow
def test_other_weights_of_a_bundled_build_do_with_its_graphs(tmp_path, monkeypatch, eagerly):
    monkeypatch.setattr(exporter, "export", pytest.fail)
    keras.utils.set_random_seed(0)
    model = keras_folder.load(bundled.model()).model
    for variable in model.trainable_variables:
        variable.assign(variable * tf.random.uniform(variable.shape, 0.98, 1.02))
    keras_folder.save(tmp_path, model, Purpose())
    assert_engines_agree(tmp_path)


def change_the_synthesis(monkeypatch, change):
    """As a researcher who edits the code."""
    call = transforms.Synthesis.call
    monkeypatch.setattr(transforms.Synthesis, "call", lambda self, x, level, part: change(call(self, x, level, part)))
    return keras_folder.load(bundled.model("compact-v1")).model


@pytest.mark.slow
def test_a_changed_network_does_not_get_the_bundled_graphs(tmp_path, monkeypatch):
    keras_folder.save(tmp_path, change_the_synthesis(monkeypatch, lambda image: image / 2), Purpose())
    assert isinstance(tfrdc.load_model(tmp_path).engine, RuntimeEngine)
    decoded = tfrdc.decompress(tfrdc.compress(PIXELS, model=tmp_path, lmbda=0.1), model=tmp_path)
    assert support.psnr(decoded, PIXELS / 2 + 63.75) > 38


@pytest.mark.slow
def test_a_network_that_cannot_be_exported_leaves_no_stale_graphs(tmp_path, monkeypatch):
    folder = shutil.copytree(bundled.model("compact-v1"), tmp_path / "model")
    model = change_the_synthesis(monkeypatch, tf.math.erf)
    model.spread.assign(model.spread * 1.01)
    with pytest.raises(tfrdc.Error, match=r"no translation for the op Erf.*TensorFlow only"):
        keras_folder.save(folder, model, Purpose())
    assert isinstance(tfrdc.load_model(folder).engine, TensorFlowEngine)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["in the export", "in the check"])
def test_a_failure_leaves_graphs_that_are_right(tmp_path, monkeypatch, fault):
    folder = shutil.copytree(bundled.model("compact-v1"), tmp_path / "model")
    conversion = graphs.read(folder / "runtime.npz")
    if fault == "in the export":  # And the graphs were last checked with other weights.
        graphs.write(folder / "runtime.npz", dataclasses.replace(conversion, self_tests={}))
        monkeypatch.delitem(onnx_ops._SAME_INPUTS, "Softsign")
    else:
        monkeypatch.setattr(exporter, "export", lambda stored: conversion)
        monkeypatch.setattr(agreement, "_differ", lambda ours, theirs: True)
    before = (folder / "runtime.npz").read_bytes()
    with pytest.raises(tfrdc.Error, match="left as it was"):
        keras_folder.convert(folder)
    assert (folder / "runtime.npz").read_bytes() == before


@pytest.mark.slow
def test_a_gpus_narrow_products_do_not_fail_the_check(tmp_path, monkeypatch):
    """As on a GPU, the convolutions that are not placed on the CPU round their inputs to TensorFloat-32's ten bits."""
    from tensorflow.python.eager import context

    def narrowed(x):
        on_cpu = "CPU" in context.context().device_name
        return x if on_cpu else tf.bitcast((tf.bitcast(tf.convert_to_tensor(x), tf.int32) + 4096) & -8192, tf.float32)

    correlate = convolution.correlate
    monkeypatch.setattr(convolution, "correlate", lambda x, y, *rest: correlate(narrowed(x), narrowed(y), *rest))
    monkeypatch.setattr(exporter, "export", pytest.fail)
    stored = keras_folder.load(bundled.model())
    with pytest.raises(tfrdc.Error, match="does not give Keras's results"):
        agreement.check(tfrdc.load_model().engine, stored)
    keras_folder.save(tmp_path, stored.model, stored.purpose)
    assert isinstance(tfrdc.load_model(tmp_path).engine, RuntimeEngine)


@pytest.mark.slow
def test_a_context_model_that_looks_past_a_strips_margin_fails_the_check(monkeypatch):
    monkeypatch.setattr(strips, "_MARGIN", 0)
    with pytest.raises(tfrdc.Error, match="on several cores"):
        agreement.check(tfrdc.load_model().engine, keras_folder.load(bundled.model()))


@pytest.mark.slow
def test_a_folders_own_graphs_serve_its_next_save(tmp_path, monkeypatch):
    folder = runs.unpack("compact", tmp_path)
    monkeypatch.setattr(exporter, "export", pytest.fail)
    model = keras_folder.load(folder).model
    model.spread.assign(model.spread * 1.01)
    keras_folder.save(folder, model, Purpose())
    assert list(graphs.read(folder / "runtime.npz").self_tests) == [tfrdc.load_model(folder).name]


@pytest.mark.slow
def test_an_older_folder_codes_on_tensorflow_until_it_is_converted(tmp_path):
    older = support.without_conversion(bundled.model("compact-v1"), tmp_path / "older")
    assert isinstance(tfrdc.load_model(older).engine, TensorFlowEngine)
    data = tfrdc.compress(PIXELS, model=older)
    assert support.run("tfrdc", "convert", older).returncode == 0
    assert isinstance(tfrdc.load_model(older).engine, RuntimeEngine)
    assert np.array_equal(tfrdc.decompress(data, model=older), tfrdc.decompress(data))


def test_a_baseline_has_no_conversion():
    with pytest.raises(tfrdc.Error, match="a bls2017 model runs on TensorFlow only"):
        keras_folder.convert(support.PINNED / "bls2017" / "model")
