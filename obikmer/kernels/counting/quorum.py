"""The set options: union, intersection, difference and quorum are all one rule."""

from msgspec import Struct

from obikmer.kernels.arrays.idioms import Mask
from obikmer.kernels.counting.tables import AnyTable


class Quorum(Struct, frozen=True):
    """Keeps the k-mers that are in at least `min_in` of the ingroup and at most `max_out` of the outgroup."""

    ingroup: Mask
    min_in: int
    outgroup: Mask
    max_out: int

    def applied(self, table: AnyTable) -> AnyTable:
        patterns = table.vectors.patterns
        passing = (patterns.members(self.ingroup) >= self.min_in) & (patterns.members(self.outgroup) <= self.max_out)
        return table.where(passing.take(table.vectors.ids))
