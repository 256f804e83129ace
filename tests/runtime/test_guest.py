"""tfrdc inside someone else's program."""

import importlib.util
import os
import pickle
import shutil
import textwrap

import pytest

import tfrdc
from tests import support
from tfrdc import threads
from tfrdc.zoo import bundled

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


def test_a_child_that_is_forked_while_another_thread_decodes_does_not_hang():
    program = """
        import signal, threading
        data, stop = tfrdc.compress(photo[:, :64], lmbda=0.01, model="compact-v1"), threading.Event()
        def decode():
            while not stop.is_set():
                tfrdc.decompress(data)
        other = threading.Thread(target=decode)
        other.start()
        for _ in range(8):
            if os.fork() == 0:
                signal.alarm(60)
                tfrdc.decompress(data)
                os._exit(0)
            print(os.wait()[1], flush=True)
        stop.set()
    """
    assert host(program) == "0\n" * 8


def test_the_hosts_arena_is_left_alone():
    """Its limit is too small for tfrdc, which must neither use that arena nor register another."""
    program = """
        import onnxruntime as ort
        def register():
            memory = ort.OrtMemoryInfo("Cpu", ort.OrtAllocatorType.ORT_ARENA_ALLOCATOR, 0, ort.OrtMemType.DEFAULT)
            real(memory, ort.OrtArenaCfg({"max_mem": 2**16}))
        real, ort.create_and_register_allocator = ort.create_and_register_allocator, sys.exit
        register()
        print(tfrdc.decompress(tfrdc.compress(photo, lmbda=0.01)).shape)
    """
    assert host(program, env={"ORT_DISABLE_TELEMETRY": "1"}) == "(64, 1100, 3)\n"


@pytest.mark.skipif(not os.path.exists("/proc/self/task"), reason="needs Linux's /proc")
def test_sixteen_cores_leave_fewer_threads_than_that():
    program = """
        for picture in (photo, photo[:, :900]):
            tfrdc.decompress(tfrdc.compress(picture, target_rate=2))
        print(len(os.listdir("/proc/self/task")))
    """
    assert int(host(program, env={"OMP_NUM_THREADS": "16"})) <= 16


@pytest.mark.parametrize(
    ("files", "quota"),
    [
        ({"cpu.max": "150000 100000"}, 1.5),
        ({"cpu.max": "max 100000"}, float("inf")),
        ({"pod/cpu.max": "100000 100000", "pod/app/cpu.max": "400000 100000"}, 1),
        ({"cpu,cpuacct/cpu.cfs_quota_us": "50000", "cpu,cpuacct/cpu.cfs_period_us": "100000"}, 0.5),
        ({"cpu,cpuacct/cpu.cfs_quota_us": "-1", "cpu,cpuacct/cpu.cfs_period_us": "100000"}, float("inf")),
    ],
)
def test_a_containers_cpu_quota_is_read(tmp_path, files, quota):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {**files, "proc/self/cgroup": "3:cpu,cpuacct:/docker/1\n0::/pod/app"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert threads.cpu_quota(tmp_path) == quota


@pytest.mark.parametrize("limit", [1, 3])
def test_a_limit_on_processes_costs_only_speed(limit):
    program = """
        import concurrent.futures.thread, resource
        tfrdc.decompress(tfrdc.compress(photo[:16, :16], lmbda=0.01, model="compact-v1"))  # This imports all it needs.
        model = tfrdc.load_model("compact-v2")
        if os.geteuid() == 0:  # The limit does not hold for root.
            os.setuid(54321)
        resource.setrlimit(resource.RLIMIT_NPROC, (int(sys.argv[1]),) * 2)
        os.environ["OMP_NUM_THREADS"] = "8"
        for picture in (photo[:, :900], photo):
            print(tfrdc.decompress(tfrdc.compress(picture, lmbda=0.01, model=model)).shape[1])
    """
    assert host(program, limit) == "900\n1100\n"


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


@pytest.mark.slow
@support.needs_tfc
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
    lacks_tfc = command.startswith("tfrdc compress") and importlib.util.find_spec("tensorflow_compression") is None
    support.assert_refused(result, "needs tensorflow", "Python 3.9 to 3.11" if lacks_tfc else "pip install '.[train]'")
    assert [path.name for path in tmp_path.iterdir()] == ["site"]
