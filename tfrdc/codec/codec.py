"""A loaded model that turns pictures into files and back."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Iterator

import tensorflow as tf

from tfrdc import errors, limits
from tfrdc.codec import decoder, encoder
from tfrdc.codec.effort import Effort
from tfrdc.codec.goal import Goal
from tfrdc.codec.planes import Planes, Progress, silent
from tfrdc.codec.request import Coded, Request
from tfrdc.formats import container, metadata, script_files
from tfrdc.formats.picture import Picture
from tfrdc.models import folder
from tfrdc.models.compact.model import Compact
from tfrdc.models.compact.refinement import Refiner
from tfrdc.models.imported import Imported
from tfrdc.rate_control import methods


@contextlib.contextmanager
def _memory_refusals() -> Iterator[None]:
    try:
        yield
    except (tf.errors.ResourceExhaustedError, MemoryError):
        raise errors.Error("not enough memory for an image of this size") from None


class Codec:
    """What `tfrdc.load_model` returns. Of its attributes, only `name` is public.

    Attributes:
        name: What files call the model.
        planes: Its rate control, ready for tiles.
        purpose: What it was trained for.
    """

    def __init__(self, stored: folder.Stored) -> None:
        self.name, self.purpose, self._folder = stored.name, stored.purpose, stored.folder
        self.planes = Planes(methods.control_for(stored))
        self._earlier: dict[str, Codec] = {}

    def __repr__(self) -> str:
        return f"<tfrdc model {self.name}>"

    @functools.cached_property
    def _refiner(self) -> Refiner:
        return Refiner(self.planes.control.model)

    def encode(self, picture: Picture, goal: Goal, progress: Progress = silent) -> Coded:
        """Codes a picture. Its notes come first in the result's."""
        notes, effort = [], None
        with _memory_refusals():
            writer = encoder.Encoder(self.name, self.planes, progress)
            decode = functools.partial(self.decode, max_pixels=limits.NONE, progress=progress)
            if goal.effort == "high" and isinstance(self.planes.control.model, Compact):
                effort = Effort(picture, self.planes, self._refiner, decode, progress)
            elif goal.effort == "high":
                notes.append("only a compact model has a high effort, so this is the default's file")
            coded = Request(picture, writer, self.purpose, decode, effort).meet(goal)
        notes = [*picture.notes, *coded.notes, *notes]
        if picture.has_alpha and container.read(tf.constant(coded.data))[0].alpha == container.LOSSY_ALPHA:
            notes.append("its alpha channel is coded with loss, as the exact one would take too much of the file")
        return dataclasses.replace(coded, notes=tuple(notes))

    def decode(self, data: bytes, max_pixels: int = limits.MAX_PIXELS, progress: Progress = silent) -> Picture:
        """Decodes a file of this model, of earlier weights that its folder has kept, or of the script that saved it."""
        with _memory_refusals():
            if (tensors := script_files.read(data)) is not None:
                return self._decode_script_file(tensors, max_pixels)
            header, body = container.read(tf.constant(data))
            codec = self._writer_of(header.model.numpy().decode())
            pixels, section = decoder.decode(codec.name, codec.planes, header, body, max_pixels, progress)
            return Picture(pixels.numpy(), *metadata.unpack(section.numpy()))

    def _decode_script_file(self, tensors: list[tf.Tensor], max_pixels: int) -> Picture:
        model = self.planes.control.model
        if not isinstance(model, Imported):
            raise errors.Error(script_files.NEEDS_ITS_MODEL)
        container.within_limit(next(tensor for tensor in tensors if tensor.dtype == tf.int32), max_pixels)
        return Picture(model.decode_script_file(tensors).numpy())

    def _writer_of(self, name: str) -> Codec:
        """The earlier weights of that name, if there are any; otherwise this model, whose name may not match."""
        if name != self.name and name not in self._earlier and (stored := folder.load_earlier(self._folder, name)):
            self._earlier[name] = Codec(stored)
        return self._earlier.get(name, self)
