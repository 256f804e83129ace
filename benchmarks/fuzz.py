"""Fuzzes the readers with atheris, which is installed apart: python benchmarks/fuzz.py TARGET -max_total_time=60

TARGET is `container`, `file` (a whole decode, of bytes under a good checksum) or `coder`. Other arguments are
libFuzzer's. Anything but a result or a `tfrdc.Error` is a finding.
"""

from __future__ import annotations

import contextlib
import runpy
import sys
import tempfile
import zlib
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["tfrdc"]):
    import tfrdc
    from tfrdc import loading
    from tfrdc.bitstream import packed_tensors
    from tfrdc.codec import inspection
    from tfrdc.stream import range_coder

_ROOT = Path(__file__).resolve().parents[1]
_MODELS = (b"compact-v1", b"compact-v3")  # One of each kind of stream.
_TABLES = [[0, 65536], [0, 1, 65536], [0, 32768, 65536], [0, 65533, 65534, 65535, 65536], list(range(0, 65537, 256))]
_SOURCE = runpy.run_path(str(_ROOT / "tfrdc" / "stream" / "range_coder.py"))
atheris.instrument_func(_SOURCE["Decoder"].read)
atheris.instrument_func(_SOURCE["Encoder"].write)


def _container(data: bytes) -> None:
    with contextlib.suppress(tfrdc.Error):
        inspection.inspect(data)


def _file(content: bytes) -> None:
    for model in _MODELS:
        data = packed_tensors.write(model, content + zlib.adler32(model + content).to_bytes(4, "big"))
        with contextlib.suppress(tfrdc.Error):
            found, pixels = inspection.inspect(data), loading.load().decode(data, max_pixels=20_000).pixels
            assert pixels.shape == (found.height, found.width, len(found.mode))


def _coder(data: bytes) -> None:
    """The compiled coder and its source read the same symbols from any bytes, and write the same bytes for them."""
    choices = np.frombuffer(data[: len(data) // 2], np.uint8).astype(np.int32) % (len(_TABLES) + 1) - 1
    results = set()
    for form in (vars(range_coder), _SOURCE):
        tables, places, again = form["Tables"](_TABLES), np.zeros_like(choices), np.zeros_like(choices)
        form["Decoder"](tables, data[len(data) // 2 :]).read(places, choices)
        encoder = form["Encoder"](tables)
        encoder.write(places, choices)
        stream = encoder.finish()
        form["Decoder"](tables, stream).read(again, choices)
        assert np.array_equal(places, again)
        results.add(stream)
    assert len(results) == 1


def main() -> None:
    """Starts from the pinned files."""
    target = {"container": _container, "file": _file, "coder": _coder}[sys.argv[1]]
    with tempfile.TemporaryDirectory() as corpus:
        for path in (_ROOT / "tests" / "pinned").glob("*.tfci"):
            data = path.read_bytes()
            Path(corpus, path.name).write_bytes(packed_tensors.read(data).tensors[0][:-4] if target is _file else data)
        atheris.Setup([sys.argv[0], corpus, "-timeout=10", *sys.argv[2:]], target)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
