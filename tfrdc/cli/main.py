"""`tfrdc`: chooses the command."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from typing import NoReturn

import tfrdc
from tfrdc.cli import console, parsing

# Each is a module of `cli`, which is imported only when it is called.
_COMMANDS = ("compress", "decompress", "join", "info", "inspect", "evaluate", "serve", "export", "convert")
_USAGE = """\
Usage: tfrdc COMMAND ...

A learned image codec that hits the size you ask for.

  compress IN [OUT]     Code an image, as with --max_bytes=20000 or --target_rate=0.5
  decompress IN [OUT]   Decode a .tfci file
  join DIR              Make .tfci files from the packets that arrived
  info FILE             Check a .tfci file and print its header
  inspect IN OUT.png    Draw where a picture's bytes go
  evaluate FILES...     Compare it with JPEG, WebP, JPEG 2000 and AVIF on your images
  serve                 Compress and decompress over HTTP
  export DIR            Write a SavedModel to serve, or models for the browser
  convert DIR           Let an older model folder code without TensorFlow

tfrdc COMMAND --help lists a command's flags. tfrdc_train trains a model."""


def _dispatch(arguments: Sequence[str]) -> int:
    command = next((argument for argument in arguments if argument in _COMMANDS), None)
    if command is not None:
        place = arguments.index(command)
        if all(argument.startswith("-") for argument in arguments[:place]):  # absl's users put flags first too.
            return int(
                importlib.import_module(f"tfrdc.cli.{command}").main([*arguments[:place], *arguments[place + 1 :]])
            )
    if arguments and arguments[0] in (*parsing.HELP_FLAGS, "help", "--version"):
        console.say_lines(f"tfrdc {tfrdc.__version__}" if arguments[0] == "--version" else _USAGE)
        return 0
    problem = f"{arguments[0]!r} is not a command" if arguments else "name a command"
    raise console.UsageError(f"{problem}: use {', '.join(_COMMANDS)} (see tfrdc --help)")


def main() -> NoReturn:
    """The console script."""
    console.run("tfrdc", _dispatch)
