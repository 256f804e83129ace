"""What several test files need."""

import importlib.util
import io
import json
import os
import shutil
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw

from tfrdc.bitstream import container
from tfrdc.codec import coded_file
from tfrdc.zoo import bundled

ROOT = Path(__file__).resolve().parents[1]
SCRIPTS = Path(sys.executable).parent
PINNED = ROOT / "tests" / "pinned"
HAS_TENSORFLOW = importlib.util.find_spec("tensorflow") is not None
HAS_TFC = importlib.util.find_spec("tensorflow_compression") is not None
needs_tfc = pytest.mark.skipif(not HAS_TFC, reason="needs tensorflow-compression")
needs_tensorflow = pytest.mark.skipif(not HAS_TENSORFLOW, reason="needs TensorFlow")
# The start of a script that trains, with its first checkpoint after a second in place of ten.
SAVING_OFTEN = """
from tfrdc.cli import train
from tfrdc.training.schedule import PeriodicTask
start = PeriodicTask.__init__
PeriodicTask.__init__ = lambda self, shortest, longest: start(self, 1, longest)
"""


def photo(height, width, name="coffee.png"):
    """A sample photo at any size."""
    return np.array(Image.open(bundled.DATA / "samples" / name).convert("RGB").resize((width, height)))


def psnr(first, second):
    return 10 * np.log10(255**2 / max(np.mean((np.asarray(first, float) - np.asarray(second)) ** 2), 1e-10))


def assert_alike(first, second):
    """As two machines' decodings of one file must be."""
    assert np.shape(first) == np.shape(second)
    assert np.abs(np.asarray(first, int) - np.asarray(second)).max() <= 1


def page(height, width):
    """Black text on white, in two colours alone."""
    image = Image.new("1", (width, height), 1)
    ImageDraw.Draw(image).text(
        (4, 4), "\n".join(f"Line {n} of a page of plain text. " * 9 for n in range(height // 14))
    )
    return np.array(image.convert("RGB"))


def encoded(image, file_format="PNG", **options):
    buffer = io.BytesIO()
    (Image.fromarray(image) if isinstance(image, np.ndarray) else image).save(buffer, file_format, **options)
    return buffer.getvalue()


def png(width, height, depth, colour_type, rows, **chunks):
    """A PNG of a kind that Pillow does not write."""
    parts = {
        "IHDR": struct.pack(">IIBBBBB", width, height, depth, colour_type, 0, 0, 0),
        **chunks,
        "IDAT": zlib.compress(b"".join(b"\0" + row for row in rows)),
        "IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + kind.encode() + data + struct.pack(">I", zlib.crc32(kind.encode() + data))
        for kind, data in parts.items()
    )


def swapped_profile():
    """An RGB profile in which the first channel is sRGB's blue, and the third its red."""
    from PIL import ImageCms

    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return profile.replace(b"rXYZ", b"?XYZ").replace(b"bXYZ", b"rXYZ").replace(b"?XYZ", b"bXYZ")


def exif(orientation=1):
    """EXIF data with a camera and a place."""
    tags = Image.Exif()
    tags[0x0112], tags[0x010F], tags[0x8825] = orientation, "Pinhole", {1: "N", 2: (12.0, 34.0, 56.0)}
    return tags


def forge(data, sections=None, **fields):
    """A .tfci file with other contents, and a checksum to match."""
    file = coded_file.read(data)
    header = file.header
    if sections is None:
        sections = [*file.sections.colour, *file.sections.alpha]
    return container.write(header._replace(**fields), sections)


def without_conversion(folder, copy):
    """A copy of a compact model's folder as release 0.1 wrote them."""
    return shutil.copytree(folder, copy, ignore=shutil.ignore_patterns("runtime.npz"))


def run(script, *arguments, env=None, text=True, **options):
    """Runs an installed command, or with "python" this interpreter."""
    return subprocess.run(
        [SCRIPTS / script, *map(str, arguments)],
        capture_output=True,
        text=text,
        timeout=400,
        env={**os.environ, **(env or {})},
        check=False,
        **options,
    )


_FORKING = """
import importlib, json, os, sys, tempfile
main, results = importlib.import_module(sys.argv[1]).main, []
import numpy, tfrdc.images.reading  # Most mistakes need these, and so share their import.
for arguments in json.loads(sys.argv[2]):
    with tempfile.TemporaryFile("w+") as errors:
        if os.fork() == 0:
            os.dup2(errors.fileno(), 2)
            sys.argv[1:] = arguments
            main()
        status = os.waitstatus_to_exitcode(os.wait()[1])
        errors.seek(0)
        results.append([status, errors.read()])
print(json.dumps(results))
"""


def assert_all_refused(module, mistakes, folder):
    """Runs a command with each of the (arguments, words), forked from one process that cannot import TensorFlow."""
    (folder / "tensorflow.py").write_text("raise SystemExit('imported')")
    lines = json.dumps([arguments.split() for arguments, _ in mistakes])
    result = run("python", "-c", _FORKING, module, lines, cwd=folder, env={"PYTHONPATH": str(folder)})
    assert result.returncode == 0, result.stderr
    for (arguments, words), (status, errors) in zip(mistakes, json.loads(result.stdout)):
        assert_refused(subprocess.CompletedProcess(arguments, status, "", errors), words)


def on_terminal(*command, **options):
    """Starts a command whose standard error is a terminal. Returns the process, and the file to read that from."""
    import fcntl
    import pty
    import termios

    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 120, 0, 0))
    process = subprocess.Popen([SCRIPTS / command[0], *command[1:]], stderr=theirs, **options)
    os.close(theirs)
    return process, os.fdopen(ours, "rb", buffering=0)


def read_until(terminal, words):
    seen = b""
    while words not in seen:
        seen += terminal.read(4096)  # This raises once the process has ended.
    return seen


def assert_refused(result, *words):
    """One line on standard error that has all the words, and a non-zero exit."""
    assert result.returncode != 0, result.args
    assert len(result.stderr.splitlines()) == 1, result.stderr
    for word in words:
        assert str(word) in result.stderr


class Watcher:
    """Keeps what a training run says."""

    def __init__(self):
        self.lines, self.steps = [], []

    def say(self, line):
        self.lines.append(line)

    def progress(self, schedule, bpp, psnr):
        self.steps.append(schedule.step)


def train(folder, watcher=None, **flags):
    """Trains in this process, on small patches of the samples unless told otherwise."""
    from tfrdc.training import loop
    from tfrdc.training.data import sources
    from tfrdc.training.settings import Settings

    loop._FIRST_PATCHES = 60  # The samples are few, and would be read again and again.
    settings = Settings(**{"model_dir": str(folder), "patch_size": 32, "batch_size": 2, **flags})
    return loop.Run(settings, sources.open_all(settings), watcher or Watcher()).train()
