"""Prints what a `tfrdc_train` command needs: light, tensorflow or tfc. It runs before anything is installed."""

import argparse
import contextlib
import json
import sys
import types
from pathlib import Path

# The package's own `__init__` imports Pillow. The modules that are used here need only the standard library.
sys.modules["tfrdc"] = types.ModuleType("tfrdc")
sys.modules["tfrdc"].__path__ = [str(Path(__file__).resolve().parents[1] / "tfrdc")]

from tfrdc import errors  # noqa: E402
from tfrdc.cli import flagfile  # noqa: E402
from tfrdc.zoo.architectures import ARCHITECTURES  # noqa: E402


def needs(arguments: list[str]) -> str:
    """Help needs no TensorFlow, and nor does a mistake, which the command itself will name."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    parser.add_argument("--help", "-h", action="store_true")
    parser.add_argument("--architecture", "-architecture", choices=ARCHITECTURES)
    parser.add_argument("--init_from", "-init_from")
    try:
        flags = parser.parse_known_args([each.text for each in flagfile.expand(arguments)])[0]
    except (errors.Error, argparse.ArgumentError):
        return "light"
    if flags.help or not arguments:
        return "light"
    name = flags.architecture
    if name is None and flags.init_from:
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            name = str(json.loads((Path(flags.init_from).expanduser() / "model.json").read_bytes())["architecture"])
    return "tfc" if name in ARCHITECTURES and ARCHITECTURES[name].needs_tfc else "tensorflow"


if __name__ == "__main__":
    print(needs(sys.argv[1:]))
