"""A picture that is ready to be written: through the model at any setting, or exactly."""

from __future__ import annotations

import numpy as np

from tfrdc.bitstream import container, methods, protobuf
from tfrdc.codec import metadata
from tfrdc.codec.coded_file import CodedFile, Sections
from tfrdc.codec.planes import alpha, exact_plane, resizing
from tfrdc.codec.planes.lossy_plane import LossyPlane, Progress, no_progress
from tfrdc.engine import Engine
from tfrdc.images.picture import Picture

# What a file takes besides its streams and the model's name, within a few bytes.
FRAMING_BYTES = 43


def _header(engine: Engine, picture: Picture, packed_metadata: bytes) -> container.Header:
    """Any alpha that is not opaque is exact here."""
    height, width, channels = picture.pixels.shape
    kind = container.NO_ALPHA
    if picture.has_alpha:
        kind = container.OPAQUE if picture.pixels[..., -1].min() == 255 else container.EXACT_ALPHA
    return container.Header(
        engine.name,
        width,
        height,
        engine.setting_range.method,
        grey=channels < 3,
        alpha=kind,
        metadata=bool(packed_metadata),
    )


def exact_colour(picture: Picture) -> np.ndarray:
    """What an exact file holds. Under fully transparent pixels it is black."""
    return picture.colour() * (picture.pixels[..., -1:] > 0) if picture.has_alpha else picture.pixels


def write_exactly(engine: Engine, picture: Picture) -> CodedFile:
    """The file that keeps every visible pixel as it is, without the model."""
    packed, colour = metadata.pack(picture), exact_colour(picture)
    header = _header(engine, picture, packed)
    forms = {methods.EXACT: exact_plane.encode(colour), methods.PALETTE: exact_plane.encode_with_palette(colour)}
    _, method, section = min((len(section), method, section) for method, section in forms.items() if section)
    alpha_sections = [exact_plane.encode(picture.pixels[..., -1:])] if header.alpha == container.EXACT_ALPHA else []
    return CodedFile(header._replace(method=method), Sections(packed, [section], alpha_sections))


class Draft:
    """A picture that has been through the analysis, and can be written at any setting.

    One setting steers both the colour and a lossy alpha. The alpha follows the colour's setting up to `alpha_cap`,
    which keeps it to about a third of the budget. Above the engine's `high_quality` setting the colour looks good
    already, so it stays there while the alpha catches up. From then on, both rise together.

    Args:
        engine: The model.
        picture: What to code.
        budget: The file's size in bytes. It only decides how much the alpha may take.
        progress: Is told of each pass over the tiles.
        exact_alpha: Whether the alpha may be coded losslessly.
        halvings: How many times to halve the planes that go through the model.

    Attributes:
        header: The file's header, except for the setting.
        colour: The colour plane.
        overhead: About how many bytes of the file are not range-coded streams.
        alpha_cap: The alpha's highest setting while the colour is below `high_quality`.
    """

    def __init__(
        self,
        engine: Engine,
        picture: Picture,
        budget: int,
        progress: Progress = no_progress,
        exact_alpha: bool = True,
        halvings: int = 0,
    ) -> None:
        self.engine, self._metadata = engine, metadata.pack(picture)
        self.header = _header(engine, picture, self._metadata)._replace(halvings=halvings)
        self.colour = LossyPlane(engine, resizing.shrink(picture.colour(), halvings), progress)
        self.overhead = FRAMING_BYTES + len(engine.name) + len(self._metadata)
        self.alpha_cap = engine.setting_range.high_quality
        self._exact_alpha: list[bytes] = []
        self._lossy_alpha: LossyPlane | None = None
        if self.header.alpha == container.EXACT_ALPHA:
            plane, room = picture.pixels[..., -1:], budget - self.overhead
            if exact_alpha and alpha.is_cheap(plane, len(section := exact_plane.encode(plane)), room):
                self._exact_alpha = [section]
                self.overhead += len(section)
            else:
                self.header = self.header._replace(alpha=container.LOSSY_ALPHA)
                self._lossy_alpha = LossyPlane(engine, resizing.shrink(plane, halvings), progress)
                self.alpha_cap = min(self.alpha_cap, self._whole(self._lossy_alpha.guess(room * alpha.LOSSY_SHARE)))

    def _whole(self, setting: float) -> int:
        return round(min(max(setting, 0), self.engine.setting_range.highest))

    @property
    def highest(self) -> int:
        """The setting of the best quality."""
        return self.engine.setting_range.highest + self.engine.setting_range.high_quality - self.alpha_cap

    def single_pass_setting(self, budget: int) -> int:
        """The model's own choice for a file of about `budget` bytes."""
        room = (budget - self.overhead) * (1 if self._lossy_alpha is None else 1 - alpha.LOSSY_SHARE)
        return self._whole(self.engine.single_pass(self.colour.summary, self.colour.rate_of(room)))

    def write(self, setting: int, rounding_offset: float = 0.0) -> CodedFile:
        """The file at a setting."""
        high_quality = self.engine.setting_range.high_quality
        beyond = max(setting - high_quality, 0)
        colour_setting = setting - min(beyond, high_quality - self.alpha_cap)
        colour, alpha_sections = self.colour.encode(colour_setting, rounding_offset), self._exact_alpha
        if self._lossy_alpha is not None:
            alpha_setting = min(setting, self.alpha_cap) + beyond
            alpha_sections = [
                protobuf.write_varints([alpha_setting]),
                *self._lossy_alpha.encode(alpha_setting, rounding_offset),
            ]
        header = self.header._replace(setting=colour_setting)
        return CodedFile(header, Sections(self._metadata, colour, alpha_sections))
