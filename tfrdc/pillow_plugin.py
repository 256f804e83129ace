"""Lets Pillow open and save .tfci files. `save` takes the keyword arguments of `tfrdc.compress`."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from typing import IO, Any

from PIL import Image, ImageFile

from tfrdc import api, errors

_FORMAT = "TFCI"
_START = re.compile(rb"\n[\x80-\xff]{0,4}[\x00-\x7f]\n.\n\x02MD", re.DOTALL)


class _FileError(errors.Error, OSError):
    """Pillow's users catch `OSError`."""


@contextlib.contextmanager
def _as_file_errors() -> Iterator[None]:
    try:
        yield
    except errors.Error as error:
        raise _FileError(str(error)) from None


class _ImageFile(ImageFile.ImageFile):
    """A file of a bundled model. Opening checks it and reads its size; the pixels are decoded on loading."""

    format = _FORMAT
    format_description = "tfrdc learned image codec"

    def _open(self) -> None:
        from tfrdc.codec import inspection
        from tfrdc.images import exif

        assert self.fp is not None
        with _as_file_errors():
            found = inspection.inspect(self.fp.read())
        self._size, self._mode = (found.width, found.height), found.mode
        self.info.update(exif.pillow_info(found.icc_profile, found.exif))
        self.tile = [ImageFile._Tile(_FORMAT, (0, 0, *self.size), 0, None)]


class _Decoder(ImageFile.PyDecoder):
    _pulls_fd = True

    def decode(self, buffer: Any) -> tuple[int, int]:
        assert self.fd is not None
        with _as_file_errors():
            self.set_as_raw(api.decompress(self.fd.read()).tobytes())
        return -1, 0


def _save(image: Image.Image, file: IO[bytes], filename: str | bytes) -> None:
    # Pillow's custom is that a writer passes over the options of other formats.
    options: dict[str, Any] = {
        name: image.encoderinfo[name] for name in api.compress.__kwdefaults__ or () if name in image.encoderinfo
    }
    with _as_file_errors():
        file.write(api.compress(image, **options))


def register() -> None:
    """Adds the format to Pillow."""
    Image.register_open(_FORMAT, _ImageFile, lambda prefix: _START.match(prefix) is not None)
    Image.register_decoder(_FORMAT, _Decoder)
    Image.register_save(_FORMAT, _save)
    Image.register_extension(_FORMAT, ".tfci")
