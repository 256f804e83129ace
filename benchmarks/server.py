"""How `tfrdc serve` starts, and what it carries, on Linux: python benchmarks/server.py kodak

The server has its default flags, and listens on loopback. The last load is of the largest pictures that it accepts.
"""

from __future__ import annotations

import argparse
import collections
import http.client
import io
import re
import socket
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import costs
from PIL import Image

_TFRDC, _HOST = Path(sys.executable).with_name("tfrdc"), "127.0.0.1"
_REPEATS, _LARGEST = 3, (6000, 4000)


def _status(port: int, route: str, body: bytes | None = None) -> int | str:
    """An answer's status, or the name of the failure."""
    connection = http.client.HTTPConnection(_HOST, port, timeout=600)
    try:
        connection.request("GET" if body is None else "POST", route, body)
        answer = connection.getresponse()
        answer.read()
        return answer.status
    except (OSError, http.client.HTTPException) as error:
        return type(error).__name__
    finally:
        connection.close()


def _megabytes(server: subprocess.Popen[bytes], field: str) -> str:
    kibibytes = re.findall(rf"{field}:\s+(\d+)", Path(f"/proc/{server.pid}/status").read_text())[0]
    return f"{int(kibibytes) * 1024 / 1e6:.0f} MB"


def _load(port: int, bodies: list[bytes], clients: int) -> tuple[float, dict[int | str, int], float]:
    """The seconds that the requests take, the count of each status, and the slowest /healthz meanwhile."""
    start, slowest = time.perf_counter(), 0.0
    with ThreadPoolExecutor(clients) as pool:
        answers = [pool.submit(_status, port, "/compress?target_rate=0.5", body) for body in bodies]
        while not all(answer.done() for answer in answers):
            asked = time.perf_counter()
            if _status(port, "/healthz") != 200:
                sys.exit("/healthz failed under load")
            slowest = max(slowest, time.perf_counter() - asked)
            time.sleep(0.1)
    return time.perf_counter() - start, dict(collections.Counter(answer.result() for answer in answers)), slowest


def _measure(server: subprocess.Popen[bytes], port: int, paths: list[Path]) -> None:
    start = time.perf_counter()
    while _status(port, "/healthz") != 200:
        if server.poll() is not None:
            sys.exit("the server did not start")
        time.sleep(0.02)
    print(f"Ready in {time.perf_counter() - start:.1f} s, with {_megabytes(server, 'VmRSS')}")
    photos = [path.read_bytes() for path in paths]
    with tempfile.TemporaryDirectory() as folder:
        for number, photo in enumerate(photos * _REPEATS):
            Path(folder, f"{number}.png").write_bytes(photo)
        command = costs.of(_TFRDC, "compress", folder, f"--output_dir={folder}/out", "--target_rate=0.5").seconds
    seconds, counts, _ = _load(port, photos * _REPEATS, 8)
    rate = len(photos) * _REPEATS / seconds
    print(f"8 clients: {counts}, {rate:.1f} a second, {command / seconds:.0%} of the command's")
    print(f"Idle after that: {_megabytes(server, 'VmRSS')}")
    Image.open(paths[0]).resize(_LARGEST).save(large := io.BytesIO(), "JPEG", quality=95)
    for name, bodies in (("200 photos", (photos * 200)[:200]), ("3 of 24 megapixels", [large.getvalue()] * 3)):
        seconds, counts, slowest = _load(port, bodies, len(bodies))
        peak = _megabytes(server, "VmHWM")
        print(f"{name} at once: {counts} in {seconds:.0f} s, /healthz within {slowest:.2f} s, a peak of {peak}")
    print(f"Idle after that: {_megabytes(server, 'VmRSS')}")


def main() -> None:
    """Prints the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", type=Path, help="a folder of PNG photos")
    paths = sorted(parser.parse_args().photos.glob("*.png"))
    with socket.create_server((_HOST, 0)) as free:
        port = free.getsockname()[1]
    with subprocess.Popen([_TFRDC, "serve", f"--port={port}"], stderr=subprocess.DEVNULL) as server:
        try:
            _measure(server, port, paths)
        finally:
            server.terminate()


if __name__ == "__main__":
    main()
