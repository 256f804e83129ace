"""A picture to its packets."""

from __future__ import annotations

import contextlib
import dataclasses
from typing import NamedTuple

from tfrdc import errors
from tfrdc.codec.codec import Codec
from tfrdc.codec.encoding import Coded
from tfrdc.codec.fitting.budget import TooSmallError
from tfrdc.codec.goal import EFFORTS, Goal
from tfrdc.codec.planes.lossy_plane import Progress, no_progress
from tfrdc.images.picture import Picture
from tfrdc.packets import parts
from tfrdc.packets.first_part import Cuts
from tfrdc.packets.layout import Layout
from tfrdc.packets.link import Link

_USUAL_SHARE = 1 / 3  # Of a photo's file, for its first part.
# The share is measured on a trial file. The final one is measured again only if its errors are this much too large.
_LENIENCY = 1.25


class Sent(NamedTuple):
    """A picture's packets, the file that they hold, and how it lies in them."""

    packets: list[bytes]
    coded: Coded
    layout: Layout


@dataclasses.dataclass(frozen=True)
class _Sender:
    codec: Codec
    picture: Picture
    goal: Goal
    link: Link
    progress: Progress

    def _encode(self, share: float | None, effort: str) -> Coded:
        """The file that fills the best layout for that share."""
        goal = dataclasses.replace(self.goal, max_bytes=self.link.plan(share).capacity, progressive=True, effort=effort)
        return self.codec.encode(self.picture, goal, self.progress)

    def _in_one_part(self) -> tuple[Coded, None]:
        try:
            return self._encode(None, self.goal.effort), None
        except TooSmallError as error:
            packets = f"{self.link.count} x {self.link.size} bytes at a loss of {self.link.loss:g}"
            raise errors.Error(f"give more packets or larger ones, since with {packets}, {error}") from None

    def _final(self, share: float) -> tuple[Coded, float | None]:
        """If the file needs a larger share than the trial did, and leaves no room for that, it is made again."""
        coded = self._encode(share, self.goal.effort)
        cuts = Cuts(self.codec.engine, coded.file)
        needed = share if cuts.suffices(share, _LENIENCY) else cuts.least_share()
        if needed and needed > share and self.link.fit(coded.file.size, needed).for_first > self.link.most_for_first:
            return self._final(needed)
        return coded, needed

    def file_and_share(self) -> tuple[Coded, float | None]:
        """The file, and how much of it must be in the first part.

        Each depends on the other, since a larger first part leaves room for a smaller file. So a trial comes first.
        """
        if self.link.loss:
            with contextlib.suppress(TooSmallError):
                trial = self._encode(_USUAL_SHARE, EFFORTS[0])
                if (share := Cuts(self.codec.engine, trial.file).least_share()) is not None:
                    return self._final(share)
        return self._in_one_part()


def send(codec: Codec, picture: Picture, goal: Goal, link: Link, progress: Progress = no_progress) -> Sent:
    """Codes a picture for a link. The goal has no ceiling of its own."""
    coded, share = _Sender(codec, picture, goal, link, progress).file_and_share()
    layout = link.fit(coded.file.size, share)
    notes = [note for note in coded.notes if "not progressive" not in note]  # Such a file is never cut here.
    if link.loss and layout.for_first > link.most_for_first:
        notes.append(f"a part of this file would give no whole picture, so it needs any {layout.for_whole} packets")
    return Sent(parts.split(coded.data, layout), dataclasses.replace(coded, notes=tuple(notes)), layout)
