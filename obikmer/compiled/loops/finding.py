"""Finding tiles in a `tiles.bin`, and the vectors of their slots. `store/tiles/finding.py` describes the search.

Every read is kept within its array, as a damaged file may hold any number. The search goes in several passes, each
without a branch that waits for memory, so that the processor has many reads under way at once.
"""

from obikmer.compiled.loops.counting import first_offset, variant_at
from obikmer.compiled.loops.tools import (
    Ints,
    Words,
    bit_count,
    bit_length,
    down,
    loop,
    low_bits,
    signed,
    step,
    trailing_zeros,
    wrapped_product,
    wrapped_sum,
)
from obikmer.kernels.tiles.tile import OFFSET_BITS, OFFSET_MASK, SPAN_BITS
from obikmer.store.tiles.file import GROUP_BITS, LENGTH_BITS, NUMBER_BITS, TAG_BITS, Geometry

PREFIX_BITS = Geometry.__struct_fields__.index("prefix_bits")
ENTRY_BITS = Geometry.__struct_fields__.index("entry_bits")
REMAINDER_BITS = Geometry.__struct_fields__.index("remainder_bits")
FLANK_BITS = Geometry.__struct_fields__.index("flank_bits")
RECORD_BITS = Geometry.__struct_fields__.index("record_bits")
FIRST_LOOSE_SLOT = Geometry.__struct_fields__.index("first_loose_slot")
DIRECTORY = Geometry.__struct_fields__.index("directory")
TAGS = Geometry.__struct_fields__.index("tags")
RECORDS = Geometry.__struct_fields__.index("records")
LENGTHS = Geometry.__struct_fields__.index("lengths")
SLOTS = Geometry.__struct_fields__.index("slots")
LOOSE_BORDERS = Geometry.__struct_fields__.index("loose_borders")
LOOSE = Geometry.__struct_fields__.index("loose")

EVERY_BYTE = 0x0101010101010101
LOW_SEVEN_BITS = 0x7F7F7F7F7F7F7F7F
TOP_BITS = signed(0x8080808080808080)
LOW_NIBBLES = 0x0F0F0F0F0F0F0F0F
NO_ROOM = -1


@step
def _word(words: Words, count: int, number: int) -> int:
    """Return one of `count` words, or the nearest if there is no such word. There must be at least one."""
    return words[max(0, min(number, count - 1))]


@step
def _bits(words: Words, count: int, position: int) -> int:
    """Return the 64 bits from a position upwards."""
    shift = position & 63
    next_word = _word(words, count, (position >> 6) + 1)
    return down(_word(words, count, position >> 6), shift) | ((next_word << 1) << (63 - shift))


@step
def _equal_bytes(eight: int, tag: int, count: int) -> int:
    """Return a word with the top bit set in each of the first `count` bytes of `eight` that equals the tag."""
    differences = eight ^ wrapped_product(tag, EVERY_BYTE)
    is_nonzero = wrapped_sum(differences & LOW_SEVEN_BITS, LOW_SEVEN_BITS) | differences
    return ~is_nonzero & (TOP_BITS if count >= 8 else TOP_BITS & low_bits(8 * max(count, 0)))


@step
def _nibble_sum(word: int) -> int:
    byte_sums = (down(word, 4) & LOW_NIBBLES) + (word & LOW_NIBBLES)
    return down(wrapped_product(byte_sums, EVERY_BYTE), 56)


