"""What the stages that write layers give, and how that is gathered for a commit."""

from dataclasses import dataclass, field

from msgspec import Struct

from obikmer.kernels.counting.tally import Tally, TallySum
from obikmer.store.snapshot import LayerRecord
from obikmer.store.writing.staging import Attempt
from obikmer.store.writing.transaction import Transaction


class PartitionBuilt(Struct, frozen=True):
    """A partition's whole stack of layers. Its new files are still those of `attempt`."""

    number: int
    partition_bits: int
    layers: list[LayerRecord]
    tally: Tally
    attempt: Attempt


@dataclass
class BuiltPartitions:
    """Partitions whose files are in place, and one sum of their tallies: with many genomes, each tally is large."""

    transaction: Transaction
    layers: dict[int, list[LayerRecord]] = field(default_factory=dict)
    tally: TallySum = field(default_factory=TallySum)

    def add(self, built: PartitionBuilt) -> None:
        """Move a partition's new files into the index, and keep its layers and its tally."""
        self.transaction.adopt(built.number, built.layers, built.attempt)
        self.layers[built.number] = built.layers
        self.tally.add(built.tally)

    def over(self, old: list[list[LayerRecord]]) -> list[list[LayerRecord]]:
        """Return the layers of every partition: the new ones if it has been built, and else the `old`."""
        return [self.layers.get(number, layers) for number, layers in enumerate(old)]
