"""Lines, progress bars and exit codes."""

from __future__ import annotations

import functools
import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NoReturn, TextIO

from tfrdc import errors, tensorflow_gate

if TYPE_CHECKING:
    import tqdm

FAILED, MISUSED, INTERRUPTED = 1, 2, 130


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
    if _bar_class.cache_info().currsize:
        _bar_class().write(text, stream)
    else:
        print(text, file=stream)
    stream.flush()


def warn(line: str) -> None:
    """Prints one line to standard error."""
    say(line, sys.stderr)


def bar(**options: Any) -> tqdm.tqdm[Any]:
    """A progress bar on standard error. In a log it is redrawn seldom."""
    terminal = sys.stderr.isatty()
    return _bar_class()(mininterval=0.2 if terminal else 10, miniters=0, dynamic_ncols=terminal, **options)


def _relaunch_with_tensorflow() -> None:
    """If a launcher of `bin` started this process, has it install TensorFlow and run the command again."""
    if launcher := os.environ.get("TFRDC_LAUNCHER"):
        os.execve(launcher, [launcher, *sys.argv[1:]], {**os.environ, "TFRDC_NEEDS": "tensorflow"})


def run(program: str, command: Callable[[Sequence[str]], int]) -> NoReturn:
    """Runs a command as the whole process. Refusals and Ctrl-C end it with one line."""
    signals = []

    def interrupt(number: int, frame: object) -> None:
        signals.append(number)
        raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupt)
    logging.disable(logging.WARNING)
    # TensorFlow makes millions of lasting objects, and the collector's usual pace spends seconds on them.
    gc.set_threshold(200_000, 20, 20)
    try:
        status = command(sys.argv[1:])
        sys.stdout.flush()
    except BrokenPipeError:
        status = FAILED
    except BaseException as error:
        if isinstance(error, tensorflow_gate.MissingError):
            _relaunch_with_tensorflow()
        if signals:  # Within an import, an interruption can come out as another exception.
            warn(f"{program}: interrupted")
            status = INTERRUPTED
        elif isinstance(error, (errors.Error, OSError)):
            name = getattr(error, "filename", None)
            warn(f"{program}: {f'{name}: ' if name else ''}{errors.cause(error)}")
            status = MISUSED if isinstance(error, UsageError) else FAILED
        else:
            raise
    sys.stderr.flush()
    os._exit(status)  # All is written, and TensorFlow's own shutdown takes about a second.
