"""What a caller asks of a file. Imports no NumPy, so that mistakes are answered at once."""

from __future__ import annotations

import dataclasses
import fractions
import math
import numbers
import operator
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from tfrdc import errors
from tfrdc.zoo import tunes

# The steps of gradient descent that each effort takes. One on the perceptual distortion takes longer, so it gets fewer.
REFINING_STEPS = {
    tunes.PSNR: {"default": 0, "medium": 16, "high": 48},
    tunes.PERCEPTUAL: {"default": 0, "medium": 10, "high": 32},
}
EFFORTS = tuple(REFINING_STEPS[tunes.PSNR])
DEFAULT_BOOST, _LARGEST_BOOST = 16, 2**16
_CEILINGS, _QUALITIES = ("target_rate", "max_bytes"), ("target_psnr", "target_quality", "lmbda")
_SIZE = re.compile(r"(\d{1,30}(?:\.\d{0,30})?|\.\d{1,30}) ?(?:([kKmMgG])([iI]?)B?|B)")


def check_positive(name: str, value: Any, whole: bool = False) -> None:
    """Refuses anything but a finite number above zero."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and 0 < value < math.inf) or (whole and value % 1):
        raise errors.Error(f"{name} must be a {'whole ' if whole else ''}number above 0, not {value!r}")


def byte_count(size: Any, name: str = "max_bytes") -> Any:
    """The bytes in a text such as "20000", "100kB" or "64KiB", rounded down. What is not a text is left as it is."""
    if not isinstance(size, str):
        return size
    if match := _SIZE.fullmatch(size.strip()):
        number, prefix, binary = match.groups()
        power = "kmg".index(prefix.lower()) + 1 if prefix else 0
        return math.floor(fractions.Fraction(number) * (1024 if binary else 1000) ** power)
    try:
        return int(size)
    except ValueError:
        raise errors.Error(f"{name} must be a size such as 20000, 100kB, 1.5MB or 64KiB, not {size!r}") from None


def _whole_numbers(value: Any, separator: str) -> tuple[int, ...]:
    """From a text such as "3x4", or a sequence. Empty if it is neither."""
    try:
        return tuple(map(int, re.split(separator, value)) if isinstance(value, str) else map(operator.index, value))
    except (TypeError, ValueError):
        return ()


def box(size: Any) -> tuple[int, ...] | None:
    """The width and the height of `resize`, from a pair or from a text such as "800x600"."""
    if size is None:
        return None
    if len(sides := _whole_numbers(size, "[xX×]")) != 2 or min(sides) < 1:
        raise errors.Error(f"resize must be a width and a height above 0, such as 800x600, not {size!r}")
    return sides


def rectangles(regions: Any) -> tuple[tuple[int, ...], ...]:
    """Each region's x, y, width and height, from four numbers or from a text such as "10,20,300,200"."""
    found = []
    for region in regions if isinstance(regions, Iterable) else () if regions is None else [regions]:
        if len(numbers := _whole_numbers(region, ",")) != 4 or min(numbers[2:]) < 1:
            raise errors.Error(f"each region must be four whole numbers X,Y,W,H, with W and H above 0, not {region!r}")
        found.append(numbers)
    return tuple(found)


def _check_range(name: str, value: Any, low: int, high: int) -> None:
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or not low <= float(value) <= high:
        raise errors.Error(f"{name} must be a number from {low} to {high}, not {value!r}")


def _check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise errors.Error(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")


@dataclasses.dataclass(frozen=True)
class Goal:
    """The keywords of `tfrdc.compress` that shape a file.

    There may be two ceilings, and one of the three ways to state a quality. With none, the model's own aim applies.
    """

    target_rate: float | None = None
    max_bytes: int | None = None
    target_psnr: float | None = None
    lmbda: float | None = None
    single_pass: bool = False
    effort: str = EFFORTS[0]
    tune: str | None = None
    target_quality: float | None = None
    regions: Sequence[tuple[int, ...]] = ()
    region_mask: Any = None
    region_boost: float | None = None
    progressive: bool = False
    resize: tuple[int, ...] | None = None

    @classmethod
    def parsed(cls, given: Mapping[str, Any]) -> Goal:
        """From the keywords or the flags of those names. The mask stays as it was given, for the caller to read."""
        values = {field.name: given[field.name] for field in dataclasses.fields(cls)}
        values.update(max_bytes=byte_count(given["max_bytes"]), resize=box(given["resize"]))
        return cls(**{**values, "regions": rectangles(given["regions"])})

    def with_mask_read(self, max_pixels: int) -> Goal:
        """The encoder takes the mask as a `Picture`."""
        from tfrdc.images import reading

        mask = self.region_mask
        if getattr(mask, "dtype", None) == "bool":
            mask = mask.astype("uint8") * 255
        return self if mask is None else dataclasses.replace(self, region_mask=reading.read(mask, max_pixels))

    def __post_init__(self) -> None:
        _check_choice("effort", self.effort, EFFORTS)
        if self.tune is not None:
            _check_choice("tune", self.tune, tunes.TUNES)
        given = [name for name in (*_CEILINGS, *_QUALITIES) if getattr(self, name) is not None]
        for name in given:
            if name != "target_quality":
                check_positive(name, getattr(self, name), whole=name == "max_bytes")
        if self.target_quality is not None:
            _check_range("target_quality", self.target_quality, -100, 100)
        if len(qualities := [name for name in given if name in _QUALITIES]) > 1:
            raise errors.Error(f"{qualities[0]} and {qualities[-1]} cannot be given together")
        if self.single_pass and given not in ([], ["target_rate"], ["lmbda"]):
            name = next((name for name in given if name not in ("target_rate", "lmbda")), "a ceiling on lmbda")
            raise errors.Error(f"single_pass skips the search that {name} needs; give it a target_rate")
        if self.region_boost is not None:
            _check_range("region_boost", self.region_boost, 1, _LARGEST_BOOST)
            if not self.regions and self.region_mask is None:
                raise errors.Error("region_boost needs a region or a region_mask")

    @property
    def fitting_tune(self) -> str:
        """The one that was asked for, or else the one that suits the goal. A PSNR and a λ speak of squared error."""
        return self.tune or (tunes.PERCEPTUAL if self.target_psnr is None and self.lmbda is None else tunes.PSNR)
