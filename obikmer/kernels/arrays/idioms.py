"""Array idioms shared by the kernels.

Many short lists are held as one flat array and its *borders*, so that one numpy call serves them all:

    lists     [7, 7]  []  [2, 5, 5]
    values     7  7        2  5  5
    borders    0      2    2        5

List i is `values[borders[i]:borders[i + 1]]`. Such a stretch of neighbouring elements is called a *run*.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Concatenate, ParamSpec, TypeAlias, TypeVar

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Bytes: TypeAlias = NDArray[np.uint8]
Words: TypeAlias = NDArray[Any]  # uint64; numpy's stubs would take a shift of it for a signed array
Ints: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.float64]

ALL_BITS = 2**64 - 1
CACHE_BLOCK = 1 << 15
LINE_WORDS = 8  # in a cache line
LINES_PER_RANDOM_READ = 3  # memory gives this many lines in order, in the time of one at random

P = ParamSpec("P")
Integers = TypeVar("Integers", int, Array)
Arrays = TypeVar("Arrays", bound=Struct)


def ceil_div(dividend: Integers, divisor: int) -> Integers:
    """Return the quotient rounded up, of an int or of a signed array.

    >>> ceil_div(7, 2), ceil_div(8, 2)
    (4, 4)
    """
    return -(-dividend // divisor)


def round_up(number: int, step: int) -> int:
    """Return the least multiple of `step` that is not below `number`."""
    return ceil_div(number, step) * step


def slices_of(size: int, step: int) -> Iterator[slice]:
    """Return slices that cover `size` elements, `step` at a time. The last one stops at `size`."""
    return (slice(start, min(start + step, size)) for start in range(0, size, step))


def cache_blocks(size: int, weight: int = 1) -> Iterator[slice]:
    """Return slices of `size` elements, short enough that their temporaries stay in the L2 cache.

    Work that has many more temporaries than usual gives a `weight`, and gets slices that many times shorter.
    """
    return slices_of(size, CACHE_BLOCK // weight)


def even_blocks(size: int, most: int) -> Iterator[slice]:
    """Return as few slices as hold at most `most` elements each, all of about one size."""
    block_count = max(1, ceil_div(size, most))
    return slices_of(size, max(1, ceil_div(size, block_count)))


def in_cache_blocks(function: Callable[Concatenate[Array, P], Array]) -> Callable[Concatenate[Array, P], Array]:
    """Return a function that calls an element-wise one on a block of its first argument at a time.

    The result is the same, and comes twice as fast, as the temporaries stay in the L2 cache.
    """

    @functools.wraps(function)
    def blocked(values: Array, /, *args: P.args, **kwargs: P.kwargs) -> Array:
        first_result = function(values[:CACHE_BLOCK], *args, **kwargs)
        if len(values) <= CACHE_BLOCK:
            return first_result
        result = np.empty_like(first_result, order="C", shape=(len(values), *first_result.shape[1:]))
        for block in cache_blocks(len(values)):
            result[block] = function(values[block], *args, **kwargs) if block.start else first_result
        return result

    return blocked


def aligned_words(size: int) -> Words:
    """Return an unfilled uint64 array that starts on a cache line.

    Vector stores to it are half again as fast as to numpy's own arrays.
    """
    room = np.empty(size + LINE_WORDS - 1, np.uint64)
    bytes_to_next_line = (-room.ctypes.data) % (8 * LINE_WORDS)
    start = bytes_to_next_line // 8
    return room[start : start + size]


def aligned_rows(rows: int, size: int) -> Words:
    """Return an unfilled uint64 matrix of shape (rows, size), in which every row starts on a cache line."""
    padded_size = round_up(size, LINE_WORDS)
    return aligned_words(rows * padded_size).reshape(rows, padded_size)[:, :size]


def pull_into_cache(words: Words, random_reads: int) -> None:
    """Read a word of each cache line in order, if that is quicker than waiting for so many lines at random."""
    if 0 < len(words) <= random_reads * LINES_PER_RANDOM_READ * LINE_WORDS:
        words[::LINE_WORDS].max()


def offsets_of(lengths: Array) -> Ints:
    """Return the n + 1 borders of n pieces laid end to end.

    >>> offsets_of(np.array([2, 0, 3])).tolist()
    [0, 2, 2, 5]
    """
    borders = np.zeros(len(lengths) + 1, np.intp)
    np.cumsum(lengths, out=borders[1:])
    return borders


@functools.cache
def _cached_range(size: int) -> Ints:
    """Return `arange(size)`. All callers share it, so it must not be changed."""
    return np.arange(size)


def add_positions(values: Array) -> Array:
    """Return 64-bit `values` after adding each one's position to it, in place. No range is written out."""
    steps = _cached_range(CACHE_BLOCK).view(values.dtype)
    for block in cache_blocks(len(values)):
        part = values[block]
        part += steps[: len(part)]
        part += block.start
    return values


def ragged_range(starts: Array, lengths: Array) -> Ints:
    """Return `range(start, start + length)` for every pair, end to end.

    >>> ragged_range(np.array([10, 50, 20]), np.array([2, 0, 3])).tolist()
    [10, 11, 20, 21, 22]
    """
    borders = offsets_of(lengths)
    values = np.repeat(starts - borders[:-1], lengths)
    return add_positions(values)


