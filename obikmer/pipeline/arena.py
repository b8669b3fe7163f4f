"""The pool of shared pages through which items pass from one process to the next."""

import contextlib
import os
import pickle
import resource
import shutil
import tempfile
from dataclasses import dataclass
from multiprocessing import reduction, shared_memory
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
from msgspec import Struct

from obikmer.errors import naming_temporary

PAGE_BYTES = 1 << 16
PAGES_PER_THREAD = 320
SHARED_MEMORY_FOLDER = "/dev/shm"
ALIGNMENT = 64


class Outbox(Struct, frozen=True):
    """Neighbouring pages that belong to one producer."""

    first_page: int
    pages: int


@dataclass
class Parcel:
    """Describes items written to an outbox: the sizes of their pickle and of their arrays, which are not pickled.

    Items too large for the outbox are in an unnamed file instead, whose descriptor travels with the parcel.
    """

    outbox: Outbox
    sizes: list[int]
    file: int | None = None

    def close(self) -> None:
        if self.file is not None:
            os.close(self.file)
            self.file = None


def send(connection: Connection, kind: object, body: Any, pid: int) -> None:
    connection.send((kind, body))
    if isinstance(body, Parcel) and body.file is not None:
        reduction.send_handle(connection, body.file, pid)
        body.close()


def receive(connection: Connection) -> tuple[Any, Any]:
    kind, body = connection.recv()
    if isinstance(body, Parcel) and body.file is not None:
        body.file = reduction.recv_handle(connection)
    return kind, body


def _reserve(pages: int) -> shared_memory.SharedMemory | None:
    """A segment whose pages really exist: writing to one that a full /dev/shm cannot back would be a SIGBUS."""
    name = f"obikmer_{os.urandom(8).hex()}"
    try:
        memory = shared_memory.SharedMemory(name, create=True, size=pages * PAGE_BYTES)
    except OSError:
        with contextlib.suppress(OSError):  # the segment exists if only Python's resource tracker failed to start
            os.unlink(os.path.join(SHARED_MEMORY_FOLDER, name))
        return None
    try:
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(memory._fd, 0, memory.size)  # type: ignore[attr-defined]
    except OSError:
        memory.close()
        memory.unlink()
        return None
    return memory


def _page_limit(threads: int) -> int:
    """Leave half of what is free to others: Docker gives /dev/shm only 64 MB."""
    limits = [PAGES_PER_THREAD * threads * PAGE_BYTES]
    with contextlib.suppress(OSError):
        limits.append(shutil.disk_usage(SHARED_MEMORY_FOLDER).free // 2)
    if (file_size := resource.getrlimit(resource.RLIMIT_FSIZE)[0]) != resource.RLIM_INFINITY:
        limits.append(file_size)
    return min(limits) // PAGE_BYTES


def _aligned(size: int) -> int:
    padding = -size % ALIGNMENT
    return size + padding


class Arena:
    """One segment, cut into outboxes. Only its creator unlinks it, as soon as every worker has it mapped."""

    def __init__(self, wishes: list[int], threads: int, tmp_dir: str | None) -> None:
        """An outbox for each wish, in pages. The largest outboxes shrink until the segment can be had."""
        self._tmp_dir = tmp_dir
        self._memory = None
        largest = max(wishes)
        most = _page_limit(threads)
        while largest:
            pages = sum(min(wish, largest) for wish in wishes)
            if pages <= most and (memory := _reserve(pages)):
                self._memory = memory
                break
            largest //= 2
        self._linked = self._memory is not None
        self.outboxes = []
        first = 0
        for wish in wishes:
            self.outboxes.append(Outbox(first, min(wish, largest)))
            first += self.outboxes[-1].pages

    def _view(self, outbox: Outbox) -> memoryview:
        pages = (self._memory and self._memory.buf) or memoryview(b"")  # without a segment, every outbox is empty
        return pages[outbox.first_page * PAGE_BYTES : (outbox.first_page + outbox.pages) * PAGE_BYTES]

    def write(self, items: list[Any], outbox: Outbox) -> Parcel:
        arrays: list[pickle.PickleBuffer] = []
        parts = [memoryview(pickle.dumps(items, 5, buffer_callback=arrays.append)), *(a.raw() for a in arrays)]
        sizes = [len(part) for part in parts]
        if sum(map(_aligned, sizes)) > outbox.pages * PAGE_BYTES:
            with naming_temporary(self._tmp_dir), tempfile.TemporaryFile(dir=self._tmp_dir) as file:
                for part in parts:
                    file.write(part)
                    file.write(bytes(-len(part) % ALIGNMENT))
                return Parcel(outbox, sizes, os.dup(file.fileno()))
        with self._view(outbox) as view:
            start = 0
            for part in parts:
                view[start : start + len(part)] = part
                start += _aligned(len(part))
        return Parcel(outbox, sizes)

    def read(self, parcel: Parcel) -> list[Any]:
        """The items, copied out: the outbox can be reused at once, and they stay valid for as long as they are kept."""
        data = np.empty(sum(map(_aligned, parcel.sizes)), np.uint8).data
        if parcel.file is None:
            with self._view(parcel.outbox) as view:
                data[:] = view[: len(data)]
        else:
            with open(parcel.file, "rb", closefd=False) as file:
                file.seek(0)
                file.readinto(data)
            parcel.close()
        parts = []
        start = 0
        for size in parcel.sizes:
            parts.append(data[start : start + size])
            start += _aligned(size)
        return pickle.loads(parts[0], buffers=parts[1:])

    def unlink(self) -> None:
        if self._memory and self._linked:
            self._linked = False
            with contextlib.suppress(FileNotFoundError, BrokenPipeError):  # the pipe is that of a dead resource tracker
                self._memory.unlink()

    def close(self) -> None:
        self.unlink()
        if self._memory:
            self._memory.close()
