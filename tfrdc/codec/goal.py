"""What a caller asks of a file. Imports no NumPy, so that mistakes are answered at once."""

from __future__ import annotations

import dataclasses
import fractions
import math
import numbers
import re
from typing import Any

from tfrdc import errors, tunes

EFFORTS = ("default", "high")
_SIZE = re.compile(r"(\d{1,30}(?:\.\d{0,30})?|\.\d{1,30}) ?(?:([kKmMgG])([iI]?)B?|B)")


def check_positive(name: str, value: Any, whole: bool = False) -> None:
    """Refuses anything but a finite number above zero."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and 0 < value < math.inf) or (whole and value % 1):
        raise errors.Error(f"{name} must be a {'whole ' if whole else ''}number above 0, not {value!r}")


def byte_count(size: Any) -> Any:
    """The bytes in a text such as "20000", "100kB" or "64KiB", rounded down. What is not a text is left as it is."""
    if not isinstance(size, str):
        return size
    if match := _SIZE.fullmatch(size.strip()):
        number, prefix, binary = match.groups()
        power = "kmg".index(prefix.lower()) + 1 if prefix else 0
        return math.floor(fractions.Fraction(number) * (1024 if binary else 1000) ** power)
    try:
        return int(size, 0 if size.startswith(("0x", "0o")) else 10)
    except ValueError:
        raise errors.Error(f"max_bytes must be a size such as 20000, 100kB, 1.5MB or 64KiB, not {size!r}") from None


def _check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise errors.Error(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")


@dataclasses.dataclass(frozen=True)
class Goal:
    """The two ceilings may be given together; the others stand alone. With none, the model's own aim applies."""

    target_rate: float | None = None
    max_bytes: int | None = None
    target_psnr: float | None = None
    lmbda: float | None = None
    single_pass: bool = False
    effort: str = EFFORTS[0]
    tune: str | None = None

    def __post_init__(self) -> None:
        _check_choice("effort", self.effort, EFFORTS)
        if self.tune is not None:
            _check_choice("tune", self.tune, tunes.TUNES)
        given = [
            name for name in ("target_rate", "max_bytes", "target_psnr", "lmbda") if getattr(self, name) is not None
        ]
        for name in given:
            check_positive(name, getattr(self, name), whole=name == "max_bytes")
        if len(given) > 1 and given != ["target_rate", "max_bytes"]:
            raise errors.Error(f"{given[0]} and {given[-1]} cannot be given together")
        for name in ("max_bytes", "target_psnr"):
            if self.single_pass and name in given:
                raise errors.Error(f"single_pass skips the search that {name} needs; give it a target_rate")

    @property
    def fitting_tune(self) -> str:
        """The one that was asked for, or else the one that suits the goal. A PSNR and a λ speak of squared error."""
        return self.tune or (tunes.PERCEPTUAL if self.target_psnr is None and self.lmbda is None else tunes.PSNR)
