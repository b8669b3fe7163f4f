"""Hundreds of genomes: the answers, and the memory that they take."""

import itertools
import random
import tracemalloc
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np
import oracle
import pytest
from helpers import cli, contents, dna, dumped, fasta, info, mutated, records, table

import obikmer
from obikmer.stages.index import Indexer
from obikmer.store.layouts import layers_of
from obikmer.store.snapshot import Snapshot

SERIAL = obikmer.Resources(threads=1)


@pytest.fixture(scope="module")
def family():
    rng, sequences = random.Random(1), [dna(160, 1)]
    while len(sequences) < 330:
        sequences.append(mutated(rng.choice(sequences), 0.002, len(sequences)))
    sequences = [
        "N".join([dna(20, "core") * (number % 199 != 5), own, dna(25, number)]) for number, own in enumerate(sequences)
    ]
    return {f"g{number}": own for number, own in enumerate(sequences)}


@pytest.mark.slow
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
    assert {form for layer in layers for form in layer.table().vectors.patterns.presence().forms.tolist()} == {0, 1, 2}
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

    kmers = sorted(oracle.matrix(counts))
    has = np.array([[kmer in genome for kmer in kmers] for genome in counts.values()], float)
    shared = has @ has.T
    expected = 1 - shared / (has.sum(axis=1)[:, None] + has.sum(axis=1) - shared)
    assert np.allclose(obikmer.Index("idx").distances().matrix, expected, rtol=0, atol=1e-12)
    obikmer.rebuild("idx", "few", keep="g?", resources=SERIAL)
    assert dumped("few") == oracle.matrix({f"g{n}": counts[f"g{n}"] for n in range(10)}, options.with_counts)


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_coverage_of_a_long_record_in_many_samples_is_not_held_in_memory():
    genome, rng = dna(30_000, 1), random.Random(1)
    pieces = ([genome, *(genome[rng.randrange(30_000) :][:40] for _ in range(2000))] for _ in range(30))
    samples = [obikmer.Sample(f"s{number}", sequences=own) for number, own in enumerate(pieces)]
    obikmer.build("idx", samples, obikmer.Options(with_counts=True), resources=SERIAL)
    peaks = []
    for copies in (1, 4):
        with mock.patch("obikmer.operations.querying.query.MAX_BATCH_LETTERS", 5000):
            tracemalloc.start()
            cli("query", "-t1", "--detail", "-o", "out.fa", "idx", fasta("q.fa", "N".join([genome] * copies)))
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    [(_, header, _)] = records(Path("out.fa").read_text())
    assert header["coverage"]["s29"][:29_970] == obikmer.Index("idx").lookup(oracle.windows(genome, 31))[:, 29].tolist()
    assert peaks[1] - peaks[0] < 2 * 30 * 90_000  # the hits themselves take 8 bytes for each window and sample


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
