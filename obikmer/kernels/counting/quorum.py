"""The set options: union, intersection, difference and quorum are all one rule."""

from msgspec import Struct

from obikmer.kernels.arrays.idioms import Mask
from obikmer.kernels.counting.tables import AnyTable
from obikmer.kernels.patterns.counts import Patterns


class Quorum(Struct, frozen=True):
    """Keeps the k-mers that are in `min_in` to `max_in` of the ingroup, and in at most `max_out` of the outgroup."""

    ingroup: Mask
    min_in: int
    outgroup: Mask
    max_out: int
    max_in: int | None = None

    def passes(self, patterns: Patterns) -> Mask:
        """Return whether the rule keeps the k-mers of each pattern."""
        in_ingroup = patterns.members(self.ingroup)
        in_outgroup = patterns.members(self.outgroup)
        passing = (in_ingroup >= self.min_in) & (in_outgroup <= self.max_out)
        return passing if self.max_in is None else passing & (in_ingroup <= self.max_in)

    def applied(self, table: AnyTable) -> AnyTable:
        """Return the part of a table that the rule keeps."""
        return table.where(self.passes(table.vectors.patterns).take(table.vectors.ids))
