"""Image files of kinds that Pillow does not write."""

import io
import itertools
import struct
import zlib

import numpy as np
from PIL import Image

from tests.support import encoded, png

LZW, DEFLATE, PACKBITS = 5, 8, 32773


def with_chunks(data, **chunks):
    """A PNG with more chunks after its header."""
    added = b"".join(
        struct.pack(">I", len(body)) + kind.encode() + body + struct.pack(">I", zlib.crc32(kind.encode() + body))
        for kind, body in chunks.items()
    )
    return data[:33] + added + data[33:]


def png_16(signal, **chunks):
    """A 16-bit PNG of values from 0 to 1."""
    values = np.rint(np.atleast_3d(signal) * 65535).astype(">u2")
    height, width, channels = values.shape
    return png(width, height, 16, {1: 0, 2: 4, 3: 2, 4: 6}[channels], [row.tobytes() for row in values], **chunks)


def exif_block(*entries):
    """Big-endian EXIF data of entries (tag, type, count, four bytes)."""
    table = b"".join(struct.pack(">HHI4s", *entry) for entry in entries)
    return b"Exif\0\0MM\0*\0\0\0\x08" + struct.pack(">H", len(entries)) + table + bytes(4)


def _rows(block, order, bits, predictor):
    """The bytes of a strip or a tile, row by row."""
    count, size = block.shape[2], block.itemsize
    if predictor == 3:
        planes = block.astype(f">f{size}").view(np.uint8).reshape(len(block), -1, size).swapaxes(1, 2)
        return np.diff(planes.reshape(len(block), -1, count), axis=1, prepend=np.uint8(0)).reshape(len(block), -1)
    if predictor == 2:
        block = np.diff(block, axis=1, prepend=block.dtype.type(0))
    flat = np.ascontiguousarray(block).reshape(len(block), -1)
    if bits == 8 * size:
        return flat.astype(flat.dtype.newbyteorder(order)).view(np.uint8)
    digits = flat.astype(np.int64)[..., None] >> np.arange(bits)[::-1] & 1
    return np.packbits(digits.reshape(len(block), -1).astype(np.uint8), axis=1)


def _compressed(rows, compression):
    if compression in (LZW, PACKBITS):
        data = encoded(rows, "TIFF", compression={LZW: "tiff_lzw", PACKBITS: "packbits"}[compression])
        found = Image.open(io.BytesIO(data)).tag_v2
        return data[found[273][0] :][: found[279][0]]
    return zlib.compress(rows.tobytes()) if compression == DEFLATE else rows.tobytes()


def page(values, tags=None, below=(), bits=None, compression=1, predictor=1, planar=False, tiled=False):
    """One directory for `tiff`. `tags` are added to the usual ones, and `below` are its SubIFDs."""
    values = np.atleast_3d(values)
    height, width, count = values.shape
    bits = bits or 8 * values.itemsize
    down, across = (16, 16) if tiled else (7, width)
    padded = np.pad(values, [(0, -height % 16), (0, -width % 16), (0, 0)]) if tiled else values

    def write(file, order, following):
        offsets, sizes = [], []
        planes = np.split(padded, count, axis=2) if planar else [padded]
        for plane, top, left in itertools.product(planes, range(0, height, down), range(0, width, across)):
            data = _compressed(
                _rows(plane[top : top + down, left : left + across], order, bits, predictor), compression
            )
            offsets.append(len(file))
            sizes.append(len(data))
            file += data
        fields = {256: width, 257: height, 258: [bits] * count, 259: compression, 262: 2 if count >= 3 else 1}
        fields |= {277: count, 284: 1 + planar, 317: predictor, 339: ["uif".index(values.dtype.kind) + 1] * count}
        fields |= {322: 16, 323: 16, 324: offsets, 325: sizes} if tiled else {273: offsets, 278: down, 279: sizes}
        fields |= {330: [child(file, order, 0) for child in below]} if below else {}
        table = b""
        for tag, value in sorted((fields | (tags or {})).items()):
            numbers = np.frombuffer(value, np.uint8) if isinstance(value, bytes) else np.atleast_1d(value)
            kind, dtype = (7, "u1") if isinstance(value, bytes) else (12, "f8") if numbers.dtype == float else (4, "u4")
            data = numbers.astype(order + dtype).tobytes()
            inline = data if len(data) <= 4 else struct.pack(order + "I", len(file))
            table += struct.pack(order + "HHI4s", tag, kind, len(numbers), inline)
            file += data
        start = len(file)
        file += struct.pack(order + "H", len(table) // 12) + table + struct.pack(order + "I", following)
        return start

    return write


def tiff(*pages, order="<"):
    file, first = bytearray(8), 0
    for write in reversed(pages):
        first = write(file, order, first)
    return (b"II" if order == "<" else b"MM") + struct.pack(order + "HI", 42, first) + bytes(file[8:])
