"""The one exception that tfrdc raises on purpose."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator


class Error(Exception):
    """A refusal. Its message is one line that names the cause."""

    __module__ = "tfrdc"


class ModelError(Error):
    """A fault of a model, whose message names it. The file that was being coded is not to blame."""


class TooLargeError(Error):
    """A picture is over the limit on pixels."""


def cause(error: BaseException) -> str:
    """Another library's exception as a few words on one line."""
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split())


@contextlib.contextmanager
def about(name: object) -> Iterator[None]:
    """Puts a file's name before any refusal or system error raised inside."""
    try:
        yield
    except ModelError:
        raise
    except (Error, OSError) as error:
        raise Error(f"{name}: {cause(error)}") from None
    except MemoryError:
        raise Error(f"{name}: not enough memory") from None
