"""`--flagfile`, in UTF-8. Unlike absl's own reader, it takes quotes and remarks, and keeps each flag's origin."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from tfrdc import errors

_LINE = re.compile(r"(--?[\w-]+)(?:(?:\s*=\s*|\s+)([^\x00-\x08\x0e-\x1f]*))?")
_QUOTED = re.compile(r"""(["'])(.*)\1(?:\s+#.*)?""")


class Argument(NamedTuple):
    """One argument, and the flag file that holds it. That is None for the command line."""

    text: str
    origin: Path | None


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise errors.Error(f"line {line} is not in UTF-8; save the file as UTF-8") from None


def _arguments(path: Path) -> Iterator[str]:
    for number, line in enumerate(map(str.strip, _text(path).splitlines()), 1):
        if not line or line.startswith(("#", "//")):
            continue
        match = _LINE.fullmatch(line)
        if match is None:
            raise errors.Error(f"line {number} is not a flag such as --steps=1000: {line[:40]!r}")
        flag, value = match.groups()
        if value is not None:
            quoted = _QUOTED.fullmatch(value)
            value = quoted[2] if quoted else re.split(r"(?:^|\s+)#\s", value + " ")[0].strip()
            value = os.fsdecode(value.encode())  # As if typed, so that a path works in an ASCII locale too.
        yield f"{flag}={value}" if value or "=" in line.split("#")[0] else flag


def expand(arguments: Iterable[str], within: tuple[Path, ...] = ()) -> list[Argument]:
    """Puts each flag file's lines in its place. One that names another looks for it beside itself first."""
    expanded: list[Argument] = []
    rest, origin = iter(arguments), within[-1] if within else None
    for argument in rest:
        flag, equals, value = argument.partition("=")
        if argument == "--":
            return [*expanded, *(Argument(text, origin) for text in (argument, *rest))]
        if flag not in ("--flagfile", "-flagfile"):
            expanded.append(Argument(argument, origin))
            continue
        value = value if equals else next(rest, "")
        if not value:
            raise errors.Error("--flagfile needs a file")
        path = Path(value).expanduser()
        if within and (within[-1].parent / path).exists():
            path = within[-1].parent / path
        with errors.about(value):
            if path.resolve() in within:
                raise errors.Error("it includes itself")
            expanded += expand(list(_arguments(path)), (*within, path.resolve()))
    return expanded
