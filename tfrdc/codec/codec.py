"""A loaded model that turns pictures into files and back."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any, Protocol

from tfrdc import errors, limits, tunes
from tfrdc.codec import decoding, encoding
from tfrdc.codec.encoding import Coded
from tfrdc.codec.goal import Goal
from tfrdc.codec.lossy_plane import Progress, silent
from tfrdc.engine import Engine
from tfrdc.formats import container, script_files
from tfrdc.formats.picture import Picture, check_size


class Home(Protocol):
    """Where a model came from, and where its relatives are: the other bundled models, or a folder's earlier weights."""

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
        name: What files call the model.
        engine: The model.
    """

    def __init__(self, engine: Engine, home: Home) -> None:
        self.name, self.engine, self._home = engine.name, engine, home

    def __repr__(self) -> str:
        return f"<tfrdc model {self.name}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return self._home.reopen, (self.name,)

    def for_goal(self, goal: Goal) -> Codec:
        """The model that is to meet a goal. A tune is in the weights, so one that they lack is refused."""
        own = tunes.of_distortion(self.engine.purpose.distortion)
        if goal.tune not in (None, own):
            raise errors.Error(
                f"the model {self.name} is tuned for {own!r}, not {goal.tune!r}; leave out the model or the tune"
            )
        return self

    def encode(self, picture: Picture, goal: Goal, progress: Progress = silent) -> Coded:
        """Codes a picture."""
        with _memory_refusals():
            return encoding.encode(self.for_goal(goal).engine, picture, goal, progress)

    def decode(self, data: bytes, max_pixels: int = limits.MAX_PIXELS, progress: Progress = silent) -> Picture:
        """Decodes a file of this model, of one of its relatives, or of the script that saved it."""
        with _memory_refusals():
            if (script_file := script_files.read(data)) is not None:
                height, width = script_file.shapes[0]
                check_size(width, height, max_pixels)
                return Picture(self.engine.decode_script_file(script_file))
            name = container.read(data)[0].model
            writer = self if name == self.name else self._home.find(name) or self
            return decoding.decode(writer.engine, data, max_pixels, progress)
