"""Twins of the kernels that pass over every byte of an input."""

import numpy as np

from obikmer.compiled.machine_code import run_loop
from obikmer.kernels.arrays.idioms import Bytes, Ints

CHUNK_BYTES = 4096


def normalise(letters: bytes) -> Bytes:
    raw = np.frombuffer(letters, np.uint8)
    result = np.empty_like(raw)
    run_loop("normalise_letters", raw, len(raw), result)
    return result


def line_ends(data: Bytes) -> Ints:
    flags = np.empty(CHUNK_BYTES // 8, np.uint64)
    ends = np.empty(len(data), np.intp)
    count = run_loop("find_line_ends", data, len(data), CHUNK_BYTES, flags.view(np.uint8), flags, ends)
    return ends[:count].copy()


def cut_out(data: Bytes, starts: Ints, stops: Ints) -> Bytes | None:
    sizes = stops - starts
    if min(starts.min(), sizes.min()) < 0 or stops.max() > len(data):
        return None
    copied = np.empty(sizes.sum(), np.uint8)
    run_loop("copy_ranges", data, np.ascontiguousarray(starts), sizes, len(sizes), copied)
    return copied
