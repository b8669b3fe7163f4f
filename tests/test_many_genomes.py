"""Hundreds of genomes, among which a pattern is a list of members, a list of the others, or a bitmap."""

import itertools
import random
import tracemalloc
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np
import oracle
import pytest
from helpers import cli, contents, dna, dumped, fasta, info, mutated, records, table, tiny_buffers

import obikmer
from obikmer.kernels.comparing import overlaps
from obikmer.kernels.patterns import presence
from obikmer.kernels.patterns.hits import Hits
from obikmer.kernels.patterns.presence import BITMAP, MEMBERS, OTHERS, PresencePatterns, pack_presence
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.stages.index import Indexer
from obikmer.store.layouts import layers_of
from obikmer.store.snapshot import Snapshot

SERIAL = obikmer.Resources(threads=1)


def random_sets(genomes, seed):
    rng = random.Random(seed)
    sizes = [size % (genomes + 1) for size in (0, 1, 2, 5, 6, 40, genomes // 2, -1, -2, -6, -7)] * 3
    sets = [frozenset(rng.sample(range(genomes), size)) for size in sizes]
    return rng.sample(sets + sets[:9], len(sets) + 9)


def as_patterns(sets, genomes):
    members = np.array([genome for own in sets for genome in sorted(own)], np.uint32)
    return PresencePatterns.of_members(np.cumsum([0, *map(len, sets)]), members, genomes)


def as_sets(patterns):
    return [frozenset(np.flatnonzero(row).tolist()) for row in patterns.dense(np.arange(len(patterns)))]


@pytest.mark.parametrize("genomes", [1, 64, 256, 257, 320, 1000])
def test_patterns_behave_as_sets(genomes):
    sets, rng = random_sets(genomes, genomes), np.random.default_rng(genomes)
    with tiny_buffers():
        patterns, every = as_patterns(sets, genomes), np.arange(len(sets))
        assert as_sets(patterns) == sets
        assert set(patterns.forms.tolist()) == ({MEMBERS, OTHERS, BITMAP} if genomes > 256 else {BITMAP})
        group, weights = rng.random(genomes) < 0.3, rng.integers(0, 2**64, len(sets), np.uint64)
        assert patterns.members().tolist() == list(map(len, sets))
        assert patterns.members(group).tolist() == [sum(group[list(own)]) for own in sets]
        assert patterns.column(genomes - 1, every).tolist() == [genomes - 1 in own for own in sets]
        assert patterns.column_sums(weights).tolist() == [
            sum(weight for weight, own in zip(weights.tolist(), sets, strict=True) if genome in own) % 2**64
            for genome in range(genomes)
        ]
        for hashes in (presence.tied_hashes, lambda hashes, tied=presence.tied_hashes: tied(hashes * 0)):
            with mock.patch.object(presence, "tied_hashes", hashes):
                distinct, numbers = patterns.repeats().renumber(len(sets))
            assert len(distinct) == len(set(sets)) and as_sets(patterns.take(distinct[numbers])) == sets
        orders = [as_sets(own.take(own.sorted_order())) for own in map(patterns.take, (distinct, distinct[::-1]))]
        assert orders[0] == orders[1] and set(orders[0]) == set(sets)
        for operation, expected in ((np.minimum, frozenset.intersection), (np.maximum, frozenset.union)):
            reduced = patterns.reduce(every, np.arange(0, len(sets) + 1, 3), operation)
            assert as_sets(reduced) == [expected(*sets[start : start + 3]) for start in range(0, len(sets), 3)]
        assert as_sets(patterns.widened(genomes + 70)) == sets
        numbers = np.where(group, -1, np.cumsum(~group) + 2)
        for own in (sets, [own for own in sets if len(own) < 3]):
            renumbered = as_patterns(own, genomes).renumbered(numbers, genomes + 3)
            assert as_sets(renumbered) == [frozenset(numbers[list(one)].tolist()) - {-1} for one in own]


@pytest.mark.parametrize(
    ("genomes", "dtype", "largest"), [(3, np.int32, 9), (300, np.int32, 2**25), (300, np.int64, 2**40)]
)
def test_overlaps_are_exact_in_any_order_of_the_genomes(genomes, dtype, largest):
    rng = np.random.default_rng(1)
    stretches = [frozenset(range(*sorted(rng.integers(0, genomes + 1, 2)))) for _ in range(20)]
    patterns = as_patterns(random_sets(genomes, 1) + stretches, genomes)
    cells, weights = patterns.dense(np.arange(len(patterns))).astype(np.int64), rng.integers(1, largest, len(patterns))
    for order in (
        np.arange(genomes),
        rng.permutation(genomes),
        overlaps.relatives_side_by_side(patterns.bitmaps, genomes),
    ):
        with mock.patch.multiple(overlaps, BAND_CELLS=2000, PRODUCT_CELLS=3000, BLOCK_PAIRS=50):
            sums, found = overlaps.SharedKmers(order, dtype), np.zeros((genomes, genomes), np.int64)
            sums.add(patterns, weights.view(np.uint64))
            for band in sums.bands():
                found[band.genomes] += band.rows
        assert (found == cells.T @ (cells * weights[:, None])).all()


def test_relatives_come_side_by_side():
    clades = np.random.default_rng(1).permutation(np.arange(300) // 30)
    order = overlaps.relatives_side_by_side(pack_presence(clades == np.arange(10)[:, None]), 300)
    assert sorted(order.tolist()) == list(range(300)) and np.count_nonzero(np.diff(clades[order])) == 9


@pytest.fixture(scope="module")
def family():
    rng, sequences = random.Random(1), [dna(160, 1)]
    while len(sequences) < 330:
        sequences.append(mutated(rng.choice(sequences), 0.002, len(sequences)))
    sequences = [
        "N".join([dna(20, "core") * (number % 199 != 5), own, dna(25, number)]) for number, own in enumerate(sequences)
    ]
    return {f"g{number}": own for number, own in enumerate(sequences)}


@pytest.mark.parametrize("options", [{}, {"layout": "mphf"}, {"with_counts": True}], ids=str)
def test_every_answer_equals_the_oracles(family, options):
    samples = [
        obikmer.Sample(label, sequences=[own], meta={"taxon": f"root;{number % 2}; {number % 6}"})
        for number, (label, own) in enumerate(family.items())
    ]
    options = obikmer.Options(kmer_size=15, minimizer_size=7, partition_bits=1, entropy_filter=False, **options)
    for part in (samples[:250], samples[250:321], samples[321:]):  # past the first lists, and past a word
        obikmer.build("idx", part, options, resources=SERIAL)
    counts = {label: oracle.count([own], 15) for label, own in family.items()}
    layers = [layer for partition in (0, 1) for layer in layers_of(Snapshot.open("idx"), partition)]
    assert {form for layer in layers for form in layer.table().vectors.rows.presence().forms.tolist()} == {0, 1, 2}
    assert dumped("idx") == oracle.matrix(counts, options.with_counts)
    assert obikmer.check("idx", resources=SERIAL) == []

    genomes = list(family.values())
    reads = [own[number % 90 :][:100] for number, own in enumerate(genomes[::9])] + [own[-25:] for own in genomes[::40]]
    reads += [one[:80] + other[80:] for one, other in itertools.pairwise(genomes[::15])] + [
        genomes[1][-25:] + genomes[2][-25:]
    ]
    tallies = [oracle.tallies(*oracle.coverage(read, counts, 15)) for read in [*reads, dna(50, "stranger")]]
    common = ["-t1", "idx", fasta("reads.fa", [*reads, dna(50, "stranger")])]
    assert [header for _, header, _ in records(cli("query", *common).out)] == tallies
    lineages = {sample.label: sample.meta["taxon"] for sample in samples}
    for by, known in (([], None), (["--by", "taxon"], lineages)):
        found = [(row[1], int(row[3])) for row in table(cli("classify", *by, *common).out)[1:]]
        assert found == [oracle.assignment(tally, 0.2, known) for tally in tallies]
    assert any(0 < max(tally["kmer_matches"].values(), default=0) < tally["kmer_found"] for tally in tallies)
    kept = cli("extract", "--ingroup", "g2?", "--min-fraction", 1, *common).out.split()[1::2]
    chosen = {kmer for label in counts if len(label) == 3 and label[1] == "2" for kmer in counts[label]}
    assert kept == [read for read in reads if oracle.count([read], 15).keys() <= chosen] != reads
    quorum = {kmer for kmer, own in oracle.matrix(counts).items() if len(own) >= 297 and "g5" not in own}
    assert dumped("idx", "--min-in", "90%", "--outgroup", "g5").keys() == quorum != set()

    sets = [set(own) for own in counts.values()]
    expected = [[1 - len(one & other) / len(one | other) for other in sets] for one in sets]
    assert np.allclose(obikmer.Index("idx").distances().matrix, expected, rtol=0, atol=1e-12)
    obikmer.rebuild("idx", "few", keep="g?", resources=SERIAL)
    assert dumped("few") == oracle.matrix({f"g{n}": counts[f"g{n}"] for n in range(10)}, options.with_counts)


def test_the_journal_of_many_genomes_stays_small_and_resumes():
    files = [fasta(f"g{number}.fa", dna(400, number)) for number in range(800)]
    command = ["index", "-t1", "-p6", "--per-file", *files, "-o"]
    cli(*command, "whole")
    original, calls = Indexer.process, itertools.count()

    def process(self, item):
        if next(calls) == 55:
            raise KeyboardInterrupt
        return original(self, item)

    with mock.patch.object(Indexer, "process", process):
        cli(*command, "idx", status=130)
    assert Path("idx/.build/journal").stat().st_size < 800 * 1000  # a tally for each partition would take 2 MB
    Path("idx/part_00013/layer_0/tiles.bin").unlink()
    assert "54 partitions built" in cli(*command, "idx").err
    assert contents("idx") == contents("whole")


def test_the_coverage_of_a_long_record_in_many_samples_is_not_held_in_memory():
    genome, rng = dna(30_000, 1), random.Random(1)
    pieces = ([genome, *(genome[rng.randrange(30_000) :][:40] for _ in range(2000))] for _ in range(30))
    samples = [obikmer.Sample(f"s{number}", sequences=own) for number, own in enumerate(pieces)]
    obikmer.build("idx", samples, obikmer.Options(with_counts=True), resources=SERIAL)
    peaks = []
    for copies in (1, 4):
        with mock.patch("obikmer.operations.query.MAX_BATCH_LETTERS", 5000):
            tracemalloc.start()
            cli("query", "-t1", "--detail", "-o", "out.fa", "idx", fasta("q.fa", "N".join([genome] * copies)))
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    [(_, header, _)] = records(Path("out.fa").read_text())
    assert header["coverage"]["s29"][:29_970] == obikmer.Index("idx").lookup(oracle.windows(genome, 31))[:, 29].tolist()
    assert peaks[1] - peaks[0] < 2 * 30 * 90_000  # the hits themselves take 8 bytes for each window and sample


def test_a_record_of_more_than_2_to_the_32_bases():
    one, windows = np.zeros(1, np.intp), np.array([2**32 + 5])
    for genomes in (2, 300):
        hits = Hits(windows + 30, windows, one, one, windows, Vectors(one, as_patterns([{1}], genomes)))
        assert hits.match_matrix()[0, :2].tolist() == [0, 2**32 + 5]
        assert hits.matches().counts.tolist() == hits.winners()[0].tolist() == [2**32 + 5]


def test_a_genome_number_is_never_wrapped():
    with obikmer.IndexWriter("idx", ["a"]) as writer, pytest.raises(obikmer.UsageError, match="genome number"):
        writer.commit(obikmer.Pipeline(*writer.stages()).run(obikmer.pages([dna(99, 1)], writer.parameters, 2**32)))


def test_identical_genomes_are_named_when_they_are_indexed():
    files = [fasta(f"{name}.fa", dna(99, seed)) for name, seed in (("GCA_1", 1), ("other", 2), ("GCF_1", 1))]
    assert "identical" not in cli("index", "--per-file", "-o", "idx", *files[:2], fasta("e", []), fasta("f", [])).err
    assert "identical k-mers (GCA_1 and GCF_1)" in cli("index", "-q", "-o", "idx", files[2]).err
    assert "identical" not in cli("index", "-o", "idx", fasta("new.fa", dna(99, 3))).err
    assert Counter(row[1] for row in table(cli("classify", "idx", files[0]).out)[1:]) == {"ambiguous": 1}
    cli("index", "--label", "copy", "-o", "second", files[1])
    assert "(other and copy)" in cli("merge", "-o", "merged", "idx", "second").err and info("merged")["kmers"] == 207
