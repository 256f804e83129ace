"""How `tfrdc serve` starts, and what it carries, on Linux: python benchmarks/server.py kodak

The server has its default flags, and listens on loopback. The last table is of the dearest requests that those allow.
While each of them runs, one photo after another is compressed. The goal is that each photo is answered within 2 s.
"""

from __future__ import annotations

import argparse
import collections
import contextlib
import http.client
import io
import re
import select
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import costs
from PIL import Image

_TFRDC, _HOST = Path(sys.executable).with_name("tfrdc"), "127.0.0.1"
_REPEATS, _LARGEST, _COMPRESS = 2, (6120, 4080), "/compress?target_rate=0.5"
_LONGEST_WAIT = 300  # Seconds, for any one answer.


class _Server:
    """A running `tfrdc serve`."""

    def __init__(self, process: subprocess.Popen[str]) -> None:
        assert process.stdout is not None
        address = process.stdout.readline() or sys.exit("the server did not start")
        self._pid, self._port = process.pid, int(address.rpartition(":")[2])

    def connect(self) -> contextlib.closing[http.client.HTTPConnection]:
        return contextlib.closing(http.client.HTTPConnection(_HOST, self._port, timeout=_LONGEST_WAIT))

    def ask(self, route: str, body: bytes | None = None) -> tuple[int | str, bytes]:
        """An answer's status and body, or the name of the failure."""
        try:
            with self.connect() as connection:
                connection.request("GET" if body is None else "POST", route, body)
                answer = connection.getresponse()
                return answer.status, answer.read()
        except (OSError, http.client.HTTPException) as error:
            return type(error).__name__, b""

    def seconds(self, route: str, body: bytes | None = None) -> float:
        """For a request that must succeed."""
        start, (status, _) = time.perf_counter(), self.ask(route, body)
        if status != 200:
            sys.exit(f"{route} gave {status}")
        return time.perf_counter() - start

    def megabytes(self, field: str) -> int:
        """VmRSS, or the peak VmHWM, summed over the server and its children."""
        kibibytes = 0
        for path in Path("/proc").glob("[0-9]*/status"):
            with contextlib.suppress(OSError):
                if re.search(rf"^P?Pid:\s+{self._pid}$", status := path.read_text(), re.MULTILINE):
                    kibibytes += sum(map(int, re.findall(rf"{field}:\s+(\d+)", status)))
        return round(kibibytes * 1024 / 1e6)


def _load(server: _Server, bodies: list[bytes], clients: int) -> tuple[float, dict[int | str, int], float]:
    """The seconds that the requests take, the count of each status, and the slowest /healthz meanwhile."""
    start, slowest = time.perf_counter(), 0.0
    with ThreadPoolExecutor(clients) as pool:
        answers = [pool.submit(server.ask, _COMPRESS, body) for body in bodies]
        while not all(answer.done() for answer in answers):
            slowest = max(slowest, server.seconds("/healthz"))
            time.sleep(0.1)
    return time.perf_counter() - start, dict(collections.Counter(answer.result()[0] for answer in answers)), slowest


def _small_requests(server: _Server, photos: list[bytes]) -> None:
    with server.connect() as connection:
        times = [time.perf_counter()]
        for _ in range(20):
            connection.request("GET", "/healthz")
            connection.getresponse().read()
            times.append(time.perf_counter())
    print(f"/healthz on a kept connection: {1000 * statistics.median(b - a for a, b in zip(times, times[1:])):.1f} ms")
    bodies = photos * _REPEATS
    with tempfile.TemporaryDirectory() as folder:
        for number, photo in enumerate(bodies):
            Path(folder, f"{number}.png").write_bytes(photo)
        command = costs.of(_TFRDC, "compress", folder, f"--output_dir={folder}/out", "--target_rate=0.5").seconds
    seconds, counts, _ = _load(server, bodies, 8)
    print(f"8 clients: {counts}, {len(bodies) / seconds:.1f} a second, and then {server.megabytes('VmRSS')} MB")
    print(f"tfrdc compress on a folder of the same: {len(bodies) / command:.1f} a second")
    _, counts, slowest = _load(server, (photos * 200)[:200], 200)
    print(f"200 photos at once: {counts}, /healthz within {slowest:.2f} s, a peak of {server.megabytes('VmHWM')} MB")


def _beside(server: _Server, route: str, body: bytes, photo: bytes, patience: float) -> str:
    """Compresses the photo again and again, until the request is answered or its client loses patience and leaves."""
    with server.connect() as connection:
        connection.request("POST", route, body)
        start, waits, peak, outcome = time.perf_counter(), [], 0, ""
        while not outcome and time.perf_counter() - start < patience:
            waits.append(server.seconds(_COMPRESS, photo))
            peak = max(peak, server.megabytes("VmHWM"))
            if select.select([connection.sock], [], [], 0.5)[0]:
                outcome = f"{connection.getresponse().status} after {time.perf_counter() - start:.0f} s"
    if not outcome:
        left = time.perf_counter()
        while b"tfrdc_working_requests 0" not in server.ask("/metrics")[1]:
            if time.perf_counter() - left > _LONGEST_WAIT:
                sys.exit("the work went on after its client had left")
            time.sleep(0.01)
        outcome = f"Left after {left - start:.0f} s, and stopped in {time.perf_counter() - left:.2f} s"
    return f"| {outcome} | {statistics.median(waits):.2f} | {max(waits):.2f} | {peak} |"


def _large_requests(server: _Server, photo: bytes, patience: float) -> None:
    Image.open(io.BytesIO(photo)).resize(_LARGEST).save(large := io.BytesIO(), "JPEG", quality=95)
    shrunk = server.ask("/compress?max_bytes=20kB", large.getvalue())[1]
    print(f"A photo alone: {statistics.median(server.seconds(_COMPRESS, photo) for _ in range(3)):.2f} s")
    print("| A request of 25 megapixels | Its outcome | A photo's seconds, median | Slowest | Peak MB |")
    for route, body in (
        (_COMPRESS, large.getvalue()),
        ("/decompress?format=avif", shrunk),
        ("/decompress?format=webp", shrunk),
        ("/compress?target_quality=80", large.getvalue()),
    ):
        print(f"| `{route}`", _beside(server, route, body, photo, patience), flush=True)


def main() -> None:
    """Prints the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path, help="a folder of PNG photos")
    parser.add_argument("--only", choices=["small", "large"], help="which requests to measure")
    parser.add_argument("--patience", type=float, default=30, help="the seconds after which a large request is left")
    options, start = parser.parse_args(), time.perf_counter()
    with subprocess.Popen([_TFRDC, "serve", "--port=0"], stdout=subprocess.PIPE, text=True) as process:
        try:
            server = _Server(process)
            server.seconds("/healthz")
            print(f"Ready in {time.perf_counter() - start:.1f} s, with {server.megabytes('VmRSS')} MB")
            photos = [path.read_bytes() for path in sorted(options.photos.glob("*.png"))]
            if options.only != "large":
                _small_requests(server, photos)
            if options.only != "small":
                _large_requests(server, photos[0], options.patience)
        finally:
            process.terminate()


if __name__ == "__main__":
    main()
