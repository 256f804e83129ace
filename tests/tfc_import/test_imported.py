"""SavedModels with the signatures of tensorflow-compression's scripts, around a codec that only drops low bits."""

import numpy as np
import pytest
import tensorflow as tf
import tensorflow_compression as tfc
from PIL import Image

import tfrdc
from tests import support
from tfrdc.codec import inspection

STREAM, SHAPE = tf.TensorSpec([1], tf.string), tf.TensorSpec([2], tf.int32)


def save(folder, streams, step):
    root = tf.Module()
    root.step = tf.Variable(step)

    def compress(x):
        size, coarse = tf.shape(x)[:2], tf.cast(tf.cast(x, tf.int32) // root.step, tf.uint8)
        strings = [tf.io.encode_png(coarse)[None], tf.constant([b"side"])]
        return (*strings[:streams], *[size, -(-size // 16), -(-size // 64)][: streams + 1])

    def decompress(*tensors):
        pixels = tf.cast(tf.io.decode_png(tensors[0][0], 3), tf.int32) * root.step + root.step // 2
        return tf.reshape(tf.cast(pixels, tf.uint8), tf.concat([tensors[streams], [3]], 0))

    root.compress = tf.function(compress, [tf.TensorSpec([None, None, 3], tf.uint8)])
    root.decompress = tf.function(decompress, [STREAM] * streams + [SHAPE] * (streams + 1))
    tf.saved_model.save(root, str(folder))
    return folder, root


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    return [save(tmp_path_factory.mktemp("script"), streams, 8 * streams) for streams in (1, 2)]


def packed(tensors):
    file = tfc.PackedTensors()
    file.pack(tensors)
    return file.string


@pytest.mark.parametrize("kind", [0, 1], ids=["bls2017", "bmshj2018"])
def test_the_scripts_files_decode_and_ours_keep_the_ceiling(scripts, kind):
    (folder, root), photo = scripts[kind], support.photo(70, 101)
    tensors = root.compress(photo)
    assert np.array_equal(tfrdc.decompress(packed(tensors), model=folder), root.decompress(*tensors))
    own = tfrdc.compress(photo, model=folder)
    assert np.array_equal(tfrdc.decompress(own, model=folder), root.decompress(*tensors))
    budget = int(0.8 * len(own))
    data = tfrdc.compress(photo, model=folder, max_bytes=budget)
    assert 0.97 * budget <= len(data) <= budget and support.psnr(tfrdc.decompress(data, model=folder), photo) > 25


def test_a_scripts_file_needs_its_model_and_a_sound_size(scripts, photo):
    (folder, root), (other, _) = scripts
    stream, size, latent = root.compress(photo)
    data = packed([stream, size, latent])
    for refused, words in (
        (lambda: tfrdc.decompress(data), "--model=ITS_SAVEDMODEL"),
        (lambda: inspection.inspect(data), "script wrote it"),
        (lambda: tfrdc.decompress(data, model=other), "another of"),
        (lambda: tfrdc.decompress(data, model=folder, max_pixels=999), "999"),
        (lambda: tfrdc.decompress(packed([stream, size, latent * 9999]), model=folder), "damaged"),
        (lambda: tfrdc.decompress(packed([tf.constant([b"x"]), size, latent]), model=folder), "damaged"),
        (lambda: tfrdc.decompress(tfrdc.compress(photo, model=folder), model=other), "needs the model tfc-"),
    ):
        with pytest.raises(tfrdc.Error, match=words):
            refused()


def test_other_saved_models_and_training_are_refused(scripts, tmp_path):
    with pytest.raises(tfrdc.Error, match="cannot be trained on"):
        support.train(tmp_path / "m", init_from=str(scripts[0][0]), lmbda=1)
    tf.saved_model.save(tf.Module(), str(tmp_path))
    with pytest.raises(tfrdc.Error, match="but not of tensorflow-compression's"):
        tfrdc.load_model(tmp_path)
    (tmp_path / "saved_model.pb").write_bytes(b"cut")
    with pytest.raises(tfrdc.Error, match="cannot be loaded"):
        tfrdc.load_model(tmp_path)


def test_the_other_scripts_files_are_named():
    stream, shape = tf.constant([b"stream"]), tf.constant([32, 48])
    of_tfci = tfc.PackedTensors(packed([stream, stream, shape, shape, shape]))
    of_tfci.model = "bmshj2018-hyperprior-mse-3"
    for data, words in (
        (packed([shape] * 3 + [stream] * 11), "ms2020.py wrote it; `python ms2020.py decompress` reads it"),
        (of_tfci.string, "tfci.py wrote it, with the model 'bmshj2018-hyperprior-mse-3'"),
    ):
        for read in (tfrdc.decompress, inspection.inspect):
            with pytest.raises(tfrdc.Error, match=words):
                read(data)


@pytest.mark.slow
@pytest.mark.parametrize(("users", "seen"), [({}, b"as the user had it"), ({"TF_ENABLE_ONEDNN_OPTS": "0"}, b"0")])
def test_a_hyperpriors_file_is_decoded_with_the_kernels_that_its_script_had(
    scripts, tmp_path, monkeypatch, users, seen
):
    """Notes the setting in each process that imports TensorFlow, the last of which decodes."""
    (folder, root), photo = scripts[1], support.photo(70, 101)
    (tmp_path / "a.tfci").write_bytes(packed(root.compress(photo)))
    (tmp_path / "sitecustomize.py").write_text(
        "import os, sys\n"
        "def note(event, arguments):\n"
        "    if event == 'import' and arguments[0] == 'tensorflow_compression':\n"
        "        open('seen', 'w').write(os.environ.get('TF_ENABLE_ONEDNN_OPTS', 'as the user had it'))\n"
        "sys.addaudithook(note)"
    )
    monkeypatch.delenv("TF_ENABLE_ONEDNN_OPTS")
    environment = {**users, "PYTHONPATH": str(tmp_path)}
    result = support.run("tfrdc", "decompress", "a.tfci", f"--model={folder}", cwd=tmp_path, env=environment)
    assert result.returncode == 0 and (tmp_path / "seen").read_bytes() == seen
    assert np.array_equal(Image.open(tmp_path / "a.png"), root.decompress(*root.compress(photo)))
