import os

# The suite runs in two processes, and so do best with a thread each.
for variable in ("TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
# Some tests import TensorFlow before tfrdc has set these.
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "1")

import gc  # noqa: E402

import hypothesis  # noqa: E402
import pytest  # noqa: E402

import tfrdc  # noqa: E402
from tests import support  # noqa: E402
from tfrdc import bundled  # noqa: E402

if not support.HAS_TENSORFLOW:
    collect_ignore = ["models", "rate_control", "serving", "training", "cli/test_train.py", "codec/test_high_effort.py"]
gc.set_threshold(200_000, 20, 20)
hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session")
def codec():
    return tfrdc.load_model()


@pytest.fixture(scope="session")
def stored():
    pytest.importorskip("tensorflow")
    from tfrdc.models import folder

    return folder.load(bundled.model("compact-v1"))


@pytest.fixture
def photo():
    return support.photo(144, 208)


@pytest.fixture(scope="session")
def baseline(tmp_path_factory):
    """The folder of a small bls2017 model that has trained for a moment."""
    pytest.importorskip("tensorflow")
    folder = tmp_path_factory.mktemp("baseline") / "model"
    support.train(
        folder, architecture="bls2017", num_filters=16, lmbda=0.01, steps=500, learning_rate=1e-2, patch_size=64
    )
    return folder


@pytest.fixture(scope="session")
def chain(baseline):
    """The folder of three anchors, fine-tuned from the baseline."""
    folder = baseline.with_name("chain")
    flags = {"rate_control": "interpolation", "lmbda_range": (1e-4, 0.01), "anchors": 3}
    support.train(folder, init_from=str(baseline), **flags, steps=240, learning_rate=3e-3, patch_size=64)
    return folder