@step
def _find_candidates(
    words: Words, size: int, geometry: Ints, hashes: Words, start: int, stop: int, spare: Ints, pairs: Ints, room: int
) -> int:
    """Fill `pairs` with `(query << 32) | stored tile` where prefix and tag agree; return their number, or NO_ROOM."""
    below_tag_bits = 64 - geometry[PREFIX_BITS] - TAG_BITS
    entry_bits = geometry[ENTRY_BITS]
    for query in range(start, stop):
        prefix = down(hashes[query], below_tag_bits) >> TAG_BITS
        borders = _bits(words, size, geometry[DIRECTORY] + prefix * entry_bits)
        first = borders & low_bits(entry_bits)
        spare[3 * query] = first
        spare[3 * query + 1] = (down(borders, entry_bits) & low_bits(entry_bits)) - first
    for query in range(start, stop):
        tags = _bits(words, size, geometry[TAGS] + TAG_BITS * spare[3 * query])
        tag = down(hashes[query], below_tag_bits) & low_bits(TAG_BITS)
        spare[3 * query + 2] = _equal_bytes(tags, tag, spare[3 * query + 1])
    count = 0
    for query in range(start, stop):
        first = spare[3 * query]
        left = spare[3 * query + 1]
        matches = spare[3 * query + 2]
        if count + max(left, 0) >= room:
            return NO_ROOM
        while True:
            pairs[count] = (query << 32) | (first + (trailing_zeros(matches) >> 3))
            count += matches != 0  # most queries have one candidate or none, and so take no branch
            matches &= wrapped_sum(matches, -1)
            if matches:
                continue
            if left <= 8:
                break
            first += 8
            left -= 8
            tags = _bits(words, size, geometry[TAGS] + TAG_BITS * first)
            matches = _equal_bytes(tags, down(hashes[query], below_tag_bits) & low_bits(TAG_BITS), left)
    return count


@step
def _note(found: Ints, room: int, place: int, query: int, first: int, length: int, slot: int) -> None:
    """Write one range into the four rows of `found`, which are the fields of `FoundRanges`."""
    found[place] = query
    found[room + place] = first
    found[2 * room + place] = length
    found[3 * room + place] = slot


@step
def _find_loose(words: Words, size: int, geometry: Ints, heavy_number: int, variant: int, width: int) -> int:
    """Return the slot of a k-mer of a heavy anchor, or -1."""
    borders = _bits(words, size, geometry[LOOSE_BORDERS] + NUMBER_BITS * (heavy_number & low_bits(NUMBER_BITS)))
    place = borders & low_bits(NUMBER_BITS)
    left = down(borders, NUMBER_BITS) - place
    while left > 1:
        half = left >> 1
        place += half * ((_bits(words, size, geometry[LOOSE] + width * (place + half)) & low_bits(width)) <= variant)
        left -= half
    is_stored = (_bits(words, size, geometry[LOOSE] + width * place) & low_bits(width)) == variant
    return geometry[FIRST_LOOSE_SLOT] + place if is_stored else -1


