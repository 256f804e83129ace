"""What several test files need."""

import importlib.util
import io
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

from tfrdc import bundled
from tfrdc.bitstream import container
from tfrdc.codec import coded_file

ROOT = Path(__file__).resolve().parents[1]
SCRIPTS = Path(sys.executable).parent
PINNED = ROOT / "tests" / "pinned"
HAS_TENSORFLOW = importlib.util.find_spec("tensorflow") is not None
needs_tensorflow = pytest.mark.skipif(not HAS_TENSORFLOW, reason="needs TensorFlow")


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


def assert_refused(result, *words):
    """One line on standard error that has all the words, and a non-zero exit."""
    assert result.returncode != 0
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

    settings = Settings(**{"model_dir": str(folder), "patch_size": 32, "batch_size": 2, **flags})
    return loop.Run(settings, sources.open_all(settings), watcher or Watcher()).train()
