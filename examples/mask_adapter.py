"""Index reads with a stage of our own ahead of scatter: it blanks out the Illumina adapter.

Usage: python mask_adapter.py READS INDEX
"""

import sys

import numpy as np

import obikmer

ADAPTER = b"AGATCGGAAGAGC"


def mask(page: obikmer.NucPage) -> obikmer.NucPage:
    # Every k-mer is whole in one page, so none that holds the whole adapter gets through.
    masked = page.letters.tobytes().replace(ADAPTER, b"N" * len(ADAPTER))
    page.letters[:] = np.frombuffer(masked, np.uint8)
    return page


if __name__ == "__main__":
    reads, index = sys.argv[1:]
    with obikmer.IndexWriter(index, ["masked"], obikmer.Options(with_counts=True)) as writer:
        pipeline = obikmer.Pipeline(obikmer.Reader(writer.parameters), obikmer.Map(mask), *writer.stages())
        for genome in writer.commit(pipeline.run([reads])):
            print(f"{genome.label}: {genome.kmers} k-mers")