@loop
def find_in_file(
    words: Words,
    size: int,
    geometry: Ints,
    start: int,
    stop: int,
    hashes: Words,
    bodies: Words,
    reach: int,
    below_anchor_bits: int,
    spare: Ints,
    pairs: Ints,
    room: int,
    found: Ints,
    loose: Ints,
    counts: Ints,
) -> int:
    """Look for the tiles from `start` up to `stop`, and add their ranges to `found` and `loose`. Return 0 or NO_ROOM.

    `counts` has how many ranges those two hold. `pairs` and each of their rows have `room` elements.
    """
    pair_count = _find_candidates(words, size, geometry, hashes, start, stop, spare, pairs, room - counts[0])
    if pair_count == NO_ROOM:
        return NO_ROOM
    variant_bits = OFFSET_BITS + 2 * reach
    remainder_mask = low_bits(geometry[REMAINDER_BITS])
    reach_bits = 2 * reach
    found_count = counts[0]
    for pair in range(pair_count):
        query = pairs[pair] >> 32
        stored = pairs[pair] & low_bits(32)
        record = geometry[RECORDS] + stored * geometry[RECORD_BITS]
        head = _bits(words, size, record)
        flanks = _bits(words, size, record + OFFSET_BITS + geometry[REMAINDER_BITS]) & low_bits(geometry[FLANK_BITS])
        group_lengths = _word(words, size, (geometry[LENGTHS] >> 6) + (stored >> GROUP_BITS))
        group_slot = _bits(words, size, geometry[SLOTS] + NUMBER_BITS * (stored >> GROUP_BITS)) & low_bits(NUMBER_BITS)
        length_shift = LENGTH_BITS * (stored & low_bits(GROUP_BITS))
        length = down(group_lengths, length_shift) & low_bits(LENGTH_BITS)
        has_same_anchor = ((down(hashes[query], below_anchor_bits) ^ down(head, OFFSET_BITS)) & remainder_mask) == 0

        body = bodies[query]
        differences = down(body, SPAN_BITS) ^ flanks
        least = (bit_length(differences & low_bits(reach_bits)) + 1) >> 1
        greatest = trailing_zeros((differences >> reach_bits) | (1 << reach_bits)) >> 1
        first = max(first_offset(body), head & OFFSET_MASK, least)
        last_stop = min(first_offset(body) + (body & OFFSET_MASK), (head & OFFSET_MASK) + length, greatest + 1)
        slot = group_slot + _nibble_sum(group_lengths & low_bits(length_shift)) + first - (head & OFFSET_MASK)
        _note(found, room, found_count, query, first, last_stop - first, slot)
        found_count += has_same_anchor & (last_stop > first)
        if has_same_anchor & (length == 0):
            for offset in range(first_offset(body), first_offset(body) + (body & OFFSET_MASK)):
                if counts[1] >= room:
                    return NO_ROOM
                slot = _find_loose(words, size, geometry, flanks, variant_at(body, offset, reach), variant_bits)
                _note(loose, room, counts[1], query, offset, 1, slot)
                counts[1] += slot >= 0
    counts[0] = found_count
    return 0


@step
def _rank(words: Words, word_ranks: Ints, count: int, position: int) -> int:
    """Return how many bits are set before a position."""
    below = _word(words, count, position >> 6) & ~(-1 << (position & 63))
    return _word(word_ranks, count, position >> 6) + bit_count(below)


@loop
def cut_at_runs(
    run_starts: Words, word_ranks: Ints, size: int, starts: Ints, lengths: Ints, count: int, room: int, pieces: Ints
) -> int:
    """Cut ranges of 1 to 15 slots wherever a run starts, and return the number of pieces.

    `pieces` has six rows of `room` elements. The first four get each piece's range, the slots before it there, its
    length and its run.
    """
    for i in range(count):  # all reads come first, into the last two rows
        bits = _bits(run_starts, size, starts[i])
        pieces[4 * room + i] = _rank(run_starts, word_ranks, size, starts[i]) + (bits & 1) - 1
        pieces[5 * room + i] = (bits & low_bits(lengths[i]) & ~1) | (1 << lengths[i])
    piece_count = 0
    for i in range(count):
        run = pieces[4 * room + i]
        stops = pieces[5 * room + i]
        skipped = 0
        while stops:
            stop = trailing_zeros(stops)
            _note(pieces, room, piece_count, i, skipped, stop - skipped, run)
            stops &= stops - 1
            skipped = stop
            run += 1
            piece_count += 1
    return piece_count


@loop
def read_numbers(
    places: Ints,
    count: int,
    long: Words,
    long_size: int,
    long_width: int,
    short: Words,
    short_size: int,
    short_width: int,
    is_short: Words,
    word_ranks: Ints,
    is_short_size: int,
    numbers: Ints,
) -> int:
    """Fill the result of `PatternNumbers.take`. Each array has at least one word."""
    for i in range(count):
        place = places[i]
        short_before = _rank(is_short, word_ranks, is_short_size, place)
        as_short = _bits(short, short_size, short_before * short_width) & low_bits(short_width)
        as_long = _bits(long, long_size, (place - short_before) * long_width) & low_bits(long_width)
        numbers[i] = as_short if down(_word(is_short, is_short_size, place >> 6), place & 63) & 1 else as_long
    return 0
