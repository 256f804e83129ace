"""A picture that has been through the analysis transform, and can be written at any setting."""

from __future__ import annotations

from tfrdc.bitstream import container, protobuf
from tfrdc.codec.coded_file import CodedFile, Sections
from tfrdc.codec.fitting.original import Original
from tfrdc.codec.planes import alpha, regions, resizing
from tfrdc.codec.planes.lossy_plane import LossyPlane, Progress, no_progress
from tfrdc.engine import Engine

# What a file takes besides its streams and the model's name, within a few bytes.
FRAMING_BYTES = 43


class Draft:
    """A picture that has been through the analysis, and can be written at any setting.

    One setting steers both the colour and a lossy alpha. The alpha follows the colour's setting up to `alpha_cap`,
    which keeps it to about a third of the budget. Above the engine's `high_quality` setting the colour looks good
    already, so it stays there while the alpha catches up. From then on, both rise together.

    Args:
        engine: The model.
        original: What to code.
        budget: The file's size in bytes. It only decides how much the alpha may take.
        progress: Is told of each pass over the tiles.
        exact_alpha: Whether to code any alpha losslessly. By default, if that is cheap.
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
        original: Original,
        budget: int,
        progress: Progress = no_progress,
        exact_alpha: bool | None = None,
        halvings: int = 0,
    ) -> None:
        picture, cells = original.picture, original.region_map(halvings)
        self.engine, self._cells = engine, cells
        self._sections = Sections(original.metadata, b"" if cells is None else regions.write(cells), [], [])
        self.colour = LossyPlane(engine, resizing.shrink(picture.colour(), halvings), progress)
        self.overhead = FRAMING_BYTES + len(engine.name) + len(original.metadata) + len(self._sections.regions)
        self.alpha_cap = engine.setting_range.high_quality
        self._lossy_alpha: LossyPlane | None = None
        header = original.header(engine.name, engine.setting_range.method)
        if original.has_transparency:
            plane, room = picture.pixels[..., -1:], budget - self.overhead
            if alpha.is_cheap(plane, len(original.exact_alpha), room) if exact_alpha is None else exact_alpha:
                self._sections = self._sections._replace(alpha=[original.exact_alpha])
                self.overhead += len(original.exact_alpha)
            else:
                header = header._replace(alpha=container.LOSSY_ALPHA)
                self._lossy_alpha = LossyPlane(engine, resizing.shrink(plane, halvings), progress)
                self.alpha_cap = min(self.alpha_cap, self._whole(self._lossy_alpha.guess(room * alpha.LOSSY_SHARE)))
        self.header = header._replace(halvings=halvings, regions=cells is not None, progressive=original.progressive)

    def _whole(self, setting: float) -> int:
        return round(min(max(setting, 0), self.engine.setting_range.highest))

    @property
    def highest(self) -> int:
        """The setting of the best quality."""
        return self.engine.setting_range.highest + self.engine.setting_range.high_quality - self.alpha_cap

    @property
    def _boost(self) -> float:
        return 0 if self._cells is None else regions.mean_boost(self._cells)

    def guess(self, size: float) -> float:
        """The setting at which the file should have that many bytes. It is not rounded, and may be out of range."""
        return self.colour.guess(size - self.overhead) - self._boost

    def single_pass_setting(self, budget: int) -> int:
        """The model's own choice for a file of about `budget` bytes."""
        room = (budget - self.overhead) * (1 if self._lossy_alpha is None else 1 - alpha.LOSSY_SHARE)
        return self._whole(self.engine.single_pass(self.colour.summary, self.colour.rate_of(room)) - self._boost)

    def write(self, setting: int, rounding_offset: float = 0.0) -> CodedFile:
        """The file at a setting."""
        high_quality = self.engine.setting_range.high_quality
        beyond = max(setting - high_quality, 0)
        colour_setting = setting - min(beyond, high_quality - self.alpha_cap)
        settings = colour_setting if self._cells is None else regions.settings(self._cells, colour_setting)
        sections = self._sections._replace(colour=self.colour.encode(settings, rounding_offset))
        if self._lossy_alpha is not None:
            alpha_setting = min(setting, self.alpha_cap) + beyond
            streams = self._lossy_alpha.encode(alpha_setting, rounding_offset)
            sections = sections._replace(alpha=[protobuf.write_varints([alpha_setting]), *streams])
        return CodedFile(self.header._replace(setting=colour_setting), sections)
