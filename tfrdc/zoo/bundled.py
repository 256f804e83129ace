"""Where the files that ship with the package are."""

from __future__ import annotations

import os
from pathlib import Path

from tfrdc.zoo import tunes

_PACKAGE = Path(__file__).resolve().parents[1]
# An install holds `data` inside the package; a checkout holds it beside.
DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"
FOR_TUNE = {tunes.PERCEPTUAL: "compact-v3", tunes.PSNR: "compact-v2-psnr"}
MODELS = (*FOR_TUNE.values(), "compact-v2", "compact-v1")  # The first is the default.


def model(name: str = MODELS[0]) -> Path:
    """A bundled model's folder."""
    return DATA / "models" / name


def folder_for(given: str | os.PathLike[str] | None) -> Path:
    """The folder that a user means. A bundled model's name stands for that model, unless a folder has that name."""
    if given is None:
        return model()
    return (
        model(given)
        if isinstance(given, str) and given in MODELS and not os.path.isdir(given)
        else Path(given).expanduser()
    )


def with_relatives(given: str | None) -> list[Path]:
    """The folder that a user means, and if that is a bundled model's, the others' too."""
    first, folders = folder_for(given), [model(name) for name in MODELS]
    return list(dict.fromkeys([first, *folders])) if first in folders else [first]


def samples() -> list[Path]:
    """The sample photos."""
    return sorted(path for path in (DATA / "samples").iterdir() if path.suffix != ".md")
