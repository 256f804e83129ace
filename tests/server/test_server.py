"""`tfrdc serve`, as a real process on loopback."""

import concurrent.futures
import contextlib
import http.client
import io
import json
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

PHOTO = support.photo(144, 208)
PNG = support.encoded(PHOTO)
SLOW = ("/compress?target_psnr=40", support.encoded(support.photo(600, 800)))
# The server as it is where only the discontinued HEIC decoder is installed.
SERVE = "import sys; sys.modules['pillow_heif'] = None; from tfrdc.cli import main; main.main()"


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
def serving(*flags):
    command = [sys.executable, "-c", SERVE, "serve", "--port=0", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield Server(process)
            process.terminate()
            assert (process.communicate(timeout=60)[1], process.returncode) == ("", 0)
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
        ("/compress?target_rate=nan", PNG, 400, "target_rate"),
        ("/compress?target_psnr=30&lmbda=0.1", PNG, 400, "cannot be given together"),
        ("/compress?max_bytes=9", PNG, 400, "smallest file"),
        ("/compress?effort=high", PNG, 403, "--max_effort=high"),
        ("/compress?effort=medium", PNG, 403, "--max_effort=medium"),
        ("/compress", b"", 400, "empty"),
        ("/compress", support.encoded(PHOTO, "EPS"), 400, "one of these formats"),
        ("/compress", PNG[:2000], 400, "PNG"),
        ("/compress", b"\0\0\0\x18ftypheic" + bytes(99), 415, "--old_heic"),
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


def test_sigterm_lets_a_request_finish():
    with serving("--model=compact-v1") as server, concurrent.futures.ThreadPoolExecutor(1) as pool:
        response = pool.submit(server.ask, *SLOW)
        server.wait_for("working_requests", bool)
        server.process.send_signal(signal.SIGTERM)
        assert tfrdc.decompress(response.result().data).shape == (600, 800, 3)
        assert server.process.wait(60) == 0


def test_mistakes_in_the_command(server, tmp_path):
    mistakes = [
        (f"serve --port={server.port}", "already in use"),
        ("serve --port=0 --model=missing", "missing"),
        ("serve --port=70000", "port must be"),
        ("serve --workers=0", "workers must be"),
        ("serve --max_queue=-1", "max_queue must be"),
        ("serve --max_body=big", "max_body must be"),
        ("serve saved", "only flags"),
    ]
    support.assert_all_refused("tfrdc.cli.main", mistakes, tmp_path)
