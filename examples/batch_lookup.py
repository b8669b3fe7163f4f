"""Look up all k-mers of some sequences, a batch at a time.

Usage: python batch_lookup.py INDEX SEQUENCE...
"""

import sys

import obikmer

if __name__ == "__main__":
    index = obikmer.Index(sys.argv[1])
    k = index.parameters.kmer_size
    for sequence in sys.argv[2:]:
        kmers = [sequence[start : start + k] for start in range(len(sequence) - k + 1)]
        counts = index.lookup(kmers)  # one row per k-mer, one column per genome
        for label, column in zip(index.labels, counts.T, strict=True):
            print(f"{sequence[:20]}...: {(column > 0).sum()} of {len(kmers)} k-mers in {label}")
