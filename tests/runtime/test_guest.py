"""tfrdc inside someone else's program."""

import pickle
import shutil
import textwrap

import pytest

import tfrdc
from tests import support
from tfrdc import bundled

START = """
import os, sys, numpy as np, tfrdc
photo = np.random.default_rng(0).integers(90, 160, (64, 1100, 3), np.uint8)
"""


def host(program, *arguments, **options):
    result = support.run("python", "-c", START + textwrap.dedent(program), *arguments, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_coding_imports_no_tensorflow_and_leaves_no_trace(tmp_path):
    """ONNX Runtime would keep a device's number and its reports under the home folder."""
    program = """
        import io, threading, warnings
        from PIL import Image
        def state():
            return dict(os.environ), Image.MAX_IMAGE_PIXELS, list(warnings.filters), threading.active_count()
        before = state()
        data = tfrdc.compress(photo, target_psnr=25)
        Image.open(io.BytesIO(data)).load()
        print(state() == before, {"tensorflow", "keras", "onnx"} & set(sys.modules))
    """
    environment = {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path), "OMP_NUM_THREADS": "2", "CI": ""}
    assert host(program, env=environment) == "True set()\n"
    assert list(tmp_path.iterdir()) == []


def test_a_header_is_read_without_a_model():
    program = """
        from PIL import Image
        print(Image.open(sys.argv[1]).size, {"onnxruntime", "tfrdc.loading"} & set(sys.modules))
    """
    assert host(program, support.PINNED / "coarse.tfci") == "(67, 45) set()\n"


def test_a_forked_child_codes_and_exits():
    program = """
        data = tfrdc.compress(photo, target_rate=2)
        pixels = tfrdc.decompress(data)
        for uses_it in (True, False):
            if os.fork() == 0:
                assert not uses_it or tfrdc.compress(photo, target_rate=2) == data
                assert not uses_it or np.array_equal(tfrdc.decompress(data), pixels)
                sys.exit()
            print(os.wait()[1], flush=True)
    """
    assert host(program, env={"OMP_NUM_THREADS": "3"}) == "0\n0\n"


def test_a_pickled_model_is_small_and_works_in_another_process(tmp_path, codec, photo):
    copy = tfrdc.load_model(shutil.copytree(bundled.model(), tmp_path / "copy"))
    (tmp_path / "models").write_bytes(pickle.dumps([codec, copy, photo]))
    program = """
        import pickle
        *models, photo = pickle.load(open(sys.argv[1], "rb"))
        print(*(tfrdc.compress(photo, model=model).hex() for model in models))
    """
    assert host(program, tmp_path / "models").split() == [tfrdc.compress(photo).hex()] * 2
    assert pickle.loads(pickle.dumps(codec)) is codec and len(pickle.dumps(copy)) < 1000


@support.needs_tensorflow
def test_a_host_with_its_own_ideas_of_tensorflow():
    program = """
        import tensorflow as tf
        def attempt():
            tfrdc.decompress(tfrdc.compress(photo, target_rate=2))
            try:
                print(len(tfrdc.compress(photo, model=sys.argv[1], single_pass=True)) > 0, flush=True)
            except tfrdc.Error as error:
                print(error, flush=True)
        tf.keras.mixed_precision.set_global_policy("mixed_float16")
        attempt()
        tf.keras.mixed_precision.set_global_policy(None)
        attempt()
        if os.fork() == 0:
            attempt()
            os._exit(0)
        os.wait()
        with tf.Graph().as_default():
            attempt()
        tf.keras.backend.set_floatx("float64")
        attempt()
    """
    lines = host(program, support.PINNED / "bls2017" / "model").splitlines()
    assert len(lines) == 5
    for line, words in zip(lines, ("mixed_float16", "True", "after a fork", "eager execution", "float64")):
        assert words in line


@pytest.mark.parametrize(
    "command",
    [
        "tfrdc compress {photo} out.tfci --effort=high",
        "tfrdc compress {photo} out.tfci --model={pinned}/bls2017/model",
        "tfrdc export saved",
        "tfrdc convert {pinned}/bls2017/model",
        "tfrdc_train --target_rate=0.5",
        "tfrdc_train --target_rate=0.5 --dataset=clic",
    ],
)
def test_what_needs_tensorflow_says_so_in_one_line(command, tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "sitecustomize.py").write_text("import sys; sys.modules['tensorflow'] = None")
    arguments = [word.format(photo=bundled.samples()[1], pinned=support.PINNED) for word in command.split()]
    result = support.run(*arguments, cwd=tmp_path, env={"PYTHONPATH": str(tmp_path / "site")})
    support.assert_refused(result, "needs tensorflow 2.14", "Python 3.9 to 3.11")
    assert [path.name for path in tmp_path.iterdir()] == ["site"]
