"""What does not fit in memory goes through files, and changes no byte."""

from unittest import mock

import pytest
from helpers import contents, dna, fasta, reads_of, tiny_buffers

import obikmer
from obikmer.stages import dereplicate


@pytest.mark.slow
@pytest.mark.parametrize("m", [3, 9])
@pytest.mark.parametrize(
    ("p", "layout", "loaded_share"), [(0, "tiles", 0), (9, "tiles", 0), (9, "tiles", 1), (0, "mphf", 1), (9, "mphf", 0)]
)
def test_bucket_files_and_counting_passes_give_the_same_bytes(m, p, layout, loaded_share):
    genome = dna(700, 1)
    samples = [obikmer.Sample(name, fasta(name, reads_of(genome, 120, 90, 0.01, name))) for name in "ab"]
    options = obikmer.Options(
        kmer_size=21, minimizer_size=m, partition_bits=p, with_counts=True, min_count=2, layout=layout
    )
    resources = obikmer.Resources(threads=1, max_memory="400M")
    obikmer.build("roomy", samples, options, resources=resources)
    with (
        tiny_buffers(2000),
        mock.patch.multiple(dereplicate, BYTES_PER_SUPERKMER=4_000_000, HELD_SHARE=1e-5, CACHE_SUPERKMERS=1 << 16),
        mock.patch.object(dereplicate, "LOADED_SHARE", loaded_share),
        mock.patch("obikmer.stages.count.COUNTING_BYTES_PER_KMER", 300_000),
        mock.patch.object(dereplicate, "write_buckets", wraps=dereplicate.write_buckets) as spilled,
    ):
        obikmer.build("tight", samples, options, resources=resources)
    assert any(len(call.args[2]) > 2 for call in spilled.call_args_list) == (not loaded_share)
    assert contents("tight") == contents("roomy")
