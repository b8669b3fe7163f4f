"""From letters to super-kmers. `kernels/superkmers/scan.py` describes the marks and the rows.

The windows are marked a *chunk* at a time, in several short passes. Each pass stays in the L1 cache, and has no branch,
so it becomes vector instructions. An m-mer has at most 15 bases here, so that it fits 32 bits.
"""

from numba import int64, uint8, uint32

from obikmer.compiled.loops.tools import (
    Bytes,
    Halves,
    Ints,
    Words,
    down,
    is_below,
    joined,
    loop,
    low_bits,
    murmur_finalised,
    reverse_word,
    signed,
    step,
    trailing_zeros,
    wrapped_product,
    wrapped_sum,
)
from obikmer.kernels.arrays import hashing
from obikmer.kernels.parameters import ROUTE_BITS
from obikmer.kernels.superkmers.packed import EXTENT_BITS, LENGTH_BITS
from obikmer.kernels.superkmers.scan import BROKEN, MARK_MASK, POSITION_MASK, TIED

A, C, G, T = b"ACGT"
SPLITMIX_SEED = signed(hashing.GOLDEN ^ (hashing.GOLDEN >> 30))
SPLITMIX_1 = signed(hashing.SPLITMIX_1)
SPLITMIX_2 = signed(hashing.SPLITMIX_2)
MURMUR_1 = signed(hashing.MURMUR_1)
MURMUR_2 = signed(hashing.MURMUR_2)
UNBROKEN_KEY = 0x80000000  # an m-mer with a break has the key 0, which is thus the least of its windows
FIRST_SPAN = 5  # the first pass takes the least of this many keys, and the second of six such results
FLAG_GATHERER = 0x0102040810204080  # times eight bytes of 0 or 1, it has them as the bits of its top byte


@step
def _splitmix_rounds(mmer: int) -> int:
    """Return the hash of an m-mer but for its last shift, which leaves the top 31 bits alone."""
    mixed = wrapped_product(int64(mmer) ^ SPLITMIX_SEED, SPLITMIX_1)
    return wrapped_product(mixed ^ down(mixed, 27), SPLITMIX_2)


@step
def _splitmix(mmer: int) -> int:
    mixed = _splitmix_rounds(mmer)
    return mixed ^ down(mixed, 31)


@step
def _route(minimizer: int, seed: int) -> int:
    """Return what `routes_of` gives for the hash of a minimizer."""
    first = wrapped_product(_splitmix(minimizer), MURMUR_1)
    first = wrapped_product((first << 31) | down(first, 33), MURMUR_2)
    seed_and_length = seed ^ 8
    first = wrapped_sum(first ^ seed_and_length, seed_and_length)
    second = wrapped_sum(first, seed_and_length)
    return down(wrapped_sum(murmur_finalised(first), murmur_finalised(second)), 64 - ROUTE_BITS)


@step
def _bases_at(stream: Words, position: int) -> int:
    word = position >> 5
    return joined(stream[word], stream[word + 1], 2 * (position & 31))


@step
def _read_fours(letters: Bytes, start: int, count: int, codes: Bytes, fours: Bytes, reverse_fours: Bytes) -> None:
    """Fill `codes`, with 4 for a break, and a byte for the four bases at each position, on either strand."""
    for i in range(count):
        letter = letters[start + i]
        is_base = (letter == A) | (letter == C) | (letter == G) | (letter == T)
        codes[i] = (((letter >> 1) ^ (letter >> 2)) & 3) if is_base else 4
    for i in range(count):
        first = codes[i] & 3
        second = codes[i + 1] & 3
        third = codes[i + 2] & 3
        fourth = codes[i + 3] & 3
        fours[i] = (first << 6) | (second << 4) | (third << 2) | fourth
        reverse_fours[i] = ~((fourth << 6) | (third << 4) | (second << 2) | first)


