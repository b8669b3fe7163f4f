"""The order in which a layer stores its k-mers. `kernels/tiles/chaining.py` states the rule.

The k-mers of one anchor meet in a hash table of overlaps. For each overlap it keeps the greatest k-mer that leaves by
it and the least that enters by it, as *entries*: `(variant << 31) | the k-mer's number in its anchor`.
"""

from obikmer.compiled.loops.counting import claim_slot, first_offset, table_bits_for, variant_at
from obikmer.compiled.loops.tools import Halves, Ints, Words, loop, low_bits, step
from obikmer.compiled.twins.tiles import SLOT_MARGIN
from obikmer.kernels.tiles.tile import OFFSET_BITS, OFFSET_MASK, SPAN_BITS

NUMBER_BITS = 31
NONE_LEAVES = -1
NONE_ENTERS = 2**63 - 1


@step
def _note_overlaps(
    entries: Ints, count: int, reach: int, overlaps: Ints, leavers: Ints, enterers: Ints, ends: Halves
) -> None:
    """Fill the table, and for each k-mer two `ends`: the slot of the overlap that it leaves by, and enters by."""
    shared_bits = 2 * reach - 2
    table_bits = table_bits_for(2 * count)
    for kmer in range(count):
        entry = entries[kmer]
        variant = entry >> NUMBER_BITS
        leaving = (variant >> 2) + (1 << shared_bits)
        entering = ((variant >> (2 * reach)) << shared_bits) | (variant & low_bits(shared_bits))
        slot = claim_slot(overlaps, table_bits, leaving + 1)
        leavers[slot] = max(leavers[slot], entry)
        ends[2 * kmer] = slot
        slot = claim_slot(overlaps, table_bits, entering + 1)
        enterers[slot] = min(enterers[slot], entry)
        ends[2 * kmer + 1] = slot


@step
def _find_heads(
    entries: Ints, count: int, leavers: Ints, enterers: Ints, ends: Halves, heads: Ints, most_tiles: int
) -> int:
    """Return how many k-mers follow no other. If that is at most `most_tiles`, `heads` has their entries, ascending."""
    head_count = 0
    for kmer in range(count):
        slot = ends[2 * kmer + 1]
        heads[min(head_count, most_tiles)] = entries[kmer]
        head_count += (enterers[slot] != entries[kmer]) | (leavers[slot] == NONE_LEAVES)
    for placed in range(1, min(head_count, most_tiles)):
        head = heads[placed]
        while placed and heads[placed - 1] > head:
            heads[placed] = heads[placed - 1]
            placed -= 1
        heads[placed] = head
    return head_count


@step
def _flanks_of(entry: int, reach: int) -> int:
    variant = entry >> NUMBER_BITS
    return (variant & low_bits(2 * reach)) << (2 * (variant >> (2 * reach)))


@loop
def chain_anchors(
    bodies: Words,
    ids: Ints,
    borders: Ints,
    anchor_count: int,
    reach: int,
    most_tiles: int,
    tile_counts: Ints,
    stored_bodies: Words,
    slot_ids: Halves,
    loose_keys: Ints,
    loose_ids: Ints,
    entries: Ints,
    kmer_ids: Ints,
    ends: Halves,
    heads: Ints,
    overlaps: Ints,
    leavers: Ints,
    enterers: Ints,
) -> int:
    """Chain the tiles of each anchor, which lie between `borders`, and return the number of loose k-mers.

    It fills how many tiles each anchor is stored as, their bodies, and the pattern id of each of their k-mers. A loose
    k-mer gets an id and a key, `(the number of its heavy anchor << 32) | variant`, in any order. The arrays from
    `entries` on are room for the largest anchor.
    """
    tile_count = slot_count = loose_count = heavy_count = cleared = 0
    for anchor in range(anchor_count):
        start = borders[anchor]
        tile_counts[anchor] = 1
        if borders[anchor + 1] == start + 1:
            stored_bodies[tile_count] = bodies[start]
            tile_count += 1
            pattern = ids[start]
            # A fixed number is quicker, and the surplus is overwritten.
            for slot in range(slot_count, slot_count + SLOT_MARGIN):
                slot_ids[slot] = pattern
            slot_count += bodies[start] & OFFSET_MASK
            continue
        count = 0
        for tile in range(start, borders[anchor + 1]):
            body = bodies[tile]
            for offset in range(first_offset(body), first_offset(body) + (body & OFFSET_MASK)):
                entries[count] = (variant_at(body, offset, reach) << NUMBER_BITS) | count
                kmer_ids[count] = ids[tile]
                count += 1
        while cleared < (1 << table_bits_for(2 * count)):
            overlaps[cleared] = 0
            leavers[cleared] = NONE_LEAVES
            enterers[cleared] = NONE_ENTERS
            cleared += 1
        _note_overlaps(entries, count, reach, overlaps, leavers, enterers, ends)
        head_count = _find_heads(entries, count, leavers, enterers, ends, heads, most_tiles)
        if head_count > most_tiles:
            for kmer in range(count):
                loose_keys[loose_count + kmer] = (heavy_count << 32) | (entries[kmer] >> NUMBER_BITS)
                loose_ids[loose_count + kmer] = kmer_ids[kmer]
            loose_count += count
            heavy_count += 1
            stored_bodies[tile_count] = 0
            tile_count += 1
        else:
            tile_counts[anchor] = head_count
            for head in range(head_count):
                first_slot = slot_count
                tail = heads[head]
                while True:
                    kmer = tail & low_bits(NUMBER_BITS)
                    slot_ids[slot_count] = kmer_ids[kmer]
                    slot_count += 1
                    overlap = ends[2 * kmer]
                    if (leavers[overlap] != tail) | (enterers[overlap] == NONE_ENTERS):
                        break
                    tail = enterers[overlap]
                first = heads[head] >> (NUMBER_BITS + 2 * reach)
                flanks = _flanks_of(heads[head], reach) | _flanks_of(tail, reach)
                stored_bodies[tile_count] = (flanks << SPAN_BITS) | (first << OFFSET_BITS) | (slot_count - first_slot)
                tile_count += 1
        for end in range(2 * count):
            overlaps[ends[end]] = 0
            leavers[ends[end]] = NONE_LEAVES
            enterers[ends[end]] = NONE_ENTERS
    return loose_count
