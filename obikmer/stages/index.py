"""The index stage: a partition's super-kmers in, its layers on disk out."""

from collections.abc import Iterable

from obikmer.kernels.arrays.idioms import Ints
from obikmer.kernels.counting.tally import TallySum
from obikmer.pipeline.stage import Stage
from obikmer.stages.count import CountingRules
from obikmer.stages.dereplicate import Partition, take_batches
from obikmer.store.layouts import layers_of
from obikmer.store.memory import PartitionTables, layer_counts
from obikmer.store.snapshot import LayerRecord, Snapshot
from obikmer.store.writing.built import PartitionBuilt
from obikmer.store.writing.layer_writer import LayerWriter

FOLD_RATIO = 3


def layers_kept(sizes: list[int], added: int) -> int:
    """How many layers stay when one of `added` k-mers goes on top; the others are folded into it.

    Above the first, each layer is at least FOLD_RATIO times the next, so the depth is logarithmic.
    """
    kept = len(sizes)
    while added and kept > 1 and sizes[kept - 1] < FOLD_RATIO * added:
        kept -= 1
        added += sizes[kept]
    return kept


def _fill_old_layers(base: Snapshot, partition: int, held: PartitionTables, writer: LayerWriter) -> list[LayerRecord]:
    """Give the old layers their share of the k-mers held, and leave in `held` what the new layer gets."""
    layers = layers_of(base, partition)
    held.require(max(map(len, layers)), max(layer_counts(base, layer.record) for layer in layers))
    table = held.take()
    shares = []
    for layer in layers:
        share, table = layer.match(table)
        shares.append(share)
    held.add(table.compacted())
    kept = layers_kept(list(map(len, layers)), table.kmer_count)
    records = []
    for depth, (layer, share) in enumerate(zip(layers, shares, strict=True)):
        if depth < kept and not len(share.starts):
            records.append(layer.record)
            continue
        runs = layer.stored_vectors.runs().overlaid(share.starts, share.lengths, share.vectors)
        if depth < kept:
            records.append(writer.with_vectors(layer, runs))
        else:
            held.add(layer.table(runs))
    return records


class Indexer(Stage):
    """Counts, filters and indexes partitions. `IndexWriter.stages` makes one; its outputs go to `commit`."""

    parcel_pages = 2

    def __init__(
        self, counting: CountingRules, writer: LayerWriter, base: Snapshot | None, genome_numbers: Ints
    ) -> None:
        """Genome g of the input becomes genome `genome_numbers[g]` of the index, or is only tallied if that is -1."""
        self._counting = counting
        self._writer = writer
        self._base = base
        self._genome_numbers = genome_numbers
        self._genome_count = len(writer.count_bits)

    def process(self, item: Partition) -> Iterable[PartitionBuilt]:
        advice = "run `obikmer rebuild -p N` with a larger N first" if self._base else "raise -p"
        held = PartitionTables(item.number, self._counting.memory_bytes, advice)
        total = TallySum()
        for table, tally in self._counting.tables(take_batches(item)):
            total.add(tally)
            if self._base:
                table = table.with_patterns(
                    table.vectors.patterns.renumbered(self._genome_numbers, self._genome_count)
                ).without_empty()
            held.add(table)
            del table
        layers = self._base.partitions[item.number] if self._base else []
        writer = self._writer.for_new_attempt()
        if self._base and held.kmers and layers:
            layers = _fill_old_layers(self._base, item.number, held, writer)
        if held.kmers:
            layers = [*layers, writer.write(held.take)]
        return (PartitionBuilt(item.number, item.partition_bits, layers, total.total(), writer.attempt),)
