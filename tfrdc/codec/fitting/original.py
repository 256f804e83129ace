"""A picture that is to be coded, with what every candidate file for it shares."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from tfrdc.bitstream import container, methods
from tfrdc.codec import metadata
from tfrdc.codec.coded_file import CodedFile, Sections
from tfrdc.codec.goal import DEFAULT_BOOST, Goal
from tfrdc.codec.planes import alpha, exact_plane, regions, resizing
from tfrdc.images.picture import Picture

# The exact file is made if a rough guess of its size is within this factor of fitting, or below any photo's rate.
_ROUGHNESS, _BELOW_PHOTOS = 2.5, 1.5


@dataclasses.dataclass(frozen=True)
class Original:
    """What the encoder starts from.

    Attributes:
        picture: At the size that the file will state.
        importance: What `regions.importance` gave, at any size; or None.
        boost: How many times larger λ is where the importance is greatest.
        progressive: Whether to interleave the streams.
    """

    picture: Picture
    importance: np.ndarray | None = None
    boost: float = DEFAULT_BOOST
    progressive: bool = False

    @classmethod
    def for_goal(cls, picture: Picture, goal: Goal) -> Original:
        """Takes a picture as it was read."""
        importance = regions.importance(picture, goal.regions, goal.region_mask)
        height, width, _ = picture.pixels.shape
        pixels = resizing.reduced(picture.pixels, resizing.within(height, width, goal.resize))
        picture = alpha.without_hidden_colour(dataclasses.replace(picture, pixels=pixels))
        return cls(picture, importance, goal.region_boost or DEFAULT_BOOST, goal.progressive)

    def size(self, halvings: int = 0) -> tuple[int, int]:
        """The height and the width at which it is coded."""
        height, width, _ = self.picture.pixels.shape
        return resizing.shrunk_size(height, width, halvings)

    @functools.cached_property
    def metadata(self) -> bytes:
        """Its section."""
        return metadata.pack(self.picture)

    @functools.cached_property
    def has_transparency(self) -> bool:
        """Whether it has an alpha channel that is not opaque."""
        return self.picture.has_alpha and bool(self.picture.pixels[..., -1].min() < 255)

    @functools.cached_property
    def exact_alpha(self) -> bytes:
        """The section for its alpha, without loss."""
        return exact_plane.encode(self.picture.pixels[..., -1:])

    def region_map(self, halvings: int) -> np.ndarray | None:
        """None if all its cells would be alike."""
        if self.importance is None:
            return None
        cells = regions.make_map(self.importance, self.size(halvings), self.boost)
        return cells if cells.min() < cells.max() else None

    def header(self, model: str, method: int) -> container.Header:
        """Any alpha that is not opaque is exact in it."""
        height, width, channels = self.picture.pixels.shape
        kind = container.OPAQUE if self.picture.has_alpha else container.NO_ALPHA
        kind = container.EXACT_ALPHA if self.has_transparency else kind
        return container.Header(model, width, height, method, 0, channels < 3, kind, bool(self.metadata))

    def exact_colour(self) -> np.ndarray:
        """Under fully transparent pixels it is black."""
        picture = self.picture
        return picture.colour() * (picture.pixels[..., -1:] > 0) if picture.has_alpha else picture.pixels

    def exact_file(self, model: str) -> CodedFile:
        """The file that keeps every visible pixel as it is, without the model."""
        colour = self.exact_colour()
        forms = {methods.EXACT: exact_plane.encode(colour), methods.PALETTE: exact_plane.encode_with_palette(colour)}
        _, method, section = min((len(section), method, section) for method, section in forms.items() if section)
        return self.without_model(model, method, section)

    def without_model(self, model: str, method: int, section: bytes) -> CodedFile:
        """The file whose colour is that section of `exact_plane`."""
        alpha_sections = [self.exact_alpha] if self.has_transparency else []
        return CodedFile(self.header(model, method), Sections(self.metadata, b"", [section], alpha_sections))

    def exact_file_near(self, model: str, most: int) -> CodedFile | None:
        """The exact file, unless a quick look shows that it will be over `most` bytes."""
        (height, width), colour = self.size(), self.exact_colour()
        allowed = max(_ROUGHNESS * 8 * most / (height * width), _BELOW_PHOTOS)
        hopeless = exact_plane.rough_rate(colour) > allowed and exact_plane.repeats_rate(colour) > allowed
        return None if hopeless or max(height, width) > exact_plane.LONGEST_SIDE else self.exact_file(model)
