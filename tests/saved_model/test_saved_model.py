"""The SavedModel, in a process that has TensorFlow, and neither tfrdc nor tensorflow_compression."""

import contextlib
import io
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tensorflow as tf
from PIL import Image
from tensorflow.core.framework.tensor_pb2 import TensorProto

import tfrdc
from tests import support
from tfrdc.bitstream import protobuf
from tfrdc.codec import coded_file, inspection
from tfrdc.images import reading
from tfrdc.zoo import bundled

pytestmark = pytest.mark.slow
# The interpreter of an environment with a later TensorFlow, which .ci/run makes.
NEWEST_TENSORFLOW = os.environ.get("TFRDC_TEST_NEWEST_TENSORFLOW")


class Served:
    def __init__(self, process):
        self.process = process

    def at_once(self, *requests):
        pickle.dump(requests, self.process.stdin)
        self.process.stdin.flush()
        return pickle.load(self.process.stdout)

    def __call__(self, signature, **inputs):
        [(outputs, refusal)] = self.at_once((signature, inputs))
        assert refusal is None
        return outputs

    def compress(self, pixels, rate):
        return self("compress", image=support.encoded(pixels), target_rate=rate)["tfci"]


def export(folder, *flags):
    exported = support.run("tfrdc", "export", folder / "saved", *flags)
    assert (exported.returncode, exported.stderr) == (0, "")
    return folder / "saved"


@contextlib.contextmanager
def serving(folder, *modules, python=sys.executable):
    command = [python, Path(__file__).with_name("caller.py"), folder, *modules]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=folder) as process:
        try:
            yield Served(process)
        finally:
            process.kill()


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return export(tmp_path_factory.mktemp("serving"), "--max_pixels=1000000")


@pytest.fixture(scope="module")
def served(saved):
    with serving(saved) as served:
        yield served


def assert_served_as_in_python(served, data, model=None):
    png = served("decode", tfci_bytes=data)["png_bytes"]
    both = [np.array(each) for each in (Image.open(io.BytesIO(png)), tfrdc.decompress(data, model=model))]
    for pixels in both:
        if pixels.ndim == 3 and pixels.shape[2] % 2 == 0:  # Lossy alpha within 6 of either end is moved to that end.
            pixels[..., -1] = pixels[..., -1].clip(6, 249)
    support.assert_alike(*both)


PHOTO = support.photo(131, 203)
IMAGES = {
    "RGB": PHOTO,
    "grey": PHOTO[..., 1],
    "mask": np.dstack([PHOTO, np.tri(131, 203, dtype=np.uint8) * 255]),
    "soft alpha": np.dstack([PHOTO[..., 0], PHOTO[::-1, :, 1]]),
    "two tiles": support.photo(30, 1100),
}


@pytest.mark.parametrize("name", IMAGES)
def test_it_and_the_library_read_each_others_files(served, name):
    pixels = IMAGES[name]
    data = served.compress(pixels, 1.5)
    budget = int(1.5 * pixels.shape[0] * pixels.shape[1] / 8)
    assert 0.99 * budget <= len(data) <= budget
    seen = pixels[..., 3] > 0 if name == "mask" else ...
    assert support.psnr(tfrdc.decompress(data)[seen], pixels[seen]) > 27
    assert_served_as_in_python(served, tfrdc.compress(Image.fromarray(pixels), target_rate=1))


@pytest.mark.parametrize("name", bundled.MODELS)
def test_it_reads_every_bundled_models_file(served, name):
    assert_served_as_in_python(served, tfrdc.compress(PHOTO, target_rate=1, model=name))


def test_one_pixel(served):
    assert_served_as_in_python(served, served.compress(PHOTO[:1, :1], 4000))


