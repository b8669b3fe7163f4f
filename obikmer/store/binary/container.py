"""The frame of every binary file. All numbers are little-endian.

magic       8 bytes    b"OBIK" and four letters for the kind
version     uint32
fields      uint16     how many follow
sections    uint16
each field  uint64
each section's size in bytes, uint64
each section, padded with zeros to a multiple of 8 bytes
"""

import struct
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from obikmer.kernels.arrays.idioms import Bytes, round_up
from obikmer.store.binary.files import damaged

VERSION = 1
HEADER = struct.Struct("<8sIHH")

Opener = Callable[[str, bytes], tuple[list[int], list[Bytes]]]  # from a role and a kind to fields and sections
Contents = dict[str, tuple[str, list[Any]]]  # role: (file name, buffers)


def frame_head(kind: bytes, fields: Sequence[int], sizes: Sequence[int]) -> list[Any]:
    """Return the buffers that come before the sections of a file, which have these sizes in bytes."""
    header = HEADER.pack(b"OBIK" + kind, VERSION, len(fields), len(sizes))
    return [header, np.array([*fields, *sizes], "<u8").tobytes()]


def framed(kind: bytes, fields: Sequence[int], sections: Sequence[Any]) -> list[Any]:
    """Return the buffers that make a file, in order. A section is an array, bytes, or a list of bytes."""
    body: list[Any] = []
    sizes = []
    for section in sections:
        if isinstance(section, np.ndarray):
            section = np.ascontiguousarray(section).reshape(-1).view(np.uint8).data
        parts = section if isinstance(section, list) else [section]
        size = sum(map(len, parts))
        sizes.append(size)
        body += [*parts, bytes(round_up(size, 8) - size)]
    return [*frame_head(kind, fields, sizes), *body]


def section_starts(head: Bytes, size: int, kind: bytes, path: Path) -> tuple[list[int], list[tuple[int, int]]]:
    """Return a file's fields, and the start and the size in bytes of each section, from its beginning and its size.

    Raise StoreError if the header is not one of this kind, or does not account for exactly that size.
    """
    if len(head) < HEADER.size:
        raise damaged(path, "it is cut short")
    magic, version, field_count, section_count = HEADER.unpack_from(head.data)
    start = HEADER.size + 8 * (field_count + section_count)
    if magic != b"OBIK" + kind or version != VERSION or start > len(head):
        raise damaged(path, f"expected a header of kind {kind.decode()}, version {VERSION}")
    numbers = head[HEADER.size : start].view("<u8").tolist()
    sections = []
    for length in numbers[field_count:]:
        sections.append((start, length))
        start += round_up(length, 8)
    if start != size:
        raise damaged(path, f"it has {size} bytes, but its header describes {start}")
    return numbers[:field_count], sections


def unframed(data: Bytes, kind: bytes, path: Path) -> tuple[list[int], list[Bytes]]:
    """Return the fields and the sections of a file, the sections as views of it."""
    fields, sections = section_starts(data, len(data), kind, path)
    return fields, [data[start : start + length] for start, length in sections]
