"""What a file says about itself, without a model."""

from __future__ import annotations

import dataclasses

from tfrdc import errors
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
    """A checked file's header and metadata. `mode` is Pillow's."""

    version: int
    model: str
    width: int
    height: int
    mode: str
    alpha: str
    setting: str
    icc_profile: bytes
    exif: bytes


def inspect(data: bytes) -> Inspection:
    """Refuses a file that is damaged, foreign or of a later format."""
    if script_files.read(data) is not None:
        raise errors.Error(script_files.NEEDS_ITS_MODEL)
    file = coded_file.read(data)
    header = file.header
    shrunk = f", at 1/{2**header.halvings} of the size" if header.halvings else ""
    return Inspection(
        container.VERSION,
        header.model,
        header.width,
        header.height,
        ("L" if header.grey else "RGB") + ("A" if header.alpha else ""),
        _ALPHA[header.alpha],
        methods.describe(header.method, header.setting) + shrunk,
        *metadata.unpack(file.sections.metadata),
    )
