"""The default SavedModel's cost, beside that of another install of tfrdc, such as release 0.2.0:

python benchmarks/saved_model.py photo.png --other=release-venv/bin
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from pathlib import Path

import costs

# Prints the seconds of loading with the first two calls, and then those of each warm call.
_CALLS = """
import sys, time, timeit, tensorflow as tf
if b"EntropyDecode" in open(sys.argv[1] + "/saved_model.pb", "rb").read():
    import tensorflow_compression
image, start = tf.io.read_file(sys.argv[2]), time.perf_counter()
model = tf.saved_model.load(sys.argv[1])
compress = lambda: model.signatures["compress"](image=image, target_rate=tf.constant(0.5))["tfci"]
file = compress()
decompress = lambda: model.signatures["decompress"](tfci=file)
decompress()
print(time.perf_counter() - start, *(min(timeit.repeat(each, number=1, repeat=3)) for each in (compress, decompress)))
"""


def main() -> None:
    """Prints a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("photo", type=Path)
    parser.add_argument("--other", type=Path, help="the folder of the other install's commands")
    options = parser.parse_args()
    print("| | Export, s | Its peak MB | Load and first calls, s | Their peak MB | Warm `compress` | `decompress` |")
    print("|---" * 7 + "|")
    for name, install in (("This one", Path(sys.executable).parent), ("The other", options.other)):
        if install is not None:
            with tempfile.TemporaryDirectory() as folder:
                export = costs.of(install / "tfrdc", "export", folder)
                calls = costs.of(install / "python", "-c", _CALLS, folder, options.photo)
            first, *warm = map(float, calls.printed.split())
            figures = (export.seconds, export.megabytes, first, calls.megabytes)
            print("", name, *(f"{each:.0f}" for each in figures), *(f"{each:.2f}" for each in warm), "", sep=" | ")


if __name__ == "__main__":
    main()