def take_runs(borders: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """Return the positions of the elements of some runs, run after run, and the borders of those runs among them.

    >>> [column.tolist() for column in take_runs(np.array([0, 2, 2, 5]), np.array([2, 0]))]
    [[2, 3, 4, 0, 1], [0, 3, 5]]
    """
    starts = borders.take(chosen)
    lengths = borders[1:].take(chosen) - starts
    new_borders = offsets_of(lengths)
    return add_positions(np.repeat(starts - new_borders[:-1], lengths)), new_borders


def owners(lengths: Array) -> Ints:
    """Return, for pieces laid end to end, the piece that each element is in.

    >>> owners(np.array([2, 0, 3])).tolist()
    [0, 0, 2, 2, 2]
    """
    return np.repeat(np.arange(len(lengths)), lengths)


def all_but(positions: Ints, size: int) -> Mask:
    """Return a mask that is true everywhere except at some positions.

    >>> all_but(np.array([1]), 3).tolist()
    [True, False, True]
    """
    mask = np.ones(size, bool)
    mask[positions] = False
    return mask


def padded_mask(size: int) -> Mask:
    """Return room for `size` flags and some padding after them, all True. `true_positions` reads it."""
    return np.ones(size + size // 16, bool)


def true_positions(padded: Mask, size: int) -> Ints:
    """Return the positions that are true among the first `size` flags of a `padded_mask`.

    Under 10% True, as with super-kmer borders, numpy takes a path that is twice as slow. The padding avoids it.
    """
    positions = np.flatnonzero(padded)
    padding = len(padded) - size
    return positions[: len(positions) - padding]


def run_borders(values: Array) -> Ints:
    """Return where each run of equal neighbours starts, and then `len(values)`.

    >>> run_borders(np.array([7, 7, 2, 5, 5])).tolist()
    [0, 2, 3, 5]
    """
    is_border = padded_mask(len(values) + 1)
    np.not_equal(values[1:], values[:-1], out=is_border[1 : len(values)])
    return true_positions(is_border, len(values) + 1)


def borders_where(differs: Mask, size: int) -> Ints:
    """Return the borders of runs among `size` elements, if `differs[i]` says that element i + 1 starts a new run.

    >>> borders_where(np.array([False, True]), 3).tolist()
    [0, 2, 3]
    """
    is_border = np.ones(size + 1, bool)
    is_border[1:-1] = differs
    return np.flatnonzero(is_border)


def split_runs(starts: Ints, lengths: Ints, longest: int) -> tuple[Ints, Ints, Ints]:
    """Return the run, the start and the length of each piece, when non-empty runs are cut every `longest` elements.

    >>> [column.tolist() for column in split_runs(np.array([0, 100]), np.array([5, 2]), 3)]
    [[0, 0, 1], [0, 3, 100], [3, 2, 2]]
    """
    if lengths.max(initial=0) <= longest:
        return np.arange(len(starts)), starts, lengths
    piece_counts = ceil_div(lengths, longest)
    runs = owners(piece_counts)
    skipped = ragged_range(np.zeros_like(piece_counts), piece_counts) * longest
    return runs, starts[runs] + skipped, np.minimum(lengths[runs] - skipped, longest)


def sum_runs(values: Array, borders: Ints) -> Array:
    """Return the sum between each pair of borders, in 64 bits. Unlike `reduceat`, an empty run gives 0.

    >>> sum_runs(np.array([7, 7, 2, 5, 5]), np.array([0, 2, 2, 5])).tolist()
    [14, 0, 12]
    """
    running = np.zeros(len(values) + 1, np.uint64 if values.dtype == np.uint64 else np.int64)
    np.cumsum(values, out=running[1:])
    return np.diff(running.take(borders))


def sum_by(groups: Array, values: Array, size: int) -> Words:
    """Return the exact uint64 sum of the values in each of `size` groups. `bincount` would round them to floats.

    >>> sum_by(np.array([2, 0, 2]), np.array([1, 10, 100]), 3).tolist()
    [10, 0, 101]
    """
    sums = np.zeros(size, np.uint64)
    np.add.at(sums, groups, values.astype(np.uint64, copy=False))
    return sums


def sliding(operation: Callable[[Any, Any], Any], values: Any, width: int) -> Any:
    """Return the minimum, or another idempotent operation (or, and), of every `width` neighbouring values.

    Each pass doubles the number of values that a result covers, so there are only log2(width) passes.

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
    """Yield consecutive slices that each weigh at most `limit`, or hold a single heavier element.

    >>> [(part.start, part.stop) for part in bounded_slices(np.array([2, 2, 9, 1]), 5)]
    [(0, 2), (2, 3), (3, 4)]
    """
    borders = offsets_of(weights)
    start = 0
    while start < len(weights):
        last_border_in_reach = int(np.searchsorted(borders, borders[start] + limit, "right")) - 1
        stop = max(start + 1, last_border_in_reach)
        yield slice(start, stop)
        start = stop


def join(arrays: Sequence[Array]) -> Array:
    """Return the arrays end to end. Unlike `concatenate`, this does not copy a lone array."""
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def join_fields(parts: Sequence[Arrays]) -> Arrays:
    """Return one struct from one or more of a type whose fields are all arrays, with each field joined end to end."""
    by_field = zip(*map(astuple, parts), strict=True)
    return type(parts[0])(*map(join, by_field))
