"""`screen` on samples that mislead: parts of genomes, noisy reads, overlapping mates, and uneven depth."""

import math
import random
from pathlib import Path

import numpy as np
import oracle
import pysam
import pytest
from helpers import cli, dna, fasta, fastq_text, mutated, reads_of, table, tiny_buffers

import obikmer
from obikmer.kernels.screening.neighbours import neighbour_figures
from obikmer.kernels.screening.read_sample import ReadSample

A, B, PLASMID = dna(30_000, "a"), dna(30_000, "b"), dna(4000, "plasmid")


def index_of(options=None, **genomes):
    samples = [obikmer.Sample(label, sequences=sequences) for label, sequences in genomes.items()]
    obikmer.build("idx", samples, options)
    return obikmer.Index("idx", resources=obikmer.Resources(threads=1))


def reads(genome, coverage, length=150, error_rate=0.0, seed=1):
    return reads_of(genome, round(coverage * len(genome) / length), length, error_rate, seed)


def fastq(path, sequences):
    Path(path).write_text(fastq_text(sequences))
    return path


def depths(result):
    return {row.genome: row.depth for row in result.genomes}


def mean_count(genome, sample):
    counts, kmers = oracle.count(sample, 31), oracle.count([genome], 31)
    return sum(counts[kmer] for kmer in kmers.keys() & counts) / len(kmers)


@pytest.mark.parametrize("options", [obikmer.Options(partition_bits=2), obikmer.Options(layout="mphf")])
@pytest.mark.parametrize("absent", [B, mutated(A, 0.002, 1)], ids=["unrelated", "close relative"])
def test_a_plasmid_is_a_part_and_takes_no_abundance(options, absent):
    index = index_of(options, present=[A], absent=[absent, PLASMID])
    result = index.screen(fastq("s.fq", reads(A, 10) + reads(mutated(PLASMID, 0.002, 1), 30)))
    assert [(row.genome, row.abundance) for row in result.genomes] == [("present", 1)]
    (part,) = result.parts
    assert part.genome == "absent" and part.containment == pytest.approx(4 / 34, rel=0.15) and part.median_count > 18
    printed = cli("screen", "--all", "idx", "s.fq")
    assert "only a part of absent" in printed.err and table(printed.out)[2][7] == "0" and "warning" not in printed.err


@pytest.mark.parametrize("error_rate", [0.05, 0.1])
def test_a_plasmid_is_a_part_in_noisy_long_reads_too(error_rate):
    plasmid = dna(15_000, "large plasmid")
    index = index_of(present=[A], absent=[dna(130_000, "absent"), plasmid])
    result = index.screen(fastq("s.fq", reads(A, 5, 3000, error_rate) + reads(plasmid, 15, 3000, error_rate)))
    assert list(depths(result)) == ["present"] and [part.genome for part in result.parts] == ["absent"]


def test_two_assemblies_of_one_species_are_no_reads():
    relative = mutated(A, 0.002, 1)
    result = index_of(a=[A], relative=[relative]).screen(fasta("both.fa", [A, relative]))
    assert result.is_assembly and depths(result) == {"a": 1, "relative": 1}


def test_as_many_kmers_make_a_distant_strain_if_they_are_scattered():
    index = index_of(stored=[A + PLASMID])
    assert list(depths(index.screen(fastq("s.fq", reads(mutated(A + PLASMID, 0.065, 1), 10))))) == ["stored"]
    assert not index.screen(fasta("contig.fa", PLASMID + B)).genomes


def test_the_message_points_to_per_record():
    viruses = [dna(1000, seed) for seed in range(40)]
    cli("index", "-o", "all", fasta("viruses.fa", viruses))
    assert "--per-record" in cli("screen", "all", fastq("s.fq", reads(viruses[7], 20))).err
    cli("index", "--per-record", "-o", "each", "viruses.fa")
    assert [row[0] for row in table(cli("screen", "each", "s.fq").out)[1:]] == ["r7"]


def test_neighbours_equal_a_literal_count():
    words = oracle.windows(A[:400], 31)
    rng = random.Random(1)
    found, private = ([rng.random() < share for _ in words] for share in (0.7, 0.4))
    pairs = [(at, at + step) for at in range(len(words)) for step in (-1, 1) if 0 <= at + step < len(words)]
    asked = [is_found and rng.random() < 0.5 for is_found in found]
    neighbours = [found[there] for here, there in pairs if asked[here]]
    edges = [found[there] for here, there in pairs if found[here] and private[there] and not private[here]]
    expected = [len(neighbours), sum(neighbours), len(edges), sum(edges)]
    kmers = np.array([oracle.left_aligned(oracle.canonical(word)) for word in words], np.uint64)
    assert neighbour_figures(kmers, 31, *map(np.array, (found, asked, private))).tolist() == expected


