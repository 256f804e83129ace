"""A loaded model that turns pictures into files and back."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

from tfrdc import errors, limits
from tfrdc.bitstream import script_files
from tfrdc.codec import coded_file, decoding, encoding, total
from tfrdc.codec.encoding import Coded
from tfrdc.codec.goal import Goal
from tfrdc.codec.planes import resizing
from tfrdc.codec.planes.lossy_plane import Progress, no_progress
from tfrdc.engine import Engine
from tfrdc.images.picture import Picture, check_size
from tfrdc.zoo import tunes


class ModelSource(Protocol):
    """Where a model was loaded from. The same place may hold others: bundled models, or a folder's earlier weights."""

    def find(self, name: str) -> Codec | None:
        """The model of that name, if it is here."""

    def reopen(self, name: str) -> Codec:
        """The model of that name, which was here."""


@contextlib.contextmanager
def _memory_refusals() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise errors.Error("not enough memory for an image of this size") from None


class Codec:
    """What `tfrdc.load_model` returns. Of its attributes, only `name` is public. It is pickled as its place and name.

    Attributes:
        name: The model's name, which its files carry in their header.
        engine: The model.
    """

    def __init__(self, engine: Engine, source: ModelSource) -> None:
        self.name, self.engine, self._source = engine.name, engine, source

    def __repr__(self) -> str:
        return f"<tfrdc model {self.name}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return self._source.reopen, (self.name,)

    def for_goal(self, goal: Goal) -> Codec:
        """The model to use for a goal. A tune is a set of weights, so a model refuses any tune but its own."""
        own = tunes.of_distortion(self.engine.purpose.distortion)
        if goal.tune not in (None, own):
            raise errors.Error(
                f"the model {self.name} is tuned for {own!r}, not {goal.tune!r}; leave out the model or the tune"
            )
        return self

    def encode(self, picture: Picture, goal: Goal, progress: Progress = no_progress) -> Coded:
        """Codes a picture."""
        with _memory_refusals():
            return encoding.encode(self.for_goal(goal).engine, picture, goal, progress)

    def predict(self, picture: Picture, goal: Goal, equal_share: int) -> total.Curve:
        """A picture's sizes, for sharing a total."""
        with _memory_refusals():
            return total.predict(self.for_goal(goal).engine, picture, goal, equal_share)

    def decode(
        self,
        data: bytes,
        max_pixels: int = limits.MAX_PIXELS,
        progress: Progress = no_progress,
        partial: bool = False,
        box: Sequence[int] | None = None,
    ) -> Picture:
        """Decodes a file of this model, of another from the same source, or of the tfc script that saved it."""
        with _memory_refusals():
            if (script_file := script_files.read(data)) is not None:
                height, width = script_file.shapes[0]
                check_size(width, height, max_pixels)
                pixels = self.engine.decode_script_file(script_file)
                return Picture(resizing.reduced(pixels, resizing.within(height, width, box)))
            file = coded_file.read(data, max_pixels, partial)
            writer = self if file.header.model == self.name else self._source.find(file.header.model) or self
            picture = decoding.decode(writer.engine, file, progress, box)
            return dataclasses.replace(picture, notes=tuple(coded_file.length_notes(data)))
