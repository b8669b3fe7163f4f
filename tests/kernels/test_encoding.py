"""K-mers as bits."""

import oracle
import pytest
from helpers import dna

from obikmer import decode_kmers, encode_kmers
from obikmer.kernels.kmers.encoding import base_codes, normalise, page_kmers, reverse_complement


@pytest.mark.parametrize("size", range(3, 32))
def test_encoding_and_strands(size):
    sequence = dna(90, size)
    words = oracle.windows(sequence, size)
    kmers = encode_kmers(words)
    assert kmers.tolist() == [oracle.left_aligned(word) for word in words]
    assert decode_kmers(reverse_complement(kmers, size), size) == [oracle.revcomp(word) for word in words]
    from_page = page_kmers(base_codes(normalise(sequence.encode())), size, len(words))
    assert decode_kmers(from_page, size) == [oracle.canonical(word) for word in words]
