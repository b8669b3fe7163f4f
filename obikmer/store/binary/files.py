"""Writing files whole, with a checksum, and mapping them back."""

import contextlib
import ctypes
import errno
import functools
import mmap
import os
import stat
import weakref
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import mmh3
import msgspec
import numpy as np

from obikmer.errors import StoreError, naming
from obikmer.kernels.arrays.idioms import Bytes

MAP_FROM_BYTES = 1 << 16
READ_BYTES = 1 << 20
MAP_FAILED = ctypes.c_void_p(-1).value
TEMPORARY = ".tmp"
UNSUPPORTED = (errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS, errno.ENODEV)


class FileRecord(msgspec.Struct, frozen=True, omit_defaults=True):
    """`blocks` has more checksums, for a file that is verified as it is read: see `mapped.py`."""

    name: str
    size: int
    checksum: str
    blocks: str = ""


def checksum(parts: Iterable[Any]) -> str:
    """Return the MurmurHash3 x64-128 of some buffers, taken end to end, in hexadecimal."""
    hasher = mmh3.mmh3_x64_128()
    for part in parts:
        hasher.update(part)
    return hasher.digest().hex()


def _written(file: IO[bytes], parts: Iterable[Any]) -> Iterator[Any]:
    """Yield each buffer once it is written, while it is still in cache."""
    for part in parts:
        file.write(part)
        yield part


def write_new_file(path: Path, parts: Iterable[Any], *, durable: bool = False) -> FileRecord:
    """Write buffers under a name that must not exist yet, and return the file's record. `durable` syncs it."""
    with naming(path), open(path, "xb") as file:
        digest = checksum(_written(file, parts))
        size = file.tell()
        if durable:
            file.flush()
            os.fsync(file.fileno())
    return FileRecord(path.name, size, digest)


def write_file(path: Path, parts: Iterable[Any], *, durable: bool = False) -> FileRecord:
    """Write buffers and return the file's record. It is renamed into place at the end, so it is whole or absent."""
    temporary = path.with_name(f"{path.name}.{os.urandom(4).hex()}{TEMPORARY}")
    try:
        record = write_new_file(temporary, parts, durable=durable)
    except OSError as error:
        error.filename = os.fspath(path)
        raise
    os.replace(temporary, path)
    return msgspec.structs.replace(record, name=path.name)


def sync(path: Path) -> None:
    """Make a file's content, or a directory's entries, survive a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        with naming(path):
            os.fsync(descriptor)
    except OSError as error:
        # Some network file systems cannot sync a directory, and have nothing more to offer.
        if error.errno not in UNSUPPORTED or not stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise
    finally:
        os.close(descriptor)


def damaged(path: Path, problem: str) -> StoreError:
    """Return the error to raise for a file that has this problem."""
    return StoreError(f"{path} is damaged: {problem}; restore it from a copy, or build the index again")


def size_problem(path: Path, record: FileRecord) -> str | None:
    """Return what is wrong with a file if it is missing or has another size than its record, and else None."""
    try:
        size = os.stat(path).st_size
    except (FileNotFoundError, NotADirectoryError):
        return "the file is missing"
    return None if size == record.size else f"it has {size} bytes, expected {record.size}"


def file_problem(path: Path, record: FileRecord) -> str | None:
    """Return what is wrong with a file's size or content, or None if nothing is."""
    if problem := size_problem(path, record):
        return problem
    with open(path, "rb") as file:
        found = checksum(iter(lambda: file.read(READ_BYTES), b""))
    return None if found == record.checksum else "its checksum is wrong"


@functools.cache
def _libc() -> ctypes.CDLL:
    """Return the C library, with the types of `mmap` and `munmap` declared."""
    libc = ctypes.CDLL(None, use_errno=True)
    libc.mmap.restype = ctypes.c_void_p
    libc.mmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int, ctypes.c_int, ctypes.c_int, ctypes.c_long]
    libc.munmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t]
    return libc


def map_file(path: Path) -> Bytes:
    """Return a file's bytes, read-only. A large file is mapped, for as long as any view of them lives.

    Before Python 3.13 the mmap module holds a descriptor per map, and an index has more files than `ulimit -n`.
    """
    with open(path, "rb", buffering=0) as file:
        size = os.fstat(file.fileno()).st_size
        if size < MAP_FROM_BYTES:
            return np.frombuffer(file.read(), np.uint8)
        # A private map is the same to a reader, and FUSE mounts with direct_io refuse a shared one.
        address = _libc().mmap(None, size, mmap.PROT_READ, mmap.MAP_PRIVATE, file.fileno(), 0)
        if address == MAP_FAILED:
            number = ctypes.get_errno()
            if number in UNSUPPORTED:
                return np.frombuffer(file.read(), np.uint8)
            raise OSError(number, os.strerror(number), str(path))
    memory = ctypes.cast(address, ctypes.POINTER(_Mapping)).contents
    unmapping = weakref.finalize(memory, _libc().munmap, address, size)
    unmapping.atexit = False  # views may still be in use while the interpreter exits
    data = np.frombuffer(memoryview(memory), np.uint8, size)
    data.flags.writeable = False
    return data


# One type for every size: ctypes would keep a new array type for each.
_Mapping = ctypes.c_uint8 * (1 << 46)


def remove_if_empty(folder: Path) -> None:
    """Remove a folder if it is empty. If it is not, or cannot be removed, nothing happens."""
    with contextlib.suppress(OSError):
        folder.rmdir()
