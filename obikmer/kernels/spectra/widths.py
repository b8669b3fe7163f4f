"""How many bits the counts of a spectrum need."""

OVERFLOW_SHARE = 0.01


def count_width(kmers: dict[int, int]) -> int:
    """The narrowest width, of 2 bits or more, at which under 1% of the counts overflow."""
    allowed = OVERFLOW_SHARE * sum(kmers.values())
    for width in range(2, 32):
        overflowing = sum(number for count, number in kmers.items() if count >= (1 << width) - 1)
        if not overflowing or overflowing < allowed:
            return width
    return 32