@pytest.mark.parametrize("name", ["RGB", "grey", "soft alpha"])
def test_an_exact_file(served, name):
    data = tfrdc.compress(Image.fromarray(IMAGES[name][:8, :9] // 2 * 16), max_bytes=1000)
    assert "exactly" in inspection.inspect(data).setting
    assert_served_as_in_python(served, data)


@pytest.mark.parametrize("path", sorted(support.PINNED.glob("*.tfci")), ids=lambda path: path.stem)
def test_a_pinned_file(served, path):
    assert_served_as_in_python(served, path.read_bytes())


@pytest.mark.parametrize("name", ["grey", "mask", "soft alpha"])
def test_a_shrunk_file(served, name):
    data = tfrdc.compress(Image.fromarray(IMAGES[name]), max_bytes=90)
    assert "of the size" in inspection.inspect(data).setting
    assert_served_as_in_python(served, data)


def test_it_writes_as_good_a_file_as_the_library(served):
    files = served.compress(PHOTO, 1), tfrdc.compress(PHOTO, target_rate=1)
    served, own = (support.psnr(tfrdc.decompress(data), PHOTO) for data in files)
    assert served == pytest.approx(own, abs=0.06)


def test_its_file_does_not_depend_on_hidden_colour(served):
    cut_out = IMAGES["mask"]
    assert served.compress(cut_out, 1) == served.compress(cut_out * (cut_out[..., 3:] > 0), 1)


@pytest.mark.parametrize("budget", [150, 777, 5000])
def test_encode_keeps_a_byte_budget(served, budget):
    data = served("encode", image_bytes=support.encoded(PHOTO), max_bytes=budget)["tfci_bytes"]
    assert budget - max(budget // 100, 20) <= len(data) <= budget
    assert served("decompress", tfci=data)["png"] == served("decode", tfci_bytes=data)["png_bytes"]
    assert_served_as_in_python(served, data)


@pytest.mark.parametrize("file_format", ["PNG", "JPEG"])
def test_a_colour_profile_is_carried_within_the_budget(served, file_format):
    profile = support.swapped_profile()
    image = support.encoded(PHOTO, file_format, icc_profile=profile, exif=support.exif())
    data = served("encode", image_bytes=image, max_bytes=5000)["tfci_bytes"]
    assert 4950 <= len(data) <= 5000 and tfrdc.load_model().decode(data).exif == b""
    for file in (data, tfrdc.compress(image, max_bytes=5000, keep_metadata=True)):
        png = served("decode", tfci_bytes=file)["png_bytes"]
        assert Image.open(io.BytesIO(png)).info["icc_profile"] == profile
        assert support.psnr(reading.read(png).pixels, PHOTO[..., ::-1]) > 27
    assert "are a colour profile" in served.at_once(("encode", {"image_bytes": image, "max_bytes": 300}))[0][1]


def test_several_threads_at_once(served):
    images = [support.encoded(support.photo(100 + 9 * n, 180), "JPEG", exif=support.exif(n + 1)) for n in range(6)]
    requests = [("compress", {"image": image, "target_rate": 0.5}) for image in images]
    answers = served.at_once(*requests)
    assert answers == [served.at_once(request)[0] for request in requests]
    assert tfrdc.decompress(answers[5][0]["tfci"]).shape == (180, 145, 3)


def test_bad_requests_are_refused_and_the_model_goes_on(served):
    image, data = support.encoded(PHOTO), tfrdc.compress(PHOTO)

    def refusal(signature, **inputs):
        return served.at_once((signature, inputs))[0][1]

    assert "smallest file" in refusal("compress", image=image, target_rate=0.001)
    assert "above 0" in refusal("compress", image=image, target_rate=float("nan"))
    assert "smallest file" in refusal("encode", image_bytes=image, max_bytes=10)
    assert "above 0" in refusal("encode", image_bytes=image, max_bytes=-(2**40))
    for body, words in [
        (b"text", "neither a PNG nor a JPEG"),
        (b"\xff\xd8\xff", "JPEG"),
        (image[:2000], "Invalid PNG"),
        (support.encoded(PHOTO, "JPEG")[:2000], "JPEG"),
        (support.png(30_000, 30_000, 8, 2, [b""]), "over the limit of 1000000"),
    ]:
        assert words in refusal("encode", image_bytes=body, max_bytes=2000)
    for body, words in [
        (b"", "empty"),
        (image, "not a .tfci file"),
        (data[:-1], "damaged"),
        (data[:500] + bytes([data[500] ^ 1]) + data[501:], "checksum"),
        (support.forge(data, width=2**30, height=2**30), "over the limit"),
        (support.forge(data, model="other"), "needs the model"),
        (support.forge(data, setting=60_000), "damaged"),
    ]:
        assert words in refusal("decode", tfci_bytes=body)
    assert_served_as_in_python(served, data)


def test_the_warm_up_requests_reach_every_signature_and_model(saved, served):
    def only(message, number):
        [content] = [value for key, value in protobuf.read_fields(message) if key == number]
        return content

    requests = []
    for record in tf.data.TFRecordDataset(str(saved / "assets.extra" / "tf_serving_warmup_requests")):
        request = only(only(record.numpy(), 6), 1)
        pairs = [value for key, value in protobuf.read_fields(request) if key == 2]
        tensors = {only(pair, 1).decode(): TensorProto.FromString(only(pair, 2)) for pair in pairs}
        inputs = {name: tf.make_ndarray(tensor).item() for name, tensor in tensors.items()}
        requests.append((only(only(request, 1), 3).decode(), inputs))
    assert {signature for signature, _ in requests} == {"encode", "decode", "compress", "decompress"}
    files = [inputs["tfci_bytes"] for signature, inputs in requests if signature == "decode"]
    assert {coded_file.read(file).header.model for file in files} == set(bundled.MODELS)
    assert [refusal for _, refusal in served.at_once(*requests)] == [None] * len(requests)


@pytest.mark.skipif(not NEWEST_TENSORFLOW, reason="TFRDC_TEST_NEWEST_TENSORFLOW names no interpreter")
def test_the_newest_tensorflow_runs_it(saved, monkeypatch):
    monkeypatch.delenv("TF_ENABLE_ONEDNN_OPTS")  # Forced on an AMD CPU, later versions take a very slow convolution.
    with serving(saved, python=NEWEST_TENSORFLOW) as served:
        data = served("encode", image_bytes=support.encoded(PHOTO), max_bytes=3000)["tfci_bytes"]
        assert 2970 <= len(data) <= 3000 and support.psnr(tfrdc.decompress(data), PHOTO) > 27
        for file in (data, *(path.read_bytes() for path in support.PINNED.glob("*.tfci"))):
            assert_served_as_in_python(served, file)


@pytest.mark.skipif(not NEWEST_TENSORFLOW, reason="TFRDC_TEST_NEWEST_TENSORFLOW names no interpreter")
def test_it_runs_in_a_session_as_in_the_c_api_and_tensorflow_serving(saved):
    program = """if True:
        import sys, tensorflow.compat.v1 as tf
        with tf.Session(graph=tf.Graph()) as session:
            decode = tf.saved_model.load(session, ["serve"], sys.argv[1]).signature_def["decode"]
            given = {decode.inputs["tfci_bytes"].name: sys.stdin.buffer.read()}
            sys.stdout.buffer.write(session.run(decode.outputs["png_bytes"].name, given))"""
    data = (support.PINNED / "v2_tiles.tfci").read_bytes()
    png = subprocess.run([NEWEST_TENSORFLOW, "-c", program, saved], input=data, stdout=subprocess.PIPE, check=True)
    np.testing.assert_allclose(np.array(Image.open(io.BytesIO(png.stdout)), int), tfrdc.decompress(data), atol=1)


@pytest.mark.parametrize(("kind", "share"), [("baseline", 0.96), ("rate_holder", 0.93)])
def test_a_baseline_is_served_too(kind, share, request, tmp_path):
    baseline = request.getfixturevalue(kind)
    rate = share * 8 * len(tfrdc.compress(PHOTO, model=baseline, single_pass=True)) / (131 * 203)
    with serving(export(tmp_path, f"--model={baseline}"), "tensorflow_compression") as served:
        data = served.compress(PHOTO, rate)
        assert 0 <= rate * 131 * 203 / 8 - len(data) <= 21
        assert_served_as_in_python(served, data, baseline)
