"""`tfrdc serve`, as a real process on loopback."""

import concurrent.futures
import contextlib
import http.client
import io
import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
import zlib

import numpy as np
import pytest
from PIL import Image

import tfrdc
from tests import support
from tests.images import made_files
from tfrdc.codec import inspection
from tfrdc.server import listening

PHOTO = support.photo(144, 208)
PNG = support.encoded(PHOTO)
SLOW = ("/compress?target_psnr=40", support.encoded(support.photo(600, 800)))
LARGE = ("/compress?target_quality=80", support.encoded(support.photo(1800, 2400), "JPEG"))  # It takes about a minute.


class Server:
    def __init__(self, process):
        self.process, self.port = process, int(process.stdout.readline().rpartition(":")[2])

    def ask(self, path, body=None, **headers):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)) as connection:
            connection.request("GET" if body is None else "POST", path, body, headers)
            response = connection.getresponse()
            response.data = response.read()
            return response

    def start(self, path, length, *headers):
        """A connection that has sent a request's head."""
        client = socket.create_connection(("127.0.0.1", self.port), 20)
        lines = [f"POST {path} HTTP/1.1", "Host: test", f"Content-Length: {length}", *headers, "", ""]
        client.sendall("\r\n".join(lines).encode())
        return client

    def metric(self, name):
        found = re.search(f"^tfrdc_{re.escape(name)} (.*)", self.ask("/metrics").data.decode(), re.MULTILINE)
        return float(found[1]) if found else 0

    def wait_for(self, name, test):
        deadline = time.monotonic() + 60
        while not test(self.metric(name)):
            assert time.monotonic() < deadline, name
            time.sleep(0.02)


@contextlib.contextmanager
def serving(*flags, says=""):
    command = [sys.executable, "-m", "tfrdc", "serve", "--port=0", *flags]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes, start_new_session=True) as process:
        try:
            yield Server(process)
            process.terminate()
            log = process.communicate(timeout=60)[1]
            assert process.returncode == 0 and (says in log if says else log == ""), log
        finally:
            process.kill()


@pytest.fixture(scope="module")
def server():
    with serving("--workers=2", "--max_queue=2", "--max_body=3MB", "--max_pixels=5000000", "--timeout=2") as server:
        yield server


@pytest.mark.parametrize(
    "query, keywords",
    [
        ("", {}),
        ("max_bytes=2kB&tune=psnr", {"max_bytes": 2000, "tune": "psnr"}),
        ("target_quality=50&target_rate=2&resize=99x99", {"target_quality": 50, "target_rate": 2, "resize": (99, 99)}),
        (
            "region=0,0,40,40&region=99,99,9,9&progressive=true",
            {"regions": [(0, 0, 40, 40), (99, 99, 9, 9)], "progressive": True},
        ),
    ],
)
def test_its_files_are_the_librarys(server, query, keywords):
    response = server.ask(f"/compress?{query}", PNG)
    assert (response.status, response.data) == (200, tfrdc.compress(PNG, **keywords))


def test_decompress_and_info(server):
    data = tfrdc.compress(PHOTO)
    response = server.ask("/decompress", data)
    assert response.getheader("Content-Type") == "image/png" and response.getheader("Tfrdc-Notes") is None
    support.assert_alike(Image.open(io.BytesIO(response.data)), tfrdc.decompress(data))
    response = server.ask("/decompress?format=jpg&resize=52x52&partial=true", data[:999])
    image = Image.open(io.BytesIO(response.data))
    assert (image.format, image.size, response.getheader("Content-Type")) == ("JPEG", (52, 36), "image/jpeg")
    assert "999" in json.loads(response.getheader("Tfrdc-Notes"))[0]
    facts = json.loads(server.ask("/info", data[:999]).data)
    assert (facts["status"], facts["width"], facts["missing_bytes"]) == ("cut", 208, len(data) - 999)


def test_a_note_that_is_not_ascii_arrives_whole(server):
    header = server.ask("/compress?lmbda=0.1&max_bytes=900", PNG).getheader("Tfrdc-Notes")
    assert header.isascii() and json.loads(header) == ["λ = 0.1 needs more than the 900 bytes allowed"]


def test_a_range_of_samples_is_applied(server):
    ramp = np.arange(1000, 1256, dtype=np.uint16).reshape(16, 16)
    data = server.ask("/compress?sample_range=1000,1255&max_bytes=9000", support.encoded(ramp)).data
    assert np.array_equal(tfrdc.decompress(data), ramp - 1000)


def test_few_pixels_of_wide_samples_are_over_the_limit(server):
    body = made_files.tiff(made_files.page(np.zeros((1200, 1200, 4), np.float64), compression=8))
    response = server.ask("/compress", body)
    assert response.status == 413 and "46080000 bytes once decoded" in json.loads(response.data)["error"]


def test_a_large_picture_is_coded_too(server):
    page = np.full((1500, 2000), 200, np.uint8)
    data = server.ask("/compress", support.encoded(page)).data
    assert np.array_equal(Image.open(io.BytesIO(server.ask("/decompress", data).data)), page)


