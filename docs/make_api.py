"""Writes api.md from the docstrings of the public names: python docs/make_api.py"""

from __future__ import annotations

import dataclasses
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tfrdc
from tfrdc import research

PAGE = Path(__file__).with_name("api.md")
_HEAD = """# Python reference

Every public name, with its arguments. [Commands](usage.md#python) and [Research](research.md) show them in use.
`python docs/make_api.py` makes this page from the docstrings."""
_SECTIONS = {"Args": "Argument", "Attributes": "Attribute", "Raises": "Raises"}
_WIDTH = 110


def _call(name: str, function: Any) -> str:
    """The signature, without `self` and the annotations."""
    signature = inspect.signature(function)
    plain = [each.replace(annotation=each.empty) for each in signature.parameters.values() if each.name != "self"]
    text = str(inspect.Signature(plain))
    lines = [name]
    for part in re.split("(?<=, )", text):
        if len(lines[-1]) + len(part) > _WIDTH:
            lines.append("    ")
        lines[-1] += part
    return "\n".join(["```", *map(str.rstrip, lines), "```"])


def _table(match: re.Match[str]) -> str:
    """A docstring's section of named entries, as Markdown."""
    entries = re.findall(r"^    (\S[^:]*): (.*(?:\n {8}.*)*)", match[2], re.MULTILINE)
    rows = (f"| `{name}` | {' '.join(text.split())} |" for name, text in entries)
    return "\n".join([f"| {_SECTIONS[match[1]]} | |", "|---|---|", *rows])


def _prose(documented: Any) -> str:
    text = re.sub(
        rf"^({'|'.join(_SECTIONS)}):((?:\n +.*)+)", _table, inspect.getdoc(documented) or "", flags=re.MULTILINE
    )
    return re.sub(
        r"^Returns:((?:\n +.*)+)", lambda match: f"Returns: {' '.join(match[1].split())}", text, flags=re.MULTILINE
    )


def is_called(value: Any) -> bool:
    """Whether a user calls it. Results and errors are only received."""
    return not (isinstance(value, type) and (issubclass(value, (Exception, tuple)) or dataclasses.is_dataclass(value)))


def _entry(name: str, value: Any) -> Iterator[str]:
    yield f"## `{name}`"
    if is_called(value):
        yield _call(name, value)
    yield _prose(value)
    for own_name, member in vars(value).items() if isinstance(value, type) else ():
        if own_name == "__call__" or not own_name.startswith("_"):
            if isinstance(member, property):
                yield from (f"### `{own_name}`", _prose(member))
            elif inspect.isfunction(member):
                yield from (f"### `{own_name}`", _call(own_name, member), _prose(member))


def public() -> dict[str, Any]:
    """The public values, by their full names."""
    return {
        f"{module.__name__}.{name}": getattr(module, name) for module in (tfrdc, research) for name in module.__all__
    }


def page() -> str:
    """The page's text."""
    return "\n\n".join([_HEAD, *(part for entry in public().items() for part in _entry(*entry))]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
