"""Where an operation's messages and progress go."""

import threading
import warnings
from typing import Any

from obikmer.errors import warn_caller


class Reporter:
    """Receives an operation's messages. This one ignores them all; subclass it to show or log some."""

    def info(self, message: str) -> None:
        """Something worth knowing, such as that a build resumes.

        Args:
            message: one line of text.
        """

    def warning(self, message: str) -> None:
        """The work goes on, but its result may not be what was meant.

        Args:
            message: one line of text.
        """

    def progress(self, phase: str, done: int, total: int | None, unit: str) -> None:
        """A phase has got further.

        Args:
            phase: its name.
            done: the units that are finished.
            total: all its units, or None if that is not known, as with a pipe.
            unit: what is counted: "B" for bytes, or a word such as "partitions".
        """

    def phase_finished(self, phase: str, seconds: float) -> None:
        """A phase has ended, or failed.

        Args:
            phase: its name.
            seconds: how long it took.
        """

    def kernels_chosen(self, choice: str) -> None:
        """The operation has chosen between numpy's kernels and the compiled ones.

        Args:
            choice: "compiled", or "numpy" and the reason.
        """


class PythonWarnings(Reporter):
    """The reporter of an operation that was given none: it raises each warning as an `ObikmerWarning`."""

    def warning(self, message: str) -> None:
        warn_caller(message)


class Bars(Reporter):
    """Shows a bar for each phase, in a terminal or a notebook, and passes everything on to another reporter."""

    def __init__(self, inner: Reporter, command: str, delay_seconds: float = 0) -> None:
        self._inner = inner
        self._command = command
        self._delay_seconds = delay_seconds
        self._bar: Any = None

    def _cleared(self) -> Reporter:
        if self._bar is not None:
            self._bar.clear()
        return self._inner

    def info(self, message: str) -> None:
        self._cleared().info(message)

    def warning(self, message: str) -> None:
        self._cleared().warning(message)

    def kernels_chosen(self, choice: str) -> None:
        if chosen := getattr(self._cleared(), "kernels_chosen", None):
            chosen(choice)

    def _new_bar(self, phase: str, total: int | None, unit: str) -> Any:
        with warnings.catch_warnings(action="ignore"):  # without ipywidgets, a notebook gets a bar of text
            from tqdm.auto import tqdm

        class Bar(tqdm):
            monitor_interval = 0  # no thread, as workers are forked

        Bar.set_lock(threading.RLock())  # its own would be a named semaphore
        units = {"unit": "B", "unit_scale": True} if unit == "B" else {"unit": f" {unit}"}
        return Bar(desc=f"{self._command}: {phase}", total=total, leave=False, delay=self._delay_seconds, **units)

    def progress(self, phase: str, done: int, total: int | None, unit: str) -> None:
        if self._bar is None:
            self._bar = self._new_bar(phase, total, unit)
        self._bar.update(done - self._bar.n)
        self._inner.progress(phase, done, total, unit)

    def phase_finished(self, phase: str, seconds: float) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
        self._inner.phase_finished(phase, seconds)


def library_reporter(command: str, reporter: Reporter | None, *, progress: bool) -> Reporter:
    """The reporter of a library function: the caller's or the default one, with bars if `progress` asks for them."""
    reporter = reporter or PythonWarnings()
    return Bars(reporter, command) if progress else reporter
