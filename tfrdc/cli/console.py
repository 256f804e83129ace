"""Lines, progress bars and exit codes."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NoReturn, TextIO

from PIL import _imaging

from tfrdc import errors, tensorflow_gate

if TYPE_CHECKING:
    import tqdm

FAILED, MISUSED, INTERRUPTED = 1, 2, 130
_OUTPUT_FAILURES: list[OSError] = []


class UsageError(errors.Error):
    """The command line itself is wrong."""


@functools.cache
def _bar_class() -> type[tqdm.tqdm[Any]]:
    """Is imported late, since most commands show no bar and are over in a moment."""
    import tqdm

    tqdm.tqdm.set_lock(threading.RLock())  # Its own is a semaphore for processes, which Python may report as leaked.
    return tqdm.tqdm


def say(line: str, stream: TextIO | None = None) -> None:
    """Prints one line above any progress bar. Control characters, as a file's name may hold, are spelled out."""
    stream = stream or sys.stdout
    text = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in line)
    text = text.encode(stream.encoding, "backslashreplace").decode(stream.encoding)
    try:
        if _bar_class.cache_info().currsize:
            _bar_class().write(text, stream)
        else:
            print(text, file=stream)
        stream.flush()
    except OSError as error:  # The work goes on, and `run` reports this at the end.
        if stream is sys.stdout:
            _OUTPUT_FAILURES.append(error)


def say_lines(text: str) -> None:
    """Prints a text of the program's own."""
    for line in text.splitlines():
        say(line)


def warn(line: str) -> None:
    """Prints one line to standard error."""
    say(line, sys.stderr)


def is_terminal(stream: TextIO) -> bool:
    """On Windows, `isatty` is true of NUL and of serial ports too. Only a terminal has a size."""
    try:
        os.get_terminal_size(stream.fileno())
    except (OSError, ValueError):
        return False
    return stream.isatty()


def bar(**options: Any) -> tqdm.tqdm[Any]:
    """A progress bar on standard error. It shows nothing unless that is a terminal."""
    options["disable"] = options.get("disable") or not is_terminal(sys.stderr)
    return _bar_class()(mininterval=0.2, miniters=0, dynamic_ncols=True, **options)


def _prepare_process() -> None:
    """The settings that a command may change, and a library may not."""
    logging.disable(logging.WARNING)
    # TensorFlow makes millions of lasting objects, and the collector's usual pace spends seconds on them.
    gc.set_threshold(200_000, 20, 20)
    # NumPy's BLAS would start a thread for each core, and fail under a limit on processes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for name in ("stdout", "stderr"):
        if (
            getattr(sys, name) is None
        ):  # It is closed. Writing to a file that is open for reading fails in the same way.
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_RDONLY), "w"))
    with contextlib.suppress(AttributeError, OSError):  # libtiff prints its own errors, where Pillow links to it.
        ctypes.CDLL(_imaging.__file__).TIFFSetErrorHandler(None)


def _relaunch(needs: str) -> None:
    """If a launcher of `bin` started this process, has it install what is missing and run the command again."""
    if (launcher := os.environ.get("TFRDC_LAUNCHER")) and needs != os.environ.get("TFRDC_NEEDS"):
        os.execve(launcher, [launcher, *sys.argv[1:]], {**os.environ, "TFRDC_NEEDS": needs})


def run(program: str, command: Callable[[Sequence[str]], int]) -> NoReturn:
    """Runs a command as the whole process. Refusals and Ctrl-C end it with one line."""
    signals = []

    def interrupt(number: int, frame: object) -> None:
        signals.append(number)
        raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupt)
    _prepare_process()
    try:
        status = command(sys.argv[1:])
        if _OUTPUT_FAILURES:
            raise errors.Error(f"standard output: {errors.cause(_OUTPUT_FAILURES[0])}, so not every line was printed")
    except BaseException as error:
        if isinstance(error, tensorflow_gate.MissingError):
            _relaunch(error.needs)
        if signals:  # Within an import, an interruption can come out as another exception.
            warn(f"{program}: interrupted")
            status = INTERRUPTED
        elif isinstance(error, (errors.Error, OSError)):
            name = getattr(error, "filename", None)
            warn(f"{program}: {f'{name}: ' if name else ''}{errors.cause(error)}")
            status = MISUSED if isinstance(error, UsageError) else FAILED
        else:
            raise
    os._exit(status)  # All is written, and TensorFlow's own shutdown takes about a second.
