"""Messages and warnings on standard error, and short texts on standard output. Nothing here imports numpy."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from typing import Any, TextIO

from obikmer.errors import ObikmerWarning, StandardOutputClosed, naming


def discard(stream: TextIO) -> None:
    """Send what a stream still holds, and all that follows, to the null device."""
    with contextlib.suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def print_message(message: str) -> None:
    """The work matters more than its messages, so it goes on if standard error is closed."""
    try:
        print(message, file=sys.stderr, flush=True)
    except OSError:
        discard(sys.stderr)  # Python flushes it again before each fork, and the error would stop the worker


def print_result(text: str) -> None:
    try:
        with naming("standard output"):
            print(text, flush=True)
    except BrokenPipeError as error:
        raise StandardOutputClosed(*error.args) from None


@contextlib.contextmanager
def printed_warnings() -> Iterator[None]:
    """Print each `ObikmerWarning` that the library raises as one line, once, whatever Python's filters say."""
    printed: set[str] = set()
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if not issubclass(category, ObikmerWarning):
            show_other(message, category, *place)
        elif str(message) not in printed:
            printed.add(str(message))
            print_message(f"obikmer: warning: {message}")

    with warnings.catch_warnings(action="always", category=ObikmerWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        yield