@pytest.mark.parametrize("error_rate", [0.01, 0.04])
def test_errors_at_high_depth_call_up_no_relative(error_rate):
    true = A[:3000]
    index = index_of(true=[true], **{f"absent{n}": [mutated(true, 0.003, n)] for n in range(8)})
    sample = reads(true + true[:1000], 200, 1000, error_rate)
    result = index.screen(fasta("s.fa", sample))
    assert depths(result) == pytest.approx({"true": mean_count(true, sample)}, rel=0.1)
    assert result.genomes[0].assigned == result.genomes[0].found and not result.is_assembly
    assert result.explained > 0.97 and result.kmer_explained < 0.8 * result.kmer_total


def test_the_share_explained_is_that_of_the_reads():
    sample = reads(A, 3, 3000, 0.07) + reads(B, 7, 3000, 0.07)
    assert index_of(a=[A]).screen(fastq("s.fq", sample)).explained == pytest.approx(0.3, abs=0.02)


def test_a_phage_inside_its_host_keeps_its_own_depth():
    host = A[:15_000] + PLASMID + A[15_000:]
    index = index_of(host=[host], phage=[PLASMID])
    result = index.screen(fastq("s.fq", reads(host, 5) + reads(PLASMID, 100)))
    assert depths(result) == pytest.approx({"phage": 80, "host": 4}, rel=0.08)
    assert result.genomes[0].assigned == result.genomes[0].found
    assert list(depths(index.screen(fastq("s.fq", reads(host, 5))))) == ["host"]
    result = index.screen(fastq("s.fq", reads(host, 1) + reads(PLASMID, 5)))
    assert depths(result) == pytest.approx({"phage": 4, "host": 0.8}, rel=0.2)


def test_a_conserved_repeat_nests_no_other_species():
    genome = "".join(dna(30_000, copy) + PLASMID for copy in range(8))
    result = index_of(present=[genome], other=[B + PLASMID]).screen(fastq("s.fq", reads(genome, 0.08)))
    assert list(depths(result)) == ["present"]


