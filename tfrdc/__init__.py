"""A learned image codec that hits the size you ask for.

    data = tfrdc.compress("photo.png", max_bytes=20_000)
    pixels = tfrdc.decompress(data)

The four names in `__all__` are the public interface. Importing tfrdc also teaches Pillow to open and save .tfci files.
TensorFlow is imported at first use.
"""

import os

from tfrdc import pillow_plugin
from tfrdc.api import compress, decompress, load_model
from tfrdc.errors import Error

__all__ = ["Error", "compress", "decompress", "load_model"]
__version__ = "0.1.0"

# TensorFlow reads these when it is imported: no log noise, and oneDNN's faster kernels on every x86 CPU.
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "1")
pillow_plugin.register()
