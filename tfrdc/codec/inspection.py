"""What a file says about itself, without a model."""

from __future__ import annotations

import dataclasses
from typing import Any

from tfrdc import errors, limits
from tfrdc.bitstream import container, methods, script_files
from tfrdc.codec import coded_file, metadata

_ALPHA = {
    container.NO_ALPHA: "none",
    container.OPAQUE: "opaque",
    container.EXACT_ALPHA: "exact",
    container.LOSSY_ALPHA: "lossy",
}


@dataclasses.dataclass(frozen=True)
class Inspection:
    """A file's header and metadata. `mode` is Pillow's, and `size` is the number of bytes that it should have."""

    version: int
    model: str
    width: int
    height: int
    mode: str
    alpha: str
    setting: str
    has_metadata: bool
    regions: bool
    progressive: bool
    size: int
    icc_profile: bytes
    exif: bytes

    def facts(self, arrived: int) -> dict[str, Any]:
        """For JSON, of a file of which that many bytes are there."""
        missing = max(self.size - arrived, 0)
        plain = {key: value for key, value in vars(self).items() if not isinstance(value, bytes) and key != "size"}
        sizes = {"bytes": self.size, "missing_bytes": missing, "bpp": 8 * self.size / (self.width * self.height)}
        return {"status": "cut" if missing else "ok", **plain, **sizes}


def inspect(data: bytes, partial: bool = False, max_pixels: int = limits.NONE) -> Inspection:
    """Refuses a file that is damaged, foreign or of a later format; or cut, unless `partial`."""
    if script_files.read(data) is not None:
        raise errors.Error(script_files.NEEDS_ITS_MODEL)
    header, carried = container.read(data, partial)[0], b""
    if len(data) >= container.stated_size(data):
        carried = coded_file.read(data, max_pixels).sections.metadata
    shrunk = f", at 1/{2**header.halvings} of the size" if header.halvings else ""
    return Inspection(
        container.VERSION,
        header.model,
        header.width,
        header.height,
        ("L" if header.grey else "RGB") + ("A" if header.alpha else ""),
        _ALPHA[header.alpha],
        methods.describe(header.method, header.setting) + shrunk,
        header.metadata,
        header.regions,
        header.progressive,
        container.stated_size(data),
        *metadata.unpack(carried),
    )
