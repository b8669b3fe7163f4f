"""Opening inputs: files, directories, pipes and standard input."""

import contextlib
import errno
import os
import queue
import re
import select
import stat
import threading
from collections.abc import Iterable, Iterator
from multiprocessing import context, reduction
from typing import Any

from msgspec import Struct

from obikmer.aliases import PathLike
from obikmer.errors import InputError, UsageError
from obikmer.formats.streams.compression import Blocks
from obikmer.formats.streams.paths import status_of

STALL_SECONDS = 0.2
READ_AHEAD_BLOCKS = 8
SELECT_LIMIT = 1024  # of descriptor numbers
WRONG_PATH_ERRORS = (errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.EACCES, errno.ELOOP, errno.ENAMETOOLONG)
OWN_DESCRIPTOR = re.compile(r"/(?:dev|proc/self)/fd/(\d+)")
COMPRESSION_SUFFIX = re.compile(r"(?<=.)\.(gz|gzip|bgz|bgzf|zst|zstd|bz2|xz)$", re.IGNORECASE)
FORMAT_SUFFIX = re.compile(r"(?<=.)\.[A-Za-z][A-Za-z0-9]{0,6}$")


SEQUENCE_NAME = re.compile(
    r"\.(f(ast|n|s)?[aq]|fas|ffn|gb[kf]?|gbff|genbank|embl|gff3?|gfa|[bs]am|cram|kff)$", re.IGNORECASE
)


def has_sequence_name(path: str) -> bool:
    return bool(SEQUENCE_NAME.search(COMPRESSION_SUFFIX.sub("", path)))


class InputFile(Struct, frozen=True):
    """`name` is as the user wrote it. `descriptor` is set for what only this process can open, such as `-`."""

    name: str
    path: str
    size: int | None  # None for a pipe
    modified: int = 0
    descriptor: int | None = None
    reference: str | None = None  # the FASTA file that it needs if it is CRAM
    start: int | None = None  # if the input is only `size` bytes of its file: where those start

    def default_label(self) -> str:
        if self.descriptor == 0:
            return "stdin"
        name = os.fsencode(os.path.basename(self.path)).decode(errors="replace")
        return FORMAT_SUFFIX.sub("", COMPRESSION_SUFFIX.sub("", name))


def total_size(files: Iterable[InputFile]) -> int | None:
    """None if any is a pipe."""
    sizes = [file.size for file in files]
    return None if None in sizes else sum(filter(None, sizes))


class Descriptors:
    """The open descriptors that a reader stage takes along: a spawned worker inherits none."""

    def __init__(self, files: Iterable[InputFile] = ()) -> None:
        self._numbers = {file.descriptor: file.descriptor for file in files if file.descriptor is not None}

    def __getitem__(self, number: int) -> int:
        return self._numbers.get(number, number)

    def __getstate__(self) -> tuple[dict[int, Any]]:
        spawning = context.get_spawning_popen()
        # Each worker's own standard input is /dev/null, so ours travels as a copy.
        return ({key: reduction.DupFd(os.dup(fd)) for key, fd in self._numbers.items()} if spawning else {},)

    def __setstate__(self, state: tuple[dict[int, Any]]) -> None:
        self._numbers = {key: duplicate.detach() for key, duplicate in state[0].items()}


class InputUnavailable(InputError):
    """The file system failed, which says nothing about the input. So the work done so far is kept."""


def unreadable(name: PathLike, error: OSError) -> InputError:
    kind = InputError if error.errno in WRONG_PATH_ERRORS else InputUnavailable
    return kind(f"cannot read {os.fspath(name)}: {error.strerror or error}")


def input_mode(path: str) -> int:
    """The `st_mode` of an input, or 0 for a link that leads nowhere or a path with nothing."""
    try:
        return status.st_mode if (status := status_of(path)) else 0
    except OSError as error:
        if error.errno == errno.ELOOP:
            return 0
        raise unreadable(path, error) from None


