"""What .ci/platforms runs on each platform: python .ci/platform_check.py make|check FOLDER

`make` codes a picture on the host, into the folder. `check` runs the commands on another platform, and compares their
results with that and with the pinned files. It does not use pytest, whose fixtures here need fork and TensorFlow.
"""

from __future__ import annotations

import ctypes
import http.client
import io
import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
import traceback
from pathlib import Path

import numpy as np
from PIL import Image

_ROOT = Path(__file__).resolve().parents[1]
_TFRDC, _TIMEOUT = [sys.executable, "-m", "tfrdc"], 1800
_PHOTO, _FILE, _DECODED = "café.png", "café.tfci", "decoded.png"
_CEILING, _PACKETS = "max_bytes=1500", ("--packets=8", "--packet_size=200")


def _run(*arguments: object, given: bytes = b"", succeeds: bool = True) -> bytes:
    """A command's standard output, or if it is to fail its standard error."""
    result = subprocess.run([*_TFRDC, *map(str, arguments)], input=given, capture_output=True, timeout=_TIMEOUT)
    assert (result.returncode == 0) == succeeds and b"Traceback" not in result.stderr, result.stderr
    return result.stdout if succeeds else result.stderr


def _assert_alike(first: Path | io.BytesIO, second: Path) -> None:
    with Image.open(first) as one, Image.open(second) as other:
        assert (one.size, one.mode) == (other.size, other.mode), second.name
        assert np.abs(np.asarray(one, int) - np.asarray(other)).max() <= 1, f"{second.name} differs by more than 1"


def _make() -> None:
    Image.open(_ROOT / "data/samples/coffee.png").resize((144, 96)).save(_PHOTO)
    _run("compress", _PHOTO, f"--{_CEILING}")
    _run("decompress", _FILE, _DECODED)
    _run("compress", _PHOTO, *_PACKETS, "--output_dir=packets")


def _pinned_files() -> str:
    files = sorted(_ROOT.glob("tests/pinned/*.tfci"))
    _run("decompress", _ROOT / "tests/pinned/*.tfci", "--output_dir=pinned")  # The command expands the pattern.
    for file in files:
        _assert_alike(Path("pinned", f"{file.stem}.png"), file.with_suffix(".png"))
    return f"all {len(files)} decode to within 1"


def _compress() -> str:
    _run("compress", _PHOTO, "own.tfci", f"--{_CEILING}")
    assert Path("own.tfci").read_bytes() == Path(_FILE).read_bytes(), "its file is not the host's"
    assert b"--overwrite" in _run("decompress", "own.tfci", "--output_dir=taken", succeeds=False)
    return "the same bytes as on the host; an original is not replaced"


def _pipes() -> str:
    _assert_alike(io.BytesIO(_run("decompress", "-", "-", given=Path(_FILE).read_bytes())), Path(_DECODED))
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    subprocess.run([*_TFRDC, "decompress", _FILE, "-"], **options, timeout=_TIMEOUT, check=True)
    return "standard input and output carry bytes, and the null device is no terminal"


def _info() -> str:
    assert json.loads(_run("info", _FILE, "--json"))["width"] == 144
    assert b"matches it as a pattern" in _run("info", "none*.tfci", succeeds=False)
    return "a header, and a pattern that matches nothing"


def _packets() -> str:
    _run("compress", _PHOTO, *_PACKETS, "--output_dir=own_packets")
    own, hosts = ([path.read_bytes() for path in sorted(Path(name).iterdir())] for name in ("own_packets", "packets"))
    assert len(own) == 8 and own == hosts, "its packets are not the host's"
    _run("join", "packets", "--output_dir=whole")
    min(Path("packets").iterdir()).unlink()
    _run("join", "packets", "--output_dir=mended")
    whole, mended = (next(Path(name).iterdir()).read_bytes() for name in ("whole", "mended"))
    assert mended and whole.startswith(mended)
    return "the same packets as on the host, which join with one lost"


def _inspect() -> str:
    assert _run("inspect", _FILE, "map.png").startswith(b"%d bytes" % Path(_FILE).stat().st_size)
    Image.open("map.png").verify()
    return "a map"


def _evaluate() -> str:
    _run("evaluate", _PHOTO, "--target_rates=1", "--model=tfrdc", "--compare=jpeg,webp", "--output_dir=report")
    rows = json.loads(Path("report/results.json").read_bytes())["rows"]
    assert len(rows) == 3 and all(row["status"] == "ok" and row["psnr"] > 20 for row in rows), rows
    return "a report"


def _serve() -> str:
    Image.new("L", (1500, 1000), 200).save(page := io.BytesIO(), "PNG")  # Large, and so for the child process.
    command = [*_TFRDC, "serve", "--port=0", "--model=compact-v3", "--timeout=600"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as server:
        try:
            port = int(server.stdout.readline().rpartition(":")[2])

            def post(route: str, body: bytes) -> bytes:
                connection = http.client.HTTPConnection("127.0.0.1", port, timeout=_TIMEOUT)
                connection.request("POST", route, body)
                response = connection.getresponse()
                assert response.status == 200, response.read()
                return response.read()

            assert post(f"/compress?{_CEILING}", Path(_PHOTO).read_bytes()) == Path(_FILE).read_bytes()
            assert json.loads(post("/info", post("/compress", page.getvalue())))["width"] == 1500
        finally:
            server.terminate()
    return "a small request and a large one"


def _check() -> bool:
    print(f"{platform.system()} on {platform.machine()}, Python {platform.python_version()}", flush=True)
    if sys.platform == "win32":  # This starts Wine's desktop. If a command did, the desktop would hold its pipes open.
        ctypes.windll.user32.GetDesktopWindow()
    os.mkdir("taken")
    shutil.copy(_PHOTO, "taken/own.png")
    passed = True
    for check in (_pinned_files, _compress, _pipes, _info, _packets, _inspect, _evaluate, _serve):
        start = time.monotonic()
        try:
            outcome = check()
        except Exception:
            passed, outcome = False, f"FAILED\n{traceback.format_exc()}"
        print(f"  {check.__name__[1:]} ({time.monotonic() - start:.0f} s): {outcome}", flush=True)
    return passed


def main() -> None:
    """Exits with 1 if a check fails."""
    action, reference = sys.argv[1], Path(sys.argv[2])
    if action == "make":
        reference.mkdir()
        os.chdir(reference)
        _make()
        return
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(shutil.copytree(reference, folder, dirs_exist_ok=True))
        passed = _check()
        os.chdir(_ROOT)  # Windows does not remove a process's current folder.
    sys.exit(not passed)


if __name__ == "__main__":
    main()
