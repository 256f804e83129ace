import shutil

import numpy as np
import pytest

import tfrdc
from tests import support
from tfrdc.storage import model_folder
from tfrdc.stream import exact_weights
from tfrdc.zoo import bundled

DATA = (support.PINNED / "coarse.tfci").read_bytes()


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(bundled.model("compact-v1"), tmp_path / "copy")


def test_inexact_arithmetic_is_an_error_at_both_ends(copy, monkeypatch, photo):
    """As on a machine that multiplies in bfloat16."""
    exactly = exact_weights.round_weights

    def roughly(*arguments):
        kernel, bias = exactly(*arguments)
        return (kernel.view(np.uint32) & 0xFFFF0000).view(np.float32), bias

    monkeypatch.setattr(exact_weights, "round_weights", roughly)
    for attempt in (lambda: tfrdc.decompress(DATA, model=copy), lambda: tfrdc.compress(photo, model=copy)):
        with pytest.raises(tfrdc.Error, match="arithmetic is not exact"):
            attempt()


def test_a_stream_that_is_read_with_other_tables_is_an_error(photo):
    data = tfrdc.compress(photo, lmbda=2**-6)
    for error in range(16, 400, 16):
        with pytest.raises(tfrdc.Error, match="damaged"):
            tfrdc.decompress(support.forge(data, setting=12 * 2048 + error))


def test_a_damaged_conversion_is_named(copy):
    path = copy / model_folder.CONVERSION
    path.write_bytes(path.read_bytes()[:4000])
    with pytest.raises(tfrdc.Error, match=r"runtime\.npz: damaged"):
        tfrdc.decompress(DATA, model=copy)


def test_a_bundled_model_goes_by_its_name_unless_a_folder_has_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert tfrdc.load_model("compact-v1").name == "compact-v1"
    (tmp_path / "compact-v1").mkdir()
    with pytest.raises(tfrdc.Error, match="not a model folder"):
        tfrdc.load_model("compact-v1")