def test_each_refusal_has_its_status_and_its_cause(server):
    data = tfrdc.compress(PHOTO)
    for path, body, status, words in [
        ("/compress?max_byte=5000", PNG, 400, "max_byte: there is no such parameter"),
        ("/compress?model=/tmp", PNG, 400, "no such parameter"),
        ("/compress?region_mask=mask.png", PNG, 400, "no such parameter"),
        ("/compress?max_pixels=999999999", PNG, 400, "no such parameter"),
        ("/info?partial=true", data, 400, "no such parameter"),
        ("/compress?max_bytes=900&max_bytes=9000", PNG, 400, "2 times"),
        ("/compress?max_bytes=", PNG, 400, "max_bytes"),
        ("/compress?target_rate=", PNG, 400, "target_rate"),
        ("/compress?max_bytes=%0d%0a%ff", PNG, 400, "must be a size"),
        ("/compress?sample_range=9,1", PNG, 400, "LOW < HIGH"),
        ("/compress?target_rate=nan", PNG, 400, "target_rate"),
        ("/compress?target_psnr=30&lmbda=0.1", PNG, 400, "cannot be given together"),
        ("/compress?max_bytes=9", PNG, 400, "smallest file"),
        ("/compress?effort=high", PNG, 403, "--max_effort=high"),
        ("/compress?effort=medium", PNG, 403, "--max_effort=medium"),
        ("/compress", b"", 400, "empty"),
        ("/compress", support.encoded(PHOTO, "EPS"), 400, "one of these formats"),
        ("/compress", PNG[:2000], 400, "PNG"),
        ("/compress", b"\0\0\0\x18ftypheic" + bytes(99), 400, "HEIC"),
        ("/compress", support.png(3000, 3000, 8, 2, [b""]), 413, "over the limit of 5000000"),
        ("/compress", bytes(3_000_001), 413, "3000000 bytes"),
        ("/compress", iter([bytes(10**6)] * 4), 413, "3000000 bytes"),
        ("/decompress", PNG, 400, "not a .tfci file"),
        ("/decompress", data[:-9], 400, "9 of its"),
        ("/decompress?format=pdf", data, 400, "format"),
        ("/decompress?resize=big", data, 400, "resize"),
        ("/decompress", support.forge(data, width=2**30), 413, "over the limit"),
        ("/decompress", support.forge(data, model=".."), 400, "needs the model"),
        ("/compress", None, 405, "Not Allowed"),
        ("/other", b"", 404, "Not Found"),
    ]:
        response = server.ask(path, body, Connection="close")
        assert (response.status, response.getheader("Content-Type")) == (status, "application/json"), path
        assert words in json.loads(response.data)["error"], (path, response.data)


def test_chunked_uploads_and_100_continue(server):
    assert server.ask("/compress", iter([PNG[:999], PNG[999:]])).data == tfrdc.compress(PNG)
    with server.start("/compress", len(PNG), "Expect: 100-continue") as client:
        assert client.recv(999).startswith(b"HTTP/1.1 100")
        client.sendall(PNG)
        assert client.recv(999).startswith(b"HTTP/1.1 200")
    with server.start("/compress", 2**40, "Expect: 100-continue") as client:
        assert client.recv(999).startswith(b"HTTP/1.1 413")


def form(*parts):
    """The body that `curl -F` sends, for each part's disposition and contents."""
    parts = (b"--edge\r\nContent-Disposition: form-data; %s\r\n\r\n%s\r\n" % part for part in parts)
    return b"".join(parts) + b"--edge--\r\n"


def test_a_form_with_one_file_is_taken_and_any_other_refused(server):
    file, headers = b'name="file"; filename="\xff.png"', {"Content-Type": "multipart/form-data; boundary=edge"}
    data = server.ask("/compress?max_bytes=900", form((file, PNG)), **headers).data
    assert data == tfrdc.compress(PNG, max_bytes=900)
    assert json.loads(server.ask("/info", form((b'name="x"; filename="a"', data)), **headers).data)["width"] == 208
    with_option, two_files = form((file, PNG), (b'name="max_bytes"', b"900")), form((file, PNG), (file, PNG))
    for body in (with_option, two_files, form(), form((file, PNG))[:-99], PNG):
        response = server.ask("/compress", body, **headers)
        assert response.status == 400 and "one file and nothing else" in json.loads(response.data)["error"]
    assert server.ask("/compress", iter([form((file, bytes(3_000_001)))]), **headers).status == 413


def test_a_connection_sends_without_delay():
    listener = listening.listen("127.0.0.1", 0)
    with listener, socket.create_connection(listener.getsockname()), listener.accept()[0] as connection:
        assert connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


def children(server):
    """The processes that code large requests."""
    found = subprocess.run(["pgrep", "-P", str(server.process.pid), "-f", "spawn_main"], capture_output=True)
    return list(map(int, found.stdout.split()))


