"""From super-kmers to tiles, and adding up the k-mers that tiles share. `kernels/tiles/tile.py` has their layout."""

from numba import int64

from obikmer.compiled.loops.tools import (
    Bytes,
    Halves,
    Ints,
    Words,
    bit_length,
    down,
    hash_slot,
    is_below,
    joined,
    loop,
    low_bits,
    murmur_finalised,
    reverse_word,
    signed,
    step,
    wrapped_sum,
)
from obikmer.compiled.twins.tiles import LEAST_TABLE_BITS
from obikmer.kernels.arrays import hashing
from obikmer.kernels.superkmers.packed import EXTENT_BITS
from obikmer.kernels.tiles.tile import OFFSET_BITS, OFFSET_MASK, SPAN_BITS

DIGEST_SALT = signed(hashing.DIGEST_SALT)


@step
def first_offset(body: int) -> int:
    return (body >> OFFSET_BITS) & OFFSET_MASK


@step
def variant_at(body: int, offset: int, reach: int) -> int:
    """Return the variant of a tile's k-mer."""
    return (offset << (2 * reach)) | (down(body, SPAN_BITS + 2 * offset) & low_bits(2 * reach))


@step
def table_bits_for(entries: int) -> int:
    """Return the size of a hash table that stays less than half full. A small one is mostly empty."""
    return max(LEAST_TABLE_BITS, bit_length(entries) + 1)


@step
def claim_slot(keys: Ints, table_bits: int, key: int) -> int:
    """Return the slot that has a key above 0, which is put into a free one if need be. A free slot holds 0."""
    slot = hash_slot(key, table_bits)
    while min(keys[slot], keys[slot] ^ key):  # one test for both: neither free nor this key
        slot = (slot + 1) & low_bits(table_bits)
    keys[slot] = key
    return slot


@loop
def cut_tiles(
    rows: Words,
    count: int,
    k: int,
    m: int,
    spans_by_extent: Bytes,
    covered_flanks: Words,
    anchors: Words,
    bodies: Words,
    sources: Ints,
) -> int:
    """Fill the results of `tiles_of_superkmers`, which have room for 2 * count + 1 tiles, and return their number."""
    outer_bases = k - m
    reach = outer_bases >> 1
    anchor_mask = ~down(-1, 2 * (k - reach))
    tiles = 0
    for row in range(count):
        head = rows[2 * row]
        tail = rows[2 * row + 1]
        extent = tail & low_bits(EXTENT_BITS)
        for strand in range(2):
            if strand:
                kmer = reverse_word(head) << (64 - 2 * k)
                before = reverse_word(joined(head, tail, 2 * k))
            else:
                kmer = joined(head, tail, 2 * outer_bases)
                before = down(head, 64 - 2 * outer_bases)
            flanks = (before << (2 * reach)) | (down(kmer, 64 - 2 * k) & low_bits(2 * reach))
            span = spans_by_extent[2 * extent + strand]
            anchors[tiles] = kmer & anchor_mask
            bodies[tiles] = ((flanks << SPAN_BITS) & covered_flanks[span]) | span
            sources[tiles] = 2 * row + strand
            tiles += span != 0  # a tile without k-mers is overwritten
    return tiles


@loop
def link_anchors(
    anchors: Words, borders: Ints, group_count: int, table: Halves, earlier: Halves, is_last: Bytes
) -> int:
    """Make a list of the tiles of each anchor: `earlier[t + 1]` is 1 + the one before tile t, or 0 for the first.

    `is_last` is numbered in the same way. An anchor lies within one of the groups between `borders`. `table` is as in
    `merge_equal_rows`.
    """
    for group in range(group_count):
        start = borders[group]
        table_bits = bit_length(borders[group + 1] - start) + 2
        for tile in range(start, borders[group + 1]):
            anchor = anchors[tile]
            slot = hash_slot(anchor ^ down(anchor, 32), table_bits)
            held = int64(table[slot]) * (table[slot] > start)
            while (anchors[max(held - 1, 0)] ^ anchor) * (held > 0):
                slot = (slot + 1) & low_bits(table_bits)
                held = int64(table[slot]) * (table[slot] > start)
            table[slot] = tile + 1
            earlier[tile + 1] = held
            is_last[tile + 1] = 1
            is_last[held] = 0
    return 0


