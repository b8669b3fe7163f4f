"""The doubts of `distance`, and its silence on good input."""

import gzip
import os
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from helpers import cli, dna, fasta, mutated, reads_of, tiny_buffers

import obikmer
from obikmer.kernels.comparing.signs import least_solid_count
from obikmer.kernels.spectra.rows import Rows
from obikmer.operations.comparing import comparison

GENOME = dna(6000, 1)


def index(*options, **samples):
    cli(
        "index",
        "-t1",
        "--per-file",
        *options,
        "-o",
        "idx",
        *(fasta(f"{name}.fa", own) for name, own in samples.items()),
    )


def doubts(*options, index="idx"):
    return cli("distance", "-q", *options, index).err


def test_unlike_depths_raise_a_doubt_unless_counts_are_relative():
    depths = {"shallow": 300, "alike": 400, "deep": 1500}
    index("--with-counts", **{name: reads_of(GENOME, count, 150, 0, name) for name, count in depths.items()})
    with tiny_buffers():
        text = doubts("--metric=bray-curtis")
        with mock.patch.object(comparison, "WORKER_BYTES", 1 << 50):  # row by row
            assert doubts("--metric=bray-curtis") == text
    assert "deep add up to 5.0 times those of shallow" in text and "--relative" in text and text.count("\n") == 1
    assert not doubts("--metric=bray-curtis", "--relative") and not doubts()
    with pytest.warns(obikmer.ObikmerWarning, match="--relative"):
        obikmer.Index("idx").distances("bray-curtis")
    cli("rebuild", "--drop=deep", "--in-place", "idx")
    assert not doubts("--metric=bray-curtis")


def test_unrelated_genomes_may_differ_in_size():
    index("--with-counts", small=dna(1000, 2), large=GENOME, empty="")
    assert not doubts("--metric=bray-curtis")


def test_raw_reads_raise_a_doubt_until_their_errors_are_gone():
    index("--with-counts", assembly=GENOME, reads=reads_of(GENOME, 1200, 150, 0.003, 1))
    for metric in ("jaccard", "mash", "containment"):
        assert "of the k-mers of reads look like read errors" in doubts("--metric", metric)
    assert not doubts("--metric=bray-curtis", "--relative")  # they are under a tenth of the counts
    with pytest.warns(obikmer.ObikmerWarning, match="--min-count auto"):
        obikmer.Index("idx").distances()
    cli("rebuild", "--min-in=2", "-o", "shared", "idx")
    cli("index", "-t1", "--min-count=auto", "-o", "clean", "reads.fa")
    cli("index", "-t1", "--min-count=1", "-o", "clean", "assembly.fa")
    assert not doubts(index="shared") and not doubts(index="clean")


def test_an_uneven_community_has_no_peak_and_still_shows_its_errors():
    def spectrum(error_rate):
        """Depths are log-normal, and each k-mer's count is Poisson."""
        rng = np.random.default_rng(1)
        counts = rng.poisson(rng.lognormal(1.3, 1.3, 200_000))
        heights = np.bincount(counts)
        heights[1] += error_rate * 31 * counts.sum()
        return Rows.of(dict(enumerate(heights.tolist())))

    assert (least_solid_count(spectrum(0.003)), least_solid_count(spectrum(0))) == (2, 1)


def test_noisy_reads_show_their_errors_and_families_of_repeats_do_not():
    families = [mutated(dna(300, copies), 0.002, copy) for copies in (3, 6, 7, 9, 20, 50) for copy in range(copies)]
    index(repeats=[dna(60_000, 9), *families], noisy=reads_of(dna(15_000, 3), 450, 1000, 0.05, 1))
    assert "of noisy look like read errors, which" in doubts()


@pytest.mark.parametrize("copies", [2, 5, 40])
def test_the_repeats_of_an_assembly_are_no_reads(copies):
    index(plain=GENOME, repeats=[GENOME, *[dna(1500, 2)] * copies])
    assert not doubts()


def test_real_spectra_show_their_errors_up_to_their_valley():
    if not (folder := os.environ.get("OBIKMER_TEST_SPECTRA")):
        pytest.skip("OBIKMER_TEST_SPECTRA is not set")
    paths = sorted(Path(folder).glob("*.hist.gz"))
    assert paths
    for path in paths:
        lines = map(str.split, gzip.decompress(path.read_bytes()).decode().splitlines())
        rows = {int(line[0]): int(line[1]) for line in lines if line and line[0].isdigit()}
        solid = least_solid_count(Rows.of(rows))
        assert solid > 1 and all(rows[count] > rows[count + 1] for count in range(1, solid)), path.name
        assert sum(count * rows[count] for count in range(solid) if count) < sum(c * n for c, n in rows.items()) / 3


def test_mash_doubts_the_pairs_that_share_too_little():
    index(a=GENOME, near=mutated(GENOME, 0.1, 1), stranger=dna(50_000, 2) + GENOME[:50], empty="")
    with tiny_buffers():
        assert "2 pair(s), such as near and stranger, share too few" in doubts("--metric=mash", "--tree=nj")
    assert not doubts()
    cli("rebuild", "--drop=stranger", "--in-place", "idx")
    assert not doubts("--metric=mash")


def test_mash_doubts_what_chance_would_share():
    obikmer.build(
        "idx", [obikmer.Sample(name, sequences=dna(300_000, name)) for name in "ab"], obikmer.Options(kmer_size=11)
    )
    assert "index them with a larger k" in doubts("--metric=mash")
