"""Where the files that ship with the package are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
# An install holds `data` inside the package; a checkout holds it beside.
DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"
MODEL = DATA / "models" / "compact-v1"


def samples() -> list[Path]:
    """The sample photos."""
    return sorted(path for path in (DATA / "samples").iterdir() if path.suffix != ".md")