@pytest.mark.parametrize(("coverage", "spread", "error"), [(20, 1, 0.1), (3, 1.2, 0.3), (20, 0.5, 0.1)])
def test_uneven_depth_does_not_lower_the_estimate(coverage, spread, error):
    rng = random.Random(1)
    weights = [weight for _ in range(len(A) // 300) for weight in [rng.lognormvariate(0, spread)] * 300]
    sample = [A[start : start + 150] for start in rng.choices(range(len(A)), weights, k=coverage * len(A) // 150)]
    assert depths(index_of(a=[A]).screen(fastq("s.fq", sample))) == pytest.approx(
        {"a": mean_count(A, sample)}, rel=error
    )


@pytest.fixture(scope="module")
def rare(tmp_path_factory):
    genome, path = dna(400_000, "rare"), tmp_path_factory.mktemp("rare") / "idx"
    obikmer.build(path, obikmer.Sample("rare", sequences=[genome]))
    return genome, path


def the_row(*arguments):
    result = cli("screen", *arguments)
    header, row = table(result.out)
    return dict(zip(header[1:], map(float, row[1:]), strict=True)), result.err


@pytest.mark.parametrize("insert", [170, 260])
def test_overlapping_mates_are_one_molecule(rare, insert):
    genome, index = rare
    fragments = reads_of(genome, 70, insert, 0, 1)
    firsts, seconds = [piece[:150] for piece in fragments], [oracle.revcomp(piece)[:150] for piece in fragments]
    row, err = the_row(index, fastq("s_R1.fq", firsts), fastq("s_R2.fq", seconds))
    assert row["depth"] == pytest.approx(70 * 240 / len(genome), rel=0.03) and row["adjusted_identity"] > 0.95
    assert "s_R2.fq has the mates of s_R1.fq" in err and "warning" not in err
    pairs = [(number, *pair) for number, pair in enumerate(zip(firsts, seconds, strict=True))]
    Path("both.fa").write_text("".join(f">p{n}/1\n{first}\n>p{n}/2\n{second}\n" for n, first, second in pairs))
    lines = (
        f"p{pair[0]}\t{flag}\t*\t0\t0\t*\t*\t0\t0\t{pair[at]}\t*\n"
        for at, flag in ((1, 77), (2, 141))
        for pair in pairs
    )
    Path("apart.sam").write_text("@HD\tVN:1.6\n" + "".join(lines))
    pysam.samtools.view("-b", "-o", "apart.bam", "apart.sam", catch_stdout=False)
    for arguments in (["--mate", "s_R2.fq", "s_R1.fq"], ["--interleaved", "both.fa"], ["both.fa"], ["apart.bam"]):
        assert the_row(index, *arguments)[0] == row


def test_duplicates_are_one_molecule(rare):
    genome, index = rare
    distinct = reads_of(genome, 120, 150, 0, 1)
    sample = [mutated(read, 0.003, seed) for seed, read in enumerate(distinct + distinct[:30])]
    row, _ = the_row(index, fastq("s.fq", sample))
    assert row["depth"] == pytest.approx(150 * 120 * 0.997**31 / len(genome), rel=0.08)


def test_mates_that_fall_out_of_step_are_an_error_only_if_they_were_given_as_mates():
    index_of(a=[A])
    sample = reads(A, 2)
    row, err = the_row("idx", fastq("s_1.fq", sample[:200]), fastq("s_2.fq", sample[200:390]))
    assert "out of step" in err and "single reads" in err and row["depth"] == pytest.approx(1.56, rel=0.1)
    assert "out of step" in cli("screen", "--mate", "s_2.fq", "idx", "s_1.fq", status=1).err


def test_the_guess_between_reads_and_an_assembly_can_be_overridden():
    index = index_of(a=[A])
    contigs = fasta("contigs.fa", [A[start : start + 3000] for start in range(0, len(A), 3000)])
    assert index.screen(contigs).is_assembly and not index.screen(contigs, assembly=False).is_assembly
    long_reads = fasta("reads.fa", reads(A, 3, 2000, 0.05))
    assert index.screen(long_reads) == index.screen(fastq("reads.fq", reads(A, 3, 2000, 0.05)))
    assert the_row("--assembly", "idx", long_reads)[0]["depth"] > 1 > the_row("idx", long_reads)[0]["depth"]
    assert "conflicts" in cli("screen", "--assembly", "--reads", "idx", contigs, status=2).err


def test_the_sample_of_reads_does_not_depend_on_the_batches(monkeypatch):
    monkeypatch.setattr("obikmer.kernels.screening.read_sample.MAX_SAMPLE_LETTERS", 3000)
    records = [read.encode() for read in [*reads(A, 1), *reads(A, 1, 4000), "ACGT"]] * 2

    def sampled(step):
        total = ReadSample()
        for batch in (records[start : start + step] for start in range(0, len(records), step)):
            total += ReadSample.of_batch(b"\n".join([*batch, b""]), np.array(list(map(len, batch))), total.limit)
        return sorted(total.pieces)

    assert sampled(1) == sampled(7) == sampled(1000) and sampled(1)[0::2] == sampled(1)[1::2] != []


@pytest.fixture
def plate():
    index_of(a=[A], b=[B])
    obikmer.annotate("idx", {"a": {"species": "=alba"}})
    Path("run").mkdir()
    for number, genome in enumerate([A, B, PLASMID], 1):
        for mate in (1, 2):
            fastq(f"run/x{number}_S{number}_L001_R{mate}_001.fastq", reads(genome, number, seed=mate))


def test_many_samples_in_one_run(plate):
    result = cli("screen", "--per-sample", "--by", "species", "--plot", "plate.svg", "idx", "run")
    header, *rows = table(result.out)
    assert (header[0], header[-1]) == ("sample", "species") and "warning" not in result.err
    assert [(row[0], row[1], row[-1]) for row in rows] == [("x1", "a", "'=alba"), ("x2", "b", "")]
    assert "x3: 0 genomes" in result.err and all(text in Path("plate.svg").read_text() for text in (">x3<", "k = 31"))
    assert rows[1][1:-1] == table(cli("screen", "idx", *Path("run").glob("x2*")).out)[1]
    Path("sheet.csv").write_text("label,path\n" + "".join(f"{p.name[:2]},{p}\n" for p in sorted(Path("run").iterdir())))
    with tiny_buffers(5000):
        assert cli("screen", "--samples", "sheet.csv", "--by", "species", "idx").out == result.out
    frame = obikmer.Index("idx").screen_samples("run", by="species").to_frame()
    assert list(frame.columns) == header and list(frame["species"]) == ["=alba", ""]
    assert (
        "is an input" in cli("screen", "--samples", "sheet.csv", "-o", next(Path("run").iterdir()), "idx", status=2).err
    )


def test_samples_that_are_pooled_unasked_get_a_doubt(plate):
    assert "show 3 samples" in cli("screen", "idx", "run").err
    with pytest.warns(obikmer.ObikmerWarning, match="--per-sample"):
        obikmer.Index("idx").screen("run")
    assert "warning" not in cli("screen", "--pooled", "idx", "run").err


def test_the_plot_shows_the_containment_and_k(plate):
    row, _ = the_row("--plot", "s.svg", "idx", *Path("run").glob("x2*"))
    picture = Path("s.svg").read_text()
    assert f">{row['depth']:.1f}; containment {math.floor(100 * row['containment'] + 0.5)}%" in picture
    assert "k = 31" in picture
