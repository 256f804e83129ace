"""Cameras' raw files. They are refused: all that Pillow could get from one is its preview."""

from __future__ import annotations

import re
from collections.abc import Iterable

from PIL.ExifTags import Base as Tag

from tfrdc.images import tags

REFUSAL = "it is a camera's raw file; develop it first, and save it as TIFF, PNG or JPEG"
SUFFIXES = frozenset(
    f".{suffix}"
    for suffixes in (
        ("3fr", "ari", "arq", "arw", "bay", "cr2", "cr3", "crw", "dcr", "dng", "erf", "fff", "gpr", "iiq", "k25"),
        ("kdc", "mef", "mos", "mrw", "nef", "nrw", "orf", "ori", "pef", "raf", "raw", "rw2", "rwl", "sr2", "srf"),
        ("srw", "x3f"),
    )
    for suffix in suffixes
)
START = re.compile(
    rb"""(II\*\0|MM\0\*)....(CR\x02|IIII|MMMM)  # Canon CR2, Phase One
    | ....ftypcrx | II....HEAPCCDR             # Canon CR3 and CRW
    | FUJIFILM | IIR[OS] | MMOR | IIU\0        # Fujifilm, Olympus, Panasonic and Leica
    | \0MRM | FOVb | ARRI\x12\x34              # Minolta, Sigma, Arri
    """,
    re.DOTALL | re.VERBOSE,
)
_CFA_PATTERN = 33422
_SENSOR_DATA = (32803, 34892)  # Photometric interpretations: a colour filter array, and linear raw.
# Of Kodak, Sony, Epson, Samsung, Panasonic, Nikon and Pentax.
_MAKERS_COMPRESSIONS = (262, 32767, 32769, 32770, 32772, 32867, 34316, 34713, 65000, 65535)


def is_in(directories: Iterable[tags.Directory]) -> bool:
    """Whether a file that is laid out as a TIFF holds a sensor's data."""
    return any(
        Tag.DNGVersion in directory.fields
        or directory.integer(Tag.PhotometricInterpretation) in _SENSOR_DATA
        or directory.integer(Tag.Compression) in _MAKERS_COMPRESSIONS
        or (_CFA_PATTERN in directory.fields and directory.integer(Tag.SamplesPerPixel, 1) == 1)
        for directory in directories
    )
