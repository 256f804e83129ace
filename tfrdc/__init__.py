"""A learned image codec that hits the size you ask for.

    data = tfrdc.compress("photo.png", max_bytes=20_000)
    pixels = tfrdc.decompress(data)

The names in `__all__` are the public interface. Importing tfrdc also teaches Pillow to open and save .tfci files.
"""

from tfrdc import pillow_plugin
from tfrdc.api import compress, compress_all, compress_packets, decompress, join_packets, load_model
from tfrdc.errors import Error

__all__ = ["Error", "compress", "compress_all", "compress_packets", "decompress", "join_packets", "load_model"]
__version__ = "0.4.0"

pillow_plugin.register()
