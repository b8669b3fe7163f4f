"""Array idioms shared by the kernels.

Many short lists are held as one flat array and its *borders*, so that one numpy call serves them all:

    lists     [7, 7]  []  [2, 5, 5]
    values     7  7        2  5  5
    borders    0      2    2        5

List i is `values[borders[i]:borders[i + 1]]`. Such a stretch of neighbouring elements is called a *run*.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Concatenate, ParamSpec, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Bytes: TypeAlias = NDArray[np.uint8]
Words: TypeAlias = NDArray[Any]  # uint64; numpy's stubs would take a shift of it for a signed array
Ints: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.float64]

ALL_BITS = 2**64 - 1
CACHE_BLOCK = 1 << 15

P = ParamSpec("P")


def cache_blocks(size: int, weight: int = 1) -> Iterator[slice]:
    """Slices whose temporaries stay in the L2 cache. Work with many more of them than usual gives a `weight`."""
    step = CACHE_BLOCK // weight
    return (slice(start, min(start + step, size)) for start in range(0, size, step))


def even_blocks(size: int, most: int) -> Iterator[slice]:
    """As few slices as hold at most `most` elements each, all of about one size."""
    step = -(-size // max(1, -(-size // most)))
    return (slice(start, min(start + step, size)) for start in range(0, size, step or 1))


def in_cache_blocks(function: Callable[Concatenate[Array, P], Array]) -> Callable[Concatenate[Array, P], Array]:
    """Run an element-wise function block by block: twice as fast, as its temporaries stay in the L2 cache."""

    @functools.wraps(function)
    def blocked(values: Array, /, *args: P.args, **kwargs: P.kwargs) -> Array:
        head = function(values[:CACHE_BLOCK], *args, **kwargs)
        if len(values) <= CACHE_BLOCK:
            return head
        result = np.empty((len(values), *head.shape[1:]), head.dtype)
        for block in cache_blocks(len(values)):
            result[block] = function(values[block], *args, **kwargs) if block.start else head
        return result

    return blocked


def aligned_words(size: int) -> Words:
    """Room that starts on a cache line: vector stores to it are half again as fast as to numpy's own arrays."""
    room = np.empty(size + 7, np.uint64)
    return room[-room.ctypes.data % 64 // 8 :][:size]


def offsets_of(lengths: Array) -> Ints:
    """The n + 1 borders of n pieces laid end to end.

    >>> offsets_of(np.array([2, 0, 3])).tolist()
    [0, 2, 2, 5]
    """
    borders = np.zeros(len(lengths) + 1, np.intp)
    np.cumsum(lengths, out=borders[1:])
    return borders


@functools.cache
def _counting(size: int) -> Ints:
    return np.arange(size)


def add_positions(values: Array) -> Array:
    """`values += arange(len(values))` for 64-bit integers, without writing out the range."""
    steps = _counting(CACHE_BLOCK).view(values.dtype)
    for block in cache_blocks(len(values)):
        part = values[block]
        part += steps[: len(part)]
        part += block.start
    return values


def ragged_range(starts: Array, lengths: Array) -> Ints:
    """`range(start, start + length)` for every pair, end to end.

    >>> ragged_range(np.array([10, 50, 20]), np.array([2, 0, 3])).tolist()
    [10, 11, 20, 21, 22]
    """
    borders = offsets_of(lengths)
    values = np.repeat(starts - borders[:-1], lengths)
    return add_positions(values)


def owners(lengths: Array) -> Ints:
    """For pieces laid end to end, the piece that each element is in.

    >>> owners(np.array([2, 0, 3])).tolist()
    [0, 0, 2, 2, 2]
    """
    return np.repeat(np.arange(len(lengths)), lengths)


def all_but(positions: Ints, size: int) -> Mask:
    """A mask that is true everywhere except at some positions.

    >>> all_but(np.array([1]), 3).tolist()
    [True, False, True]
    """
    mask = np.ones(size, bool)
    mask[positions] = False
    return mask


def padded_mask(size: int) -> Mask:
    """Room for a mask of `size` flags at its start, all True; `true_positions` reads it."""
    return np.ones(size + size // 16, bool)


def true_positions(padded: Mask, size: int) -> Ints:
    """Under 10% True, as with super-kmer borders, numpy takes a path that is twice as slow. The padding avoids it."""
    positions = np.flatnonzero(padded)
    return positions[: len(positions) - (len(padded) - size)]


def run_borders(values: Array) -> Ints:
    """Where each run of equal neighbours starts, then `len(values)`.

    >>> run_borders(np.array([7, 7, 2, 5, 5])).tolist()
    [0, 2, 3, 5]
    """
    border = padded_mask(len(values) + 1)
    np.not_equal(values[1:], values[:-1], out=border[1 : len(values)])
    return true_positions(border, len(values) + 1)


def set_bits(masks: Array) -> tuple[Ints, Ints]:
    """For each bit that is set in some uint16 masks, in order: its mask, and its place there.

    >>> [found.tolist() for found in set_bits(np.array([0b101, 0, 0b10], np.uint16))]
    [[0, 0, 2], [0, 2, 1]]
    """
    positions = np.flatnonzero(np.unpackbits(masks.view(np.uint8), bitorder="little").view(bool))
    return positions >> 4, positions & 15


def split_runs(starts: Ints, lengths: Ints, longest: int) -> tuple[Ints, Ints, Ints]:
    """Cut non-empty runs from their start into pieces of at most `longest`: (run, start, length) of each piece.

    >>> [column.tolist() for column in split_runs(np.array([0, 100]), np.array([5, 2]), 3)]
    [[0, 0, 1], [0, 3, 100], [3, 2, 2]]
    """
    if lengths.max(initial=0) <= longest:
        return np.arange(len(starts)), starts, lengths
    pieces = (lengths + (longest - 1)) // longest
    run = owners(pieces)
    skipped = ragged_range(np.zeros_like(pieces), pieces) * longest
    return run, starts[run] + skipped, np.minimum(lengths[run] - skipped, longest)


def sum_runs(values: Array, borders: Ints) -> Array:
    """The sum between each pair of borders, in 64 bits. Unlike `reduceat`, an empty run gives 0.

    >>> sum_runs(np.array([7, 7, 2, 5, 5]), np.array([0, 2, 2, 5])).tolist()
    [14, 0, 12]
    """
    running = np.zeros(len(values) + 1, np.uint64 if values.dtype == np.uint64 else np.int64)
    np.cumsum(values, out=running[1:])
    return np.diff(running.take(borders))


def sum_by(groups: Array, values: Array, size: int) -> Words:
    """Exact uint64 sums per group; `bincount` would round them to floats.

    >>> sum_by(np.array([2, 0, 2]), np.array([1, 10, 100]), 3).tolist()
    [10, 0, 101]
    """
    sums = np.zeros(size, np.uint64)
    np.add.at(sums, groups, values.astype(np.uint64, copy=False))
    return sums


def sliding(operation: Callable[[Any, Any], Any], values: Any, width: int) -> Any:
    """An idempotent operation (min, or, and) over every window, by doubling: log2(width) passes.

    >>> sliding(np.minimum, np.array([4, 1, 6, 5, 3]), 3).tolist()
    [1, 1, 3]
    """
    covered = 1
    while covered < width:
        step = min(covered, width - covered)
        values = operation(values[:-step], values[step:])
        covered += step
    return values


def bounded_slices(weights: Array, limit: int) -> Iterator[slice]:
    """Consecutive slices that each weigh at most `limit`, or hold a single heavier element.

    >>> [(part.start, part.stop) for part in bounded_slices(np.array([2, 2, 9, 1]), 5)]
    [(0, 2), (2, 3), (3, 4)]
    """
    borders = offsets_of(weights)
    start = 0
    while start < len(weights):
        stop = max(start + 1, int(np.searchsorted(borders, borders[start] + limit, "right")) - 1)
        yield slice(start, stop)
        start = stop


def join(arrays: Sequence[Array]) -> Array:
    """`concatenate` that does not copy a lone array."""
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
