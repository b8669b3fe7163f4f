"""Sorting super-kmers by route, and merging the equal ones. Each is a row of two words."""

from numba import int64

from obikmer.compiled.loops.tools import (
    SCRAMBLER,
    Halves,
    Ints,
    Words,
    bit_length,
    down,
    hash_slot,
    loop,
    low_bits,
    wrapped_product,
)
from obikmer.kernels.superkmers.packed import TAIL_BITS


@loop
def sort_rows(
    rows: Words, count: int, first_bit: int, bits: int, borders: Ints, sorted_rows: Words, order: Halves
) -> int:
    """Sort rows stably as `sorted_by_group` does, and fill `order` with the position that each had.

    `borders` has 2**bits + 2 zeros. All but its last element become the borders between the groups.
    """
    shift = TAIL_BITS - first_bit - bits
    mask = low_bits(bits)
    for row in range(count):
        borders[2 + ((rows[2 * row + 1] >> shift) & mask)] += 1
    for group in range(1 << bits):
        borders[group + 2] += borders[group + 1]
    for row in range(count):
        tail = rows[2 * row + 1]
        counter = 1 + ((tail >> shift) & mask)  # it moves from the start of its group to the end
        place = borders[counter]
        borders[counter] = place + 1
        sorted_rows[2 * place] = rows[2 * row]
        sorted_rows[2 * place + 1] = tail
        order[place] = row
    return 0


@loop
def merge_equal_rows(rows: Words, borders: Ints, group_count: int, table: Halves, counts: Ints) -> int:
    """Move the distinct rows of each group to the front, fill `counts`, and return how many rows are then in use.

    Row 0 is a spare one, and the groups follow it. `table` is zeros, eight for each row of the largest group. It holds
    the numbers of distinct rows. One from an earlier group counts as an empty slot, so the table is never cleared.
    """
    used = 1
    for group in range(group_count):
        first_of_group = used
        table_bits = bit_length(borders[group + 1] - borders[group]) + 2
        for row in range(1 + borders[group], 1 + borders[group + 1]):
            head = rows[2 * row]
            tail = rows[2 * row + 1]
            mixed = wrapped_product(head, SCRAMBLER)
            slot = hash_slot(mixed ^ down(mixed, 32) ^ tail, table_bits)
            held = int64(table[slot])
            # Only a collision branches, and those are rare. Whether a row is new cannot be predicted.
            while ((rows[2 * held] ^ head) | (rows[2 * held + 1] ^ tail)) * (held >= first_of_group):
                slot = (slot + 1) & low_bits(table_bits)
                held = int64(table[slot])
            is_new = held < first_of_group
            distinct = held + (used - held) * is_new
            rows[2 * used] = head
            rows[2 * used + 1] = tail
            counts[used] = 0
            counts[distinct] += 1
            table[slot] = distinct
            used += is_new
    return used
