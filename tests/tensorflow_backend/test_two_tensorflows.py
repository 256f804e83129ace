"""`compact` runs on TensorFlow 2.14 and on the current one, from one source."""

import os
import subprocess

import pytest

import tfrdc
from tests import support
from tests.pinned import runs
from tfrdc.storage import archives, model_folder
from tfrdc.tensorflow_backend import keras_folder

pytestmark = pytest.mark.slow
NEWEST_TENSORFLOW = os.environ.get("TFRDC_TEST_NEWEST_TENSORFLOW")

HOST = """
import os, sys
sys.modules["tensorflow_compression"] = None
import tensorflow as tf, tfrdc
from tfrdc.tensorflow_backend import keras_folder

print(len(keras_folder.new_model("compact2", num_filters=32).trainable_variables) > 100)
import keras
print(tf.keras.layers.Dense is keras.layers.Dense, "TF_USE_LEGACY_KERAS" in os.environ)
try:
    tfrdc.load_model(sys.argv[1])
except tfrdc.Error as error:
    print(error)
"""


def test_compact_needs_no_tfc_and_leaves_its_hosts_keras_alone():
    result = support.run("python", "-c", HOST, support.PINNED / "bls2017" / "model")
    assert result.returncode == 0, result.stderr
    trainable, keras, refusal = result.stdout.splitlines()
    assert (trainable, keras) == ("True", "True False")
    assert "this bls2017 model needs tensorflow 2.14 and tensorflow-compression" in refusal


def test_a_refusal_is_one_line_among_no_logs_of_tensorflows(tmp_path):
    support.assert_refused(support.run("tfrdc", "convert", tmp_path), "not a model folder")


@pytest.mark.skipif(not NEWEST_TENSORFLOW, reason="TFRDC_TEST_NEWEST_TENSORFLOW names no interpreter")
def test_a_run_goes_to_the_newest_tensorflow_and_back(tmp_path):
    folder, flags, watcher = runs.unpack("compact", tmp_path), runs.FLAGS["compact"], support.Watcher()
    program = f"from tests import support; support.train({str(folder)!r}, **{flags})"
    subprocess.run([NEWEST_TENSORFLOW, "-c", program], cwd=support.ROOT, check=True)

    theirs, stored = model_folder.read(folder), keras_folder.load(folder)
    ours = keras_folder.arrays_of(stored.model)
    assert model_folder.name_of(theirs.description, ours) == theirs.name  # Both make the same tables.
    assert archives.read_arrays(folder / "checkpoint.npz")["step"] == runs.STEPS
    data = tfrdc.compress(support.photo(45, 67), model=folder, lmbda=0.01)
    pixels = tfrdc.decompress(data, model=folder)

    support.train(folder, watcher, **{**flags, "steps": runs.STEPS + 1})
    assert watcher.steps == [runs.STEPS + 1]
    support.assert_alike(tfrdc.decompress(data, model=folder), pixels)
