"""The default SavedModel's cost:

python benchmarks/saved_model.py photo.png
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
    options, install = parser.parse_args(), Path(sys.executable).parent
    with tempfile.TemporaryDirectory() as folder:
        export = costs.of(install / "tfrdc", "export", folder)
        calls = costs.of(install / "python", "-c", _CALLS, folder, options.photo)
    first, compress, decompress = map(float, calls.printed.split())
    print("| | Seconds | Peak MB |\n|---|---|---|")
    print(f"| Export | {export.seconds:.0f} | {export.megabytes:.0f} |")
    print(f"| Loading and the first calls | {first:.0f} | {calls.megabytes:.0f} |")
    print(f"| A warm `compress` | {compress:.2f} | |\n| A warm `decompress` | {decompress:.2f} | |")


if __name__ == "__main__":
    main()
