"""The .tfci files that tensorflow-compression's own scripts write. They have no checksum."""

from __future__ import annotations

import re
from typing import NamedTuple

from tfrdc import errors
from tfrdc.bitstream import packed_tensors

NEEDS_ITS_MODEL = "a tensorflow-compression script wrote it; only decompress with --model=ITS_SAVEDMODEL reads it"
# The tensors of each script's file, with s for a stream and n for numbers.
_BLS2017, _BMSHJ2018, _MS2020 = "snn", "ssnnn", "nnnss+"


class ScriptFile(NamedTuple):
    """A file of bls2017.py or bmshj2018.py.

    Attributes:
        streams: The latent's, and any side information's.
        shapes: The rows and columns of the image, the latent, and any side information.
    """

    streams: list[bytes]
    shapes: list[tuple[int, ...]]


def read(data: bytes) -> ScriptFile | None:
    """None if no script wrote it. Refuses the files of the scripts that tfrdc cannot stand in for."""
    packed = packed_tensors.read(data)
    if packed is None:
        return None
    streams = [tensor for tensor in packed.tensors if isinstance(tensor, bytes)]
    shapes = [tensor for tensor in packed.tensors if isinstance(tensor, tuple)]
    layout = "".join("s" if isinstance(tensor, bytes) else "n" for tensor in packed.tensors)
    if packed.model is not None:
        if streams and len(layout) > 1:
            raise errors.Error(
                f"tensorflow-compression's tfci.py wrote it, with the model {packed.model[:64].decode('latin-1')!a}; "
                "`python tfci.py decompress` reads it, and tfrdc does not"
            )
        return None
    if re.fullmatch(_MS2020, layout):
        raise errors.Error(
            "tensorflow-compression's ms2020.py wrote it; `python ms2020.py decompress` reads it, and tfrdc does not"
        )
    valid = len(shapes) == len(streams) + 1 and all(len(shape) == 2 and min(shape) > 0 for shape in shapes)
    return ScriptFile(streams, shapes) if valid and layout in (_BLS2017, _BMSHJ2018) else None
