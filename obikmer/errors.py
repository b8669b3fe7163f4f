"""The errors and warnings that obikmer raises on purpose. Each holds one message, so it crosses processes intact."""

import contextlib
import os
import sys
import tempfile
import warnings
from collections.abc import Iterator
from types import FrameType

from obikmer.aliases import PathLike

PACKAGE = os.path.dirname(__file__) + os.sep


class ObikmerError(Exception):
    """Base of every error below."""


class ObikmerWarning(UserWarning):
    """The work goes on, but its result may not be what was meant."""


class UsageError(ObikmerError, ValueError):
    """An argument is out of range, or conflicts with another one or with the index."""


class InputError(ObikmerError):
    """An input file is missing, broken or of the wrong kind."""


class StoreError(ObikmerError):
    """An index is missing, damaged, too new, or being written by someone else."""


class ResourceError(ObikmerError):
    """The work does not fit the memory budget or shared memory, or needs a package that is not installed."""


class WorkerError(ObikmerError):
    """A worker process died, or raised something that could not be sent back."""


class StandardOutputClosed(BrokenPipeError):
    """The reader of standard output has gone, as `head` does. Any other broken pipe is a failure."""


def warn_caller(message: str) -> None:
    """Raise an `ObikmerWarning` that points at the first line outside this package."""
    level = 1
    caller: FrameType | None = sys._getframe()
    while caller and caller.f_code.co_filename.startswith((PACKAGE, contextlib.__file__)):
        level += 1
        caller = caller.f_back
    warnings.warn(message, ObikmerWarning, stacklevel=level)


@contextlib.contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Add the file's name to an error from the block, because a failed write does not say which file it was for."""
    try:
        yield
    except OSError as error:
        error.filename = error.filename or os.fspath(path)
        raise


def naming_temporary(tmp_dir: str | None) -> contextlib.AbstractContextManager[None]:
    """`naming` for temporary files that have no name, so that the error names their folder."""
    return naming(tmp_dir or tempfile.gettempdir())