def test_large_requests_hold_up_no_small_one_and_end_with_their_clients(server):
    with contextlib.ExitStack() as clients:
        for _ in range(3):
            clients.enter_context(server.start(LARGE[0], len(LARGE[1]))).sendall(LARGE[1])
        server.wait_for("queued_requests", lambda count: count == 2)
        assert server.ask("/compress", PNG).status == 200
        assert (server.metric("working_requests"), server.metric("queued_requests"), len(children(server))) == (1, 2, 1)
    server.wait_for("held_bytes", lambda count: count == 0)
    assert children(server) == []


@pytest.mark.slow
def test_a_killed_child_fails_its_own_request_alone():
    page = support.encoded(np.full((1500, 2000), 200, np.uint8))
    with serving(says="has ended in the middle") as server, concurrent.futures.ThreadPoolExecutor(1) as pool:
        assert server.ask("/compress", page).status == 200
        response = pool.submit(server.ask, *LARGE)
        server.wait_for("working_requests", bool)
        time.sleep(0.5)
        os.kill(*children(server), signal.SIGKILL)
        assert response.result().status == 500 and server.ask("/compress", page).status == 200


def test_a_full_server_says_so_and_vanished_clients_free_it(server):
    gone = server.metric('requests_total{route="/compress",status="499"}')
    with contextlib.ExitStack() as clients:
        for _ in range(4):
            clients.enter_context(server.start(SLOW[0], len(SLOW[1]))).sendall(SLOW[1])
        server.wait_for("queued_requests", lambda count: count == 2)
        response = server.ask("/compress", PNG)
        assert (response.status, response.getheader("Retry-After")) == (503, "2")
        assert json.loads(server.ask("/healthz").data)["status"] == "ok"
    server.wait_for('requests_total{route="/compress",status="499"}', lambda count: count == gone + 4)
    assert [server.metric(name) for name in ("queued_requests", "working_requests", "held_bytes")] == [0, 0, 0]


def test_every_request_of_a_crowd_is_answered(server):
    with concurrent.futures.ThreadPoolExecutor(60) as pool:
        statuses = set(pool.map(lambda _: server.ask("/compress", PNG, Connection="close").status, range(60)))
    assert statuses == {200, 503}


def test_stalled_clients_are_cut_off(server):
    blank = tfrdc.compress(np.zeros((2000, 2400, 3), np.uint8) + np.uint8([1, 2, 3]))
    silent, uploading = socket.create_connection(("127.0.0.1", server.port), 20), server.start("/compress", 999)
    with silent, uploading, server.start("/decompress?format=bmp", len(blank)) as not_reading:
        uploading.sendall(bytes(99))
        not_reading.sendall(blank)
        server.wait_for("held_bytes", lambda count: count > 14e6)
        server.wait_for("held_bytes", lambda count: count == 0)
        assert silent.recv(1) == uploading.recv(1) == b""


def test_the_schema_and_the_metrics(server):
    schema = json.loads(server.ask("/openapi.json").data)
    assert set(schema["paths"]) == {"/compress", "/decompress", "/info", "/healthz", "/metrics"}
    assert "max_bytes" in [each["name"] for each in schema["paths"]["/compress"]["post"]["parameters"]]
    names = ['received_bytes_total{route="/info"}', 'request_seconds_count{route="/info"}']
    before = list(map(server.metric, names))
    server.ask("/info", zlib.compress(b""))
    assert list(map(server.metric, names)) == [before[0] + 8, before[1] + 1]


@pytest.mark.slow
def test_sigterm_to_all_its_processes_lets_the_requests_finish():
    large = "/compress?lmbda=0.01", support.encoded(support.photo(1000, 1200))
    with serving("--model=compact-v1") as server, concurrent.futures.ThreadPoolExecutor(2) as pool:
        assert (
            server.ask("/decompress", support.forge(tfrdc.compress(PHOTO), width=2**30)).status == 413
        )  # Starts the child.
        responses = [pool.submit(server.ask, *request) for request in (large, SLOW)]
        server.wait_for("held_bytes", lambda count: count >= len(large[1]) + len(SLOW[1]))
        os.killpg(server.process.pid, signal.SIGTERM)
        found = [inspection.inspect(response.result().data) for response in responses]
        assert [(each.model, each.width) for each in found] == [("compact-v1", 1200), ("compact-v1", 800)]
        assert server.process.wait(60) == 0


def test_mistakes_in_the_command(server, tmp_path):
    (tmp_path / "tfc").mkdir()
    (tmp_path / "tfc/saved_model.pb").touch()
    (tmp_path / "baseline").symlink_to(support.PINNED / "bls2017/model")
    mistakes = [
        ("serve --port=0 --model=baseline", "baseline: a bls2017 model cannot be served"),
        ("serve --port=0 --model=tfc", "tfc: a tfc model cannot be served"),
        (f"serve --port={server.port}", "already in use"),
        ("serve --port=0 --model=missing", "missing"),
        ("serve --port=70000", "port must be"),
        ("serve --workers=0", "workers must be"),
        ("serve --max_queue=-1", "max_queue must be"),
        ("serve --max_body=big", "max_body must be"),
        ("serve saved", "only flags"),
    ]
    support.assert_all_refused("tfrdc.cli.main", mistakes, tmp_path)
