"""The SavedModel, in the docs' server: a process that imports only TensorFlow and tensorflow_compression."""

import concurrent.futures
import contextlib
import http.client
import io
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tfrdc import bundled
from tfrdc.codec import inspection

pytestmark = pytest.mark.slow


@contextlib.contextmanager
def serving(folder, *flags):
    exported = support.run("tfrdc", "export", folder / "saved", *flags)
    assert (exported.returncode, exported.stderr) == (0, "")
    script = "import runpy, sys; sys.modules['tfrdc'] = None; sys.argv.pop(0); runpy.run_path(sys.argv[0])"
    command = [sys.executable, "-c", script, support.ROOT / "docs" / "server.py", folder / "saved", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=folder) as process:

        def post(path, body, **headers):
            with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=300)) as connection:
                connection.request("POST", path, body, headers)
                response = connection.getresponse()
                return response.status, response.read()

        try:
            port = int(process.stdout.readline().rpartition(":")[2])
            yield post
        finally:
            process.kill()


@pytest.fixture(scope="module")
def post(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("serving"), "--max_pixels=1000000") as post:
        yield post


def assert_served_as_in_python(post, data, model=None):
    status, png = post("/decompress", data)
    assert status == 200, png
    served, expected = np.asarray(Image.open(io.BytesIO(png)), int), tfrdc.decompress(data, model=model)
    assert served.shape == expected.shape and np.abs(served - expected).max() <= 1


PHOTO = support.photo(131, 203)
IMAGES = {
    "RGB": PHOTO,
    "grey": PHOTO[..., 1],
    "mask": np.dstack([PHOTO, np.tri(131, 203, dtype=np.uint8) * 255]),
    "soft alpha": np.dstack([PHOTO[..., 0], PHOTO[::-1, :, 1]]),
    "two tiles": support.photo(30, 1100),
}


@pytest.mark.parametrize("name", IMAGES)
def test_it_and_the_library_read_each_others_files(post, name):
    pixels = IMAGES[name]
    status, data = post("/compress?target_rate=1.5", support.encoded(pixels))
    budget = int(1.5 * pixels.shape[0] * pixels.shape[1] / 8)
    assert status == 200 and 0.99 * budget <= len(data) <= budget
    seen = pixels[..., 3] > 0 if name == "mask" else ...
    assert support.psnr(tfrdc.decompress(data)[seen], pixels[seen]) > 27
    assert_served_as_in_python(post, tfrdc.compress(Image.fromarray(pixels), target_rate=1))


@pytest.mark.parametrize("name", bundled.MODELS)
def test_it_reads_every_bundled_models_file(post, name):
    assert_served_as_in_python(post, tfrdc.compress(PHOTO, target_rate=1, model=name))


def test_one_pixel(post):
    status, data = post("/compress?target_rate=4000", support.encoded(PHOTO[:1, :1]))
    assert status == 200
    assert_served_as_in_python(post, data)


@pytest.mark.parametrize("name", ["RGB", "grey", "soft alpha"])
def test_an_exact_file(post, name):
    data = tfrdc.compress(Image.fromarray(IMAGES[name][:8, :9] // 2 * 16), max_bytes=1000)
    assert "exactly" in inspection.inspect(data).setting
    assert_served_as_in_python(post, data)


@pytest.mark.parametrize("path", sorted(support.PINNED.glob("*.tfci")), ids=lambda path: path.stem)
def test_a_pinned_file(post, path):
    assert_served_as_in_python(post, path.read_bytes())


@pytest.mark.parametrize("name", ["grey", "mask", "soft alpha"])
def test_a_shrunk_file(post, name):
    data = tfrdc.compress(Image.fromarray(IMAGES[name]), max_bytes=90)
    assert "of the size" in inspection.inspect(data).setting
    assert_served_as_in_python(post, data)


def test_it_writes_as_good_a_file_as_the_library(post):
    files = post("/compress?target_rate=1", support.encoded(PHOTO))[1], tfrdc.compress(PHOTO, target_rate=1)
    served, own = (support.psnr(tfrdc.decompress(data), PHOTO) for data in files)
    assert served == pytest.approx(own, abs=0.06)


def test_its_file_does_not_depend_on_hidden_colour(post):
    cut_out = IMAGES["mask"]
    answers = {
        post("/compress?target_rate=1", support.encoded(each)) for each in (cut_out, cut_out * (cut_out[..., 3:] > 0))
    }
    assert [status for status, _ in answers] == [200]


def test_several_threads_at_once(post):
    bodies = [support.encoded(support.photo(100 + 9 * n, 180), "JPEG", exif=support.exif(n + 1)) for n in range(6)]
    with concurrent.futures.ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(lambda body: post("/compress", body), bodies))
    assert answers == [post("/compress", body) for body in bodies]
    assert tfrdc.decompress(answers[5][1]).shape == (180, 145, 3)


def test_bad_requests_are_refused_and_the_server_goes_on(post):
    image, data = support.encoded(PHOTO), tfrdc.compress(PHOTO)
    for path, body, words in [
        ("/compress?target_rate=0.001", image, "smallest file"),
        ("/compress?target_rate=nan", image, "above 0"),
        ("/compress?target_rate=fast", image, "a number"),
        ("/compress", b"text", "neither a PNG nor a JPEG"),
        ("/compress", b"\xff\xd8\xff", "damaged"),
        ("/compress", image[:2000], "damaged"),
        ("/compress", support.encoded(PHOTO, "JPEG")[:2000], "damaged"),
        ("/compress", support.png(30_000, 30_000, 8, 2, [b""]), "over the limit of 1000000"),
        ("/decompress", b"", "empty"),
        ("/decompress", image, "not the kind of file"),
        ("/decompress", data[:-1], "damaged"),
        ("/decompress", data[:500] + bytes([data[500] ^ 1]) + data[501:], "checksum"),
        ("/decompress", support.forge(data, width=2**30, height=2**30), "over the limit"),
        ("/decompress", support.forge(data, model="other"), "needs the model"),
        ("/decompress", support.forge(data, setting=60_000), "damaged"),
    ]:
        status, reason = post(path, body)
        assert status == 400 and words in reason.decode(), (path, words, reason)
    assert post("/other", b"")[0] == 404
    assert post("/compress", b"", **{"Content-Length": str(2**40)})[0] == 413
    assert_served_as_in_python(post, data)


def test_a_baseline_is_served_too(baseline, tmp_path):
    rate = 0.96 * 8 * len(tfrdc.compress(PHOTO, model=baseline)) / (131 * 203)
    with serving(tmp_path, f"--model={baseline}") as post:
        status, data = post(f"/compress?target_rate={rate}", support.encoded(PHOTO))
        assert status == 200 and 0 <= rate * 131 * 203 / 8 - len(data) <= 21
        assert_served_as_in_python(post, data, baseline)
