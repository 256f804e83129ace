"""Parsing a command's absl flags, and its help."""

from __future__ import annotations

import contextlib
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

from absl import flags

from tfrdc import errors, limits
from tfrdc.cli import console, flagfile
from tfrdc.cli.console import UsageError
from tfrdc.zoo import bundled

HELP_FLAGS = ("--help", "-help", "-h", "--helpshort", "--helpfull")


class Parser:
    """One command's flags, in the order that its help lists them.

    Attributes:
        values: The flags, as attributes.
        origins: Each given flag's file, or None for the command line, in the order of the flags' last use.
    """

    def __init__(self, command: str, usage: str) -> None:
        self._command, self._usage = command, textwrap.dedent(usage).strip()
        self._help: list[tuple[str, str]] = []
        self.values = flags.FlagValues()
        self.origins: dict[str, Path | None] = {}

    def add(self, spelling: str, text: str, kind: type | Sequence[str] = str, default: object = None) -> None:
        """Defines a flag. `spelling` is how the help shows it, as in "steps=N".

        `kind` is a type, or the choices. A `list` is separated by commas, and a `tuple` is a flag that can be repeated.
        """
        name = spelling.partition("=")[0]
        if isinstance(kind, type):
            define = {
                str: flags.DEFINE_string,
                int: flags.DEFINE_integer,
                float: flags.DEFINE_float,
                bool: flags.DEFINE_bool,
                list: flags.DEFINE_list,
                tuple: flags.DEFINE_multi_string,
            }[kind]
            define(name, False if kind is bool else default, text, flag_values=self.values)
        else:
            flags.DEFINE_enum(name, default, list(kind), text, flag_values=self.values)
            text = f"{text} One of: {', '.join(kind)}."
        self._help.append((spelling, text if default is None else f"{text} Default: {default}."))

    def add_model(self) -> None:
        """Defines --model."""
        self.add(
            "model=DIR",
            f"A folder of tfrdc_train, a SavedModel of tfc's scripts, or a bundled model: {', '.join(bundled.MODELS)}.",
        )

    def add_max_pixels(self) -> None:
        """Defines --max_pixels."""
        self.add("max_pixels=N", "Refuse larger images.", int, limits.MAX_PIXELS)
        flags.register_validator("max_pixels", lambda value: value > 0, "must be above 0", self.values)

    def add_reporting(self) -> None:
        """Defines the flags of `reporting.Reporter`."""
        self.add("json", "Print one JSON object for each file, on a line of its own.", bool)
        self.add("quiet", "Print only errors, and what --json asks for.", bool)

    def add_batch(self, suffix: str, kept: str) -> None:
        """Defines the flags of `files.Batch`. `kept` says which files are replaced only with --overwrite."""
        self.add("output_dir=DIR", f"Write every output into this folder, as its input's stem and {suffix}.")
        self.add("overwrite", f"Replace {kept}, which is otherwise refused.", bool)
        self.add("skip_existing", "Pass over an input whose output is up to date, so that a batch resumes.", bool)
        self.add("keep_dates", "Give each output the modification time of its input.", bool)
        self.add_reporting()

    def help(self) -> str:
        """The usage, and each flag."""
        entries = [*self._help, ("flagfile=FILE", "Read more flags from a file, one on each line.")]
        described = (
            f"  --{spelling}\n{textwrap.indent(textwrap.fill(text, 74), ' ' * 6)}" for spelling, text in entries
        )
        return "\n".join([self._usage, "", "Flags:", *described])

    def parse(self, arguments: Sequence[str]) -> list[str] | None:
        """The positional arguments. None if the help was asked for, and has been printed."""
        before_dashes = arguments[: arguments.index("--")] if "--" in arguments else arguments
        if any(argument in HELP_FLAGS for argument in before_dashes):
            console.say_lines(self.help())
            return None
        with self.checking():
            expanded = flagfile.expand(arguments)
            for text, origin in expanded:
                if text.startswith("-") and (name := text.lstrip("-").partition("=")[0]) in self.values:
                    self.origins.pop(name, None)
                    self.origins[name] = origin
            return list(self.values([self._command, *(each.text for each in expanded)])[1:])

    @contextlib.contextmanager
    def checking(self) -> Iterator[None]:
        """Turns a refusal into a usage error."""
        try:
            yield
        except (flags.Error, errors.Error) as error:
            raise UsageError(f"{errors.cause(error)} (see {self._command} --help)") from None