@step
def _find_breaks(codes: Bytes, count: int, m: int, spare: Bytes) -> None:
    """Overwrite the first `count` codes with a byte that is 4 or more if the m-mer at that position has a break."""
    for i in range(count + m - 4):
        spare[i] = codes[i] | codes[i + 1] | codes[i + 2] | codes[i + 3]
    last = m - 4
    second = min(4, last)
    third = min(8, last)
    for i in range(count):
        codes[i] = spare[i] | spare[i + second] | spare[i + third] | spare[i + last]


@step
def _read_mmers(fours: Bytes, reverse_fours: Bytes, count: int, m: int, mmers: Halves) -> None:
    """Fill `mmers` with twice each canonical m-mer, plus 1 if it is canonical as it stands."""
    spare_bits = (32 - 2 * m) & 31  # the mask tells the compiler that 32 bits are enough
    mask = uint32(low_bits(2 * m))
    for i in range(count):
        sixteen = uint32((fours[i] << 24) | (fours[i + 4] << 16) | (fours[i + 8] << 8) | fours[i + 12])
        forward = uint32(sixteen >> spare_bits)
        reverse = reverse_fours[i] | (reverse_fours[i + 4] << 8)
        reverse |= (reverse_fours[i + 8] << 16) | (reverse_fours[i + 12] << 24)
        reverse_mmer = uint32(reverse & mask)
        mmers[i] = (min(forward, reverse_mmer) << 1) | int64(forward < reverse_mmer)


@step
def _hash_mmers(mmers: Halves, breaks: Bytes, count: int, keys: Halves) -> None:
    """Fill `keys` with the top bits of each m-mer's hash, and then its mark."""
    for i in range(count):
        top = down(_splitmix_rounds(mmers[i] >> 1), 33) & ~MARK_MASK
        key = UNBROKEN_KEY | top | ((2 * i) & MARK_MASK) | (mmers[i] & 1)
        keys[i] = key if breaks[i] < 4 else 0


@step
def _least_of_spans(keys: Halves, count: int, inverted_bits: int, least: Halves) -> None:
    for i in range(count):
        found = uint32(keys[i] ^ inverted_bits)
        for j in range(1, FIRST_SPAN):
            found = min(found, uint32(keys[i + j] ^ inverted_bits))
        least[i] = found


@step
def _least_of_window(least: Halves, window: int, last_span: int) -> int:
    found = least[window + last_span]
    for j in range(5):
        found = min(found, least[window + min(j * FIRST_SPAN, last_span)])
    return found


@step
def _settled_mark(stream: Words, position: int, mmers: Halves, keys: Halves, window: int, k: int, m: int) -> int:
    """Return a window's mark by the full rule: the least whole hash, and then the leftmost in the canonical k-mer."""
    bases = _bases_at(stream, position)
    is_reversed = (reverse_word(bases) & low_bits(2 * k)) < down(bases, 64 - 2 * k)
    best = window
    least_hash = _splitmix(mmers[window] >> 1)
    for i in range(window + 1, window + k - m + 1):
        mmer_hash = _splitmix(mmers[i] >> 1)
        is_better = is_below(mmer_hash, least_hash) | (is_reversed & (mmer_hash == least_hash))
        best = i if is_better else best
        least_hash = mmer_hash if is_better else least_hash
    return keys[best] & MARK_MASK


