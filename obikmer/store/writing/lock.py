"""One writer at a time. The kernel holds the lock, so it dies with its owner."""

import contextlib
import errno
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from obikmer.errors import StoreError

LOCK = ".lock"


def _take(path: Path) -> int:
    """Return a descriptor that holds the lock on a file, creating that. Raise StoreError if it is not to be had."""
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(descriptor)
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise StoreError(f"{path.parent} is locked: another command is writing it; wait for that") from None
            advice = "write the index on a file system with locks (on Lustre, the flock option), then move it"
            raise StoreError(f"cannot lock {path}: {error.strerror}; {advice}") from None
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), os.stat(path)):
                return descriptor
        os.close(descriptor)  # the last owner removed the file between our open and our lock


@contextlib.contextmanager
def locked(root: Path) -> Iterator[None]:
    """Hold the lock of an index for the length of a `with` block, and then remove its file."""
    descriptor = _take(root / LOCK)
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            os.unlink(root / LOCK)
        os.close(descriptor)