def describe(path: PathLike) -> InputFile:
    path = os.fspath(path)
    name = os.fsencode(path).decode(errors="replace")
    descriptor_path = OWN_DESCRIPTOR.fullmatch(name)
    descriptor = 0 if name in ("-", "/dev/stdin") else int(descriptor_path[1]) if descriptor_path else None
    if descriptor == 0:
        if os.isatty(0):
            raise UsageError("'-' reads standard input, but that is a terminal; pipe the sequences in")
        return InputFile("standard input", name, None, descriptor=0)
    try:
        status = os.stat(path)
    except OSError as error:
        raise unreadable(name, error) from None
    if descriptor is not None or not stat.S_ISREG(status.st_mode):
        return InputFile(name, os.path.abspath(path), None, descriptor=descriptor)
    return InputFile(name, os.path.abspath(path), status.st_size, status.st_mtime_ns)


def files_under(folder: str, seen: set[tuple[int, int]] | None = None) -> Iterator[str]:
    """Everything but folders below a folder, sorted, less hidden names. Links are followed, to each folder once."""
    seen = set() if seen is None else seen
    try:
        status = os.stat(folder)
        names = sorted(os.listdir(folder))
    except OSError as error:
        raise unreadable(folder, error) from None
    if (status.st_dev, status.st_ino) in seen:
        return
    seen.add((status.st_dev, status.st_ino))
    for path in (os.path.join(folder, name) for name in names if not name.startswith(".")):
        if stat.S_ISDIR(input_mode(path)):
            yield from files_under(path, seen)
        else:
            yield path


class RawStream:
    """The bytes of one input, as they are on disk. `position` is how many have been read."""

    def __init__(self, file: InputFile, descriptors: Descriptors | None = None) -> None:
        self.file = file
        self.position = 0
        self._descriptors = descriptors or Descriptors()

    def blocks(self, size: int) -> Blocks:
        try:
            with contextlib.ExitStack() as stack:
                if self.file.descriptor is None:
                    descriptor = os.open(self.file.path, os.O_RDONLY)
                    stack.callback(os.close, descriptor)
                else:
                    descriptor = self._descriptors[self.file.descriptor]
                for block in _blocks(self.file, descriptor, size):
                    self.position += len(block)
                    yield block
        except OSError as error:
            raise unreadable(self.file.name, error) from None


def read_ahead(blocks: Blocks) -> Blocks:
    """The same blocks, read from now on by a thread that stays a few ahead."""
    waiting: queue.Queue[bytes | InputError | None] = queue.Queue(READ_AHEAD_BLOCKS)

    def fill() -> None:
        try:
            for block in blocks:
                waiting.put(block)
            waiting.put(None)
        except InputError as error:
            waiting.put(error)

    def drain() -> Blocks:
        while (block := waiting.get()) is not None:
            if isinstance(block, InputError):
                raise block
            yield block

    threading.Thread(target=fill, daemon=True).start()
    return drain()


def _blocks(file: InputFile, descriptor: int, size: int) -> Blocks:
    if file.size is None:
        return _pipe_blocks(descriptor, size)
    if file.start is None:
        return iter(lambda: os.read(descriptor, size), b"")
    stop = file.start + file.size
    return (os.pread(descriptor, min(size, stop - start), start) for start in range(file.start, stop, size))


def _is_readable(descriptor: int, seconds: float | None) -> bool:
    """`poll` does not report the close of a FIFO on macOS, so it serves only where `select` cannot."""
    if descriptor < SELECT_LIMIT:
        return bool(select.select([descriptor], [], [], seconds)[0])
    readable = select.poll()
    readable.register(descriptor, select.POLLIN)
    return bool(readable.poll(None if seconds is None else 1000 * seconds))


def _pipe_blocks(descriptor: int, size: int) -> Blocks:
    """Full blocks while data flows; when it stalls, what there is and then an empty block."""
    parts: list[bytes] = []
    held = 0
    while True:
        stalled = not _is_readable(descriptor, STALL_SECONDS)
        if parts and (stalled or held >= size):
            yield b"".join(parts)
            parts = []
            held = 0
        if stalled:
            yield b""
            _is_readable(descriptor, None)
        if not (part := os.read(descriptor, size - held)):
            break
        parts.append(part)
        held += len(part)
    if parts:
        yield b"".join(parts)