@loop
def mark_windows(
    letters: Bytes,
    window_count: int,
    k: int,
    m: int,
    chunk: int,
    marks: Bytes,
    stream: Words,
    codes: Bytes,
    fours: Bytes,
    reverse_fours: Bytes,
    spare: Bytes,
    mmers: Halves,
    keys: Halves,
    least: Halves,
    rivals: Halves,
) -> int:
    """Fill the marks of all windows, and the stream of their bases, which starts at its word 1.

    `chunk` is a multiple of 32. The arrays from `codes` on are room for one chunk and 128 elements more.
    """
    last_span = k - m + 1 - FIRST_SPAN
    start = 0
    while start < window_count:
        windows = min(chunk, window_count - start)
        letter_count = windows + k - 1
        _read_fours(letters, start, letter_count, codes, fours, reverse_fours)
        for word in range((letter_count + 31) >> 5):
            bases = 0
            for j in range(8):
                bases = (bases << 8) | fours[32 * word + 4 * j]
            stream[1 + (start >> 5) + word] = bases
        mmer_count = windows + k - m
        _find_breaks(codes, mmer_count, m, spare)
        _read_mmers(fours, reverse_fours, mmer_count, m, mmers)
        _hash_mmers(mmers, codes, mmer_count, keys)
        # Among keys that tie, the least mark wins, and the greatest if the marks are inverted.
        _least_of_spans(keys, windows + last_span, 0, least)
        _least_of_spans(keys, windows + last_span, MARK_MASK, rivals)
        any_tied = uint8(0)
        for i in range(windows):
            key = _least_of_window(least, i, last_span)
            rival = _least_of_window(rivals, i, last_span)
            mark = uint8(key & MARK_MASK) if uint32(key ^ rival) == MARK_MASK else uint8(TIED)
            mark = mark if key else uint8(BROKEN)
            any_tied = uint8(any_tied | uint8(mark == TIED))
            marks[start + i] = mark
        for i in range(windows if any_tied else 0):
            if marks[start + i] == TIED:
                marks[start + i] = _settled_mark(stream, 32 + start + i, mmers, keys, i, k, m)
        start += chunk
    return 0


@step
def flag_bits(flags: Words, group: int) -> int:
    """Return a group of 64 bytes that are 0 or 1 as the bits of a word, the first one lowest."""
    bits = 0
    for j in range(8):
        bits |= down(wrapped_product(flags[8 * group + j], FLAG_GATHERER), 56) << (8 * j)
    return bits


@loop
def find_borders(flags: Words, flag_words: int, borders: Halves) -> int:
    """Fill `borders` with the positions of the bytes that are 1 among `flags`, and return their number.

    The flags are read 64 at a time, so `flag_words` is a multiple of 8.
    """
    count = 0
    for group in range(flag_words >> 3):
        bits = flag_bits(flags, group)
        while bits:
            borders[count] = 64 * group + trailing_zeros(bits)
            bits &= wrapped_sum(bits, -1)
            count += 1
    return count


@loop
def pack_runs(
    marks: Bytes,
    borders: Halves,
    run_count: int,
    strands: Words,
    stream_words: int,
    k: int,
    m: int,
    seed: int,
    extent_masks: Words,
    rows: Words,
    places: Ints,
) -> int:
    """Fill a row of two words and a place for each run of marks that is not broken, and return their number.

    `strands` has a word of margin and the stream, and then room for its reverse complement and three words more.
    """
    for word in range(stream_words):
        strands[2 * stream_words - word] = reverse_word(strands[1 + word])
    outer_bases = k - m
    mirror = 64 * stream_words - m
    count = 0
    for run in range(run_count):
        start = int64(borders[run])
        length = borders[run + 1] - start
        mark = marks[start]
        is_canonical = mark & 1
        bases_before = ((mark >> 1) - start) & POSITION_MASK
        minimizer_start = start + bases_before
        row_start = (minimizer_start if is_canonical else mirror - minimizer_start) + 32 - outer_bases
        start_in_row = outer_bases - bases_before if is_canonical else bases_before - (length - 1)
        extent = ((start_in_row << LENGTH_BITS) | length) & low_bits(EXTENT_BITS)  # a broken run may be longer
        rows[2 * count] = _bases_at(strands, row_start) & extent_masks[extent]
        rows[2 * count + 1] = (_bases_at(strands, row_start + 32) & extent_masks[(1 << EXTENT_BITS) + extent]) | extent
        places[count] = 2 * minimizer_start + is_canonical
        count += mark != BROKEN  # the row of a broken run is overwritten, which saves a branch
    for row in range(count):
        minimizer = down(joined(rows[2 * row], rows[2 * row + 1], 2 * outer_bases), 64 - 2 * m)
        rows[2 * row + 1] |= _route(minimizer, seed) << EXTENT_BITS
    return count
