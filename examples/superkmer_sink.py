"""Take dereplicated super-kmers into a sink of our own, which sums them up by partition.

Usage: python superkmer_sink.py INPUT...
"""

import sys
import tempfile
from collections.abc import Iterator

import numpy as np

import obikmer

PARAMETERS = obikmer.Parameters(stored_size=31, minimizer_size=13)


class Census(obikmer.Stage):
    def process(self, item: obikmer.Partition) -> Iterator[tuple[int, int, int]]:
        distinct = kmers = 0
        for sequences, counts, _genomes in item.superkmers(PARAMETERS):
            lengths = np.strings.str_len(sequences) - PARAMETERS.kmer_size + 1
            distinct += len(sequences)
            kmers += int(lengths @ counts.astype(np.int64))
        yield item.number, distinct, kmers


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        pipeline = obikmer.Pipeline(
            obikmer.Reader(PARAMETERS),
            obikmer.Scatter(PARAMETERS, folder),
            obikmer.Gather(partition_bits=4),
            obikmer.Dereplicate(),
            Census(),
            ordered=True,
        )
        print("partition\tsuper-kmers\tk-mers")
        for row in pipeline.run(sys.argv[1:]):
            print(*row, sep="\t")