@loop
def sum_shared_kmers(
    bodies: Words,
    counts: Ints,
    tile_count: int,
    reach: int,
    earlier: Halves,
    is_last: Bytes,
    keys: Ints,
    sums: Ints,
    slots: Halves,
    kmers: Ints,
    pieces: Ints,
    piece_counts: Ints,
) -> int:
    """Cut the linked tiles into pieces that hold each k-mer once, and return their number.

    A piece is `(its tile << 8) | its span`, and all its k-mers have its count. A k-mer goes to the first tile of its
    list that has it. `keys` and `sums` are room for a hash table of all k-mers, and the later arrays for each k-mer
    and one more.
    """
    piece_count = 0
    cleared = 0
    for last in range(1, tile_count + 1):
        if not is_last[last]:
            continue
        if not earlier[last]:
            pieces[piece_count] = ((last - 1) << SPAN_BITS) | (bodies[last - 1] & low_bits(SPAN_BITS))
            piece_counts[piece_count] = counts[last - 1]
            piece_count += 1
            continue
        kmer_count = 0
        link = last
        while link:
            kmer_count += bodies[link - 1] & OFFSET_MASK
            link = int64(earlier[link])
        table_bits = table_bits_for(kmer_count)
        while cleared < (1 << table_bits):
            keys[cleared] = 0
            sums[cleared] = 0
            cleared += 1
        kmer = 0
        link = last
        while link:
            body = bodies[link - 1]
            count = counts[link - 1]
            for offset in range(first_offset(body), first_offset(body) + (body & OFFSET_MASK)):
                slot = claim_slot(keys, table_bits, 1 + variant_at(body, offset, reach))
                sums[slot] += count
                slots[kmer] = slot
                kmers[kmer] = ((link - 1) << SPAN_BITS) | offset  # the next offset of one tile is 1 more
                kmer += 1
            link = int64(earlier[link])
        piece_count = _cut_pieces(kmer_count, keys, sums, slots, kmers, pieces, piece_counts, piece_count)
    return piece_count


@step
def _cut_pieces(
    kmer_count: int, keys: Ints, sums: Ints, slots: Halves, kmers: Ints, pieces: Ints, piece_counts: Ints, used: int
) -> int:
    """Add one anchor's pieces to the `used` ones, and return their new number. The hash table is left empty.

    Taking a k-mer's sum leaves 0, so a later tile skips it. Nothing here branches, as nothing can be predicted.
    """
    previous_kmer = previous_sum = piece = 0
    for i in range(kmer_count):
        slot = slots[i]
        total = sums[slot]
        sums[slot] = 0
        keys[slot] = 0
        kmer = kmers[i]
        goes_on = (total == previous_sum) & (kmer == previous_kmer + 1)
        fresh_piece = (kmer & ~OFFSET_MASK) | ((kmer & OFFSET_MASK) << OFFSET_BITS)
        piece = fresh_piece + (piece - fresh_piece) * goes_on + 1
        is_taken = total > 0
        place = used - (goes_on & is_taken)
        pieces[place] = piece
        piece_counts[place] = total
        used = place + is_taken
        previous_kmer = kmer
        previous_sum = total
    return used


@loop
def fill_pieces(
    pieces: Ints,
    count: int,
    anchors: Words,
    bodies: Words,
    covered_flanks: Words,
    piece_anchors: Words,
    piece_bodies: Words,
) -> int:
    """Fill the tiles that the pieces of `sum_shared_kmers` stand for."""
    for i in range(count):
        tile = pieces[i] >> SPAN_BITS
        span = pieces[i] & low_bits(SPAN_BITS)
        piece_anchors[i] = anchors[tile]
        piece_bodies[i] = (bodies[tile] & covered_flanks[span]) | span
    return 0


@step
def kmer_at(anchor: int, body: int, offset: int, k: int, reach: int) -> int:
    """Return a tile's k-mer, right-aligned."""
    at_zero = down(anchor, 64 - 2 * k) | (down(body, SPAN_BITS) & low_bits(2 * reach))
    before = down(body, SPAN_BITS + 2 * reach) & low_bits(2 * offset)
    return (before << (2 * (k - offset))) | (at_zero >> (2 * offset))


@loop
def sum_digests(anchors: Words, bodies: Words, count: int, k: int, reach: int, digests: Words) -> int:
    """Fill the result of `tile_digests`."""
    kmer_mask = ~down(-1, 2 * k)
    for tile in range(count):
        body = bodies[tile]
        forward = kmer_at(anchors[tile], body, first_offset(body), k, reach) << (64 - 2 * k)
        reverse = reverse_word(forward) << (64 - 2 * k)
        before = down(down(body, SPAN_BITS), 2 * (first_offset(body) + reach))
        total = 0
        for _ in range(body & OFFSET_MASK):
            canonical = forward if is_below(forward, reverse) else reverse
            total = wrapped_sum(total, murmur_finalised(canonical ^ DIGEST_SALT))
            forward = (down(forward, 2) | (before << 62)) & kmer_mask
            reverse = (reverse << 2) | ((~before & 3) << (64 - 2 * k))
            before >>= 2
        digests[tile] = total
    return 0
