import os

# The suite runs in two processes, and so do best with a thread each.
for variable in ("TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
# Some tests import TensorFlow before tfrdc has set these.
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "1")

import gc  # noqa: E402

import hypothesis  # noqa: E402
import numpy as np  # noqa: E402
import pytest  # noqa: E402

import tfrdc  # noqa: E402
from tests import support  # noqa: E402
from tfrdc import tensorflow_gate  # noqa: E402
from tfrdc.zoo import bundled  # noqa: E402

collect_ignore = []
if not support.HAS_TFC:
    collect_ignore += ["rate_control", "tfc_import"]
    collect_ignore += [f"models/test_{name}.py" for name in ("baseline", "latent_gain", "layers", "pca_start")]
if not support.HAS_TENSORFLOW:
    collect_ignore += ["models", "onnx_export", "saved_model", "tensorflow_backend", "training"]
    collect_ignore += ["cli/test_train.py", "test_tf_bytes.py"]
gc.set_threshold(200_000, 20, 20)
hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
hypothesis.settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also run the tests that are marked slow")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--all"):
        slow = [item for item in items if item.get_closest_marker("slow")]
        config.hook.pytest_deselected(items=slow)
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Without tensorflow-compression, a test is skipped where it comes to need a baseline."""
    try:
        return (yield)
    except tensorflow_gate.MissingError as error:
        if error.needs == "tfc" and not support.HAS_TFC:
            pytest.skip("needs tensorflow-compression")
        raise


pytest_runtest_setup = pytest_runtest_call


@pytest.fixture(scope="session")
def codec():
    return tfrdc.load_model()


@pytest.fixture(scope="session")
def stored():
    pytest.importorskip("tensorflow")
    from tfrdc.tensorflow_backend import keras_folder

    return keras_folder.load(bundled.model("compact-v1"))


@pytest.fixture
def eagerly():
    """On a small picture, running a model's ops one by one takes less time than tracing them."""
    import tensorflow as tf

    tf.config.run_functions_eagerly(True)
    yield
    tf.config.run_functions_eagerly(False)


@pytest.fixture
def photo():
    return support.photo(144, 208)


@pytest.fixture(scope="session")
def trained_once(tmp_path_factory):
    """Gives the folder of a named run, which only one of the suite's processes trains."""
    pytest.importorskip("tensorflow")
    import filelock

    own = tmp_path_factory.getbasetemp()
    shared = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own

    def folder_of(name, **flags):
        with filelock.FileLock(shared / f"{name}.lock"):
            if not (shared / name).exists():
                support.train(shared / name, patch_size=64, **flags)
        return shared / name

    return folder_of


@pytest.fixture(scope="session")
def baseline(trained_once):
    """The folder of a small bls2017 model that has trained for a moment."""
    return trained_once("model", architecture="bls2017", num_filters=16, lmbda=0.01, steps=500, learning_rate=1e-2)


@pytest.fixture(scope="session")
def rate_holder(tmp_path_factory):
    """The folder of a model for one rate whose latent ignores the input's scale, as the thesis's loss would have it."""
    tf = pytest.importorskip("tensorflow")
    from tfrdc.storage.model_folder import Purpose
    from tfrdc.tensorflow_backend import keras_folder

    folder = tmp_path_factory.mktemp("rate_holder")
    model = keras_folder.new_model("bls2017", num_filters=16, latent_depth=48)
    images = tf.constant(support.photo(400, 592)[None], tf.float32)
    model.start_as_pca(images, 0.01)
    convolution, gdn = model.analysis.stages[:2]
    convolution.bias_parameter.assign(0 * convolution.bias)
    gdn.beta_parameter.variable.assign(0 * gdn.beta)  # With no constant term, GDN divides the scale out.
    model.analysis.stages[2].scale(inputs=1 / np.std(gdn(convolution(images / 255))))
    model.scale_latent(0.5 / np.median(np.abs(model.analyse(images))))
    model.bottleneck.start(model.analyse(images))
    keras_folder.save(folder, model, Purpose(target_rate=0.5))
    return folder


@pytest.fixture(scope="session")
def chain(trained_once, baseline):
    """The folder of three anchors, fine-tuned from the baseline."""
    flags = {"rate_control": "interpolation", "lmbda_range": (1e-4, 0.01), "anchors": 3}
    return trained_once("chain", init_from=str(baseline), **flags, steps=240, learning_rate=3e-3)
