"""`--min-quality`: a base with a low score is a break, in every format that has scores."""

import contextlib
import random
from collections import Counter
from pathlib import Path

import oracle
import pysam
import pytest
from helpers import cli, counts_in, dna, fasta, tiny_buffers

import obikmer

RANDOM = random.Random(1)
READS = [dna(RANDOM.choice([1, 40, 41, 300]), seed) for seed in range(60)]
SCORES = [RANDOM.choices([0, 19, 20, 31, 40], [1, 1, 20, 20, 20], k=len(read)) for read in READS]
MASKED = [
    "".join("N" if score < 20 else base for base, score in zip(*pair, strict=True))
    for pair in zip(READS, SCORES, strict=True)
]
EXPECTED = oracle.count(MASKED, 12)


def letters(scores, zero=33):
    return "".join(chr(zero + score) for score in scores)


def wrapped(text, width):
    return "\n".join(text[start : start + width] for start in range(0, len(text), width))


def fastq(width=999, zero=33):
    pairs = zip(READS, SCORES, strict=True)
    return "".join(f"@r\n{wrapped(read, width)}\n+\n{wrapped(letters(s, zero), width + 3)}\n" for read, s in pairs)


def sam(without_scores=()):
    """Every other read is stored on the reverse strand."""
    lines = ["@SQ\tSN:c\tLN:999"]
    for number, (read, scores) in enumerate(zip(READS, SCORES, strict=True)):
        bases, text = (oracle.revcomp(read), letters(scores)[::-1]) if number % 2 else (read, letters(scores))
        text = "*" if number in without_scores else text
        lines.append(f"r{number}\t{16 * (number % 2)}\tc\t1\t9\t{len(read)}M\t*\t0\t0\t{bases}\t{text}")
    return "\n".join(lines) + "\n"


def indexed(text, *conversion, quality=20):
    Path("in").write_bytes(text.encode())
    if conversion:
        pysam.samtools.view("--no-PG", *conversion, "-o", "converted", "in", catch_stdout=False)
        Path("converted").replace("in")
    options = "-q", "-k12", "--with-counts", "--no-entropy-filter", "--min-quality", quality
    return cli("index", *options, "-o", "idx", "in").err


@pytest.mark.parametrize("tiny", [False, True])
@pytest.mark.parametrize(
    "given",
    [[fastq()], [fastq().replace("\n", "\r\n")], [fastq(17)], [sam()], [sam(), "-b"], [sam(), "-Ocram,no_ref=1"]],
    ids=["fastq", "crlf", "wrapped", "sam", "bam", "cram"],
)
def test_low_scores_are_breaks(given, tiny):
    with tiny_buffers() if tiny else contextlib.nullcontext():
        assert indexed(*given) == ""
    assert counts_in("idx") == EXPECTED != oracle.count(READS, 12)


def test_estimate_the_reader_and_superkmers_take_it_too():
    Path("in").write_text(fastq())
    assert obikmer.estimate("in", 12, min_quality=20).kmers == Counter(EXPECTED.values())
    assert f"total\t{sum(EXPECTED.values())}\n" in cli("estimate", "-k12", "--min-quality", 20, "in").out
    options = obikmer.Options(kmer_size=12, entropy_filter=False, min_quality=20)
    obikmer.superkmers("in", "out.fa", options)
    assert oracle.count(Path("out.fa").read_text().splitlines()[1::2], 12) == EXPECTED
    with pytest.raises(obikmer.UsageError, match="give min_quality to the Reader"):
        obikmer.IndexWriter("idx", ["a"], options)
    with obikmer.IndexWriter("idx", ["a"], obikmer.Options(kmer_size=12, entropy_filter=False)) as writer:
        reader = obikmer.Reader(writer.parameters, min_quality=20)
        writer.commit(obikmer.Pipeline(reader, *writer.stages(), in_process=True).run(["in"]))
    assert set(counts_in("idx")) == set(EXPECTED)


def test_it_belongs_to_the_genomes_of_one_command():
    indexed(fastq())
    cli("index", "--label", "whole", "-o", "idx", "in")
    assert [genome.kmers for genome in obikmer.Index("idx").genomes] == [len(EXPECTED), len(oracle.count(READS, 12))]


def test_scores_that_look_like_phred_64_raise_a_doubt():
    assert "look like Phred+64" in indexed(fastq(zero=64)) and counts_in("idx") == oracle.count(READS, 12)


def test_the_advice_for_phred_64_works():
    assert indexed(fastq(zero=64), quality=20 + 31) == "" and counts_in("idx") == EXPECTED


@pytest.mark.parametrize("alphabet", ["I", "FJ", "~", "Z~", "#Zh"])
def test_high_scores_alone_raise_no_doubt(alphabet):
    assert indexed(f"@r\n{dna(99, 1)}\n+\n{dna(99, 1, alphabet)}\n", quality=2) == ""


def test_input_without_scores_is_left_whole_and_named():
    assert "has no base qualities" in indexed(Path(fasta("a.fa", READS)).read_text())
    assert counts_in("idx") == oracle.count(READS, 12)
    with pytest.warns(obikmer.ObikmerWarning, match="no base qualities"):
        obikmer.build("other", obikmer.Sample("a", sequences=READS), obikmer.Options(min_quality=20))


def test_alignments_without_scores_are_left_whole_and_named():
    assert "reads without qualities" in indexed(sam(range(9)), "-b")
    assert counts_in("idx") == oracle.count(READS[:9] + MASKED[9:], 12)


def test_mistakes():
    assert "from 0 to 93, not 94" in cli("index", "--min-quality", 94, "-o", "idx", fasta("a", "ACGT"), status=2).err
    assert "no base qualities" in cli("index", "--min-quality", 9, "--per-record", "-o", "idx", "a", status=2).err
    assert "needs INPUT" in cli("estimate", "--min-quality", 9, "--histogram", "a", status=2).err
    Path("in").write_text("@r\nACGT\n+\nIIIII\n")
    assert "too many qualities" in cli("index", "--min-quality", 9, "-o", "idx", "in", status=1).err
