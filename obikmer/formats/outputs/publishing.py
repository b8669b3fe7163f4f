"""Files that are written out of sight, and then get their names all together or not at all."""

import contextlib
import os
import stat
from collections.abc import Iterator, Sequence

from msgspec import Struct

from obikmer.formats.streams.paths import exists, real_path, status_of

OWN_DESCRIPTORS = "/proc/self/fd"


class Move(Struct, frozen=True):
    """A finished file with a hidden name, the path that it is to have, and that path as the user wrote it."""

    hidden: str
    target: str
    name: str


@contextlib.contextmanager
def _blaming(name: str) -> Iterator[None]:
    """Make an error name the user's file, and not the hidden one beside it."""
    try:
        yield
    except OSError as error:
        error.filename = name
        error.filename2 = None
        raise


def _hidden_beside(path: str, suffix: str) -> str:
    folder, base = os.path.split(path)
    return os.path.join(folder, f".{base[:50]}.{os.urandom(4).hex()}.{suffix}")


def _open_unnamed(folder: str) -> int | None:
    """The descriptor of a file that vanishes with the process, even a killed one. None where there are no such."""
    with contextlib.suppress(OSError, AttributeError):
        if os.path.isdir(OWN_DESCRIPTORS):
            return os.open(folder, os.O_TMPFILE | os.O_WRONLY, 0o666)
    return None


def _give_name(descriptor: int, path: str) -> None:
    descriptors = os.open(OWN_DESCRIPTORS, os.O_RDONLY)
    try:
        os.link(str(descriptor), path, src_dir_fd=descriptors, follow_symlinks=True)
    finally:
        os.close(descriptors)


def _remove(path: str) -> None:
    with contextlib.suppress(OSError):
        os.unlink(path)


class HiddenFile:
    """A `file` that will replace the one called `name`. Call `close` in the end, whether it was published or not."""

    def __init__(self, name: str) -> None:
        with _blaming(name):
            target = real_path(name)
            self._move = Move(_hidden_beside(target, "partial"), target, name)
            self._unnamed = _open_unnamed(os.path.dirname(target))
            self.file = open(self._move.hidden if self._unnamed is None else self._unnamed, "wb")  # noqa: SIM115

    def finish(self) -> Move:
        """Write out the last bytes, and return the move that publishes the file."""
        with _blaming(self._move.name):
            self.file.flush()
            if self._unnamed is not None:
                _give_name(self._unnamed, self._move.hidden)
            self.file.close()
            if earlier := status_of(self._move.target):
                os.chmod(self._move.hidden, stat.S_IMODE(earlier.st_mode))
        return self._move

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self.file.close()
        _remove(self._move.hidden)


def _set_aside(path: str) -> str | None:
    """Keep the file at a path under a hidden name, and return that name. None if there is no file."""
    if not exists(path):
        return None
    kept = _hidden_beside(path, "earlier")
    try:
        os.link(path, kept)
    except OSError:  # this file system has no hard links
        os.rename(path, kept)
    return kept


def publish(moves: Sequence[Move]) -> None:
    """Make all the moves. If one fails, those before it are undone, and the files that they replaced come back."""
    replaced: list[tuple[str, str | None]] = []
    try:
        for move in moves:
            with _blaming(move.name):
                if len(moves) > 1:
                    replaced.append((move.target, _set_aside(move.target)))
                os.replace(move.hidden, move.target)
    except BaseException:
        for target, kept in replaced:
            if kept is None:
                _remove(target)
                continue
            with contextlib.suppress(OSError):
                os.replace(kept, target)
                _remove(kept)  # if both were still names of one file, the rename did nothing
        raise
    for _, kept in replaced:
        if kept is not None:
            _remove(kept)
