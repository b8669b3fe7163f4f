"""The histograms of other counters."""

import struct
from pathlib import Path

import pytest
from helpers import cli, dna, fasta, info

import obikmer

ROWS = [(1, 30_000_000), (2, 500_000), (3, 20_000), (4, 300_000), (5, 900_000), (6, 1_500_000), (7, 800_000), (8, 9000)]
HISTOGRAMS = {
    "ntCard": "F1\t52732000\nF0\t34029000\n" + "".join(f"{c}\t{n}\n" for c, n in ROWS),
    "compact": "k\tf\tn\n25\t1\t5\n" + "".join(f"21\t{c}\t{n}\n" for c, n in ROWS),
    "KMC": "".join(f"{c}\t{n}\n" for c, n in [*ROWS, (9, 0)]),
    "R": '"count","kmers"\n' + "".join(f"{c},{n:.1e}\n" for c, n in ROWS),
    "Jellyfish": "".join(f"{c} {n}\n" for c, n in ROWS),
}


@pytest.mark.parametrize("tool", HISTOGRAMS)
def test_histograms_give_the_parameters(tool):
    Path("h").write_text(HISTOGRAMS[tool])
    cli(
        "index",
        "-t1",
        "-k21",
        "--with-counts",
        "--histogram",
        "h",
        "--min-count",
        "auto",
        "-o",
        "idx",
        fasta("a.fa", [dna(99, 1)] * 3),
    )
    found = info("idx")
    assert (found["partition_bits"], found["genomes"][0]["min_count"], found["genomes"][0]["count_bits"]) == (3, 3, 4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\t5\n2\tx\n", "h, line 2"),
        ("1\t90.000\n", "h, line 1"),
        ("one\t500\n2\t7\n", "h, line 1"),
        ("count,kmers\nNA,500\n2,7\n", "h, line 2"),
        ("", "no row"),
        ("k f n\n25 1 5\n", "for k = 25"),
        ("1 2\n1 3\n", "second row"),
    ],
)
def test_bad_histograms(text, message):
    Path("h").write_text(text)
    assert message in cli("index", "--histogram", "h", "-o", "idx", fasta("a.fa", "ACGT"), status=1).err
    assert not Path("idx").exists()


MERYL = """Found 1 command tree.
Number of 19-mers that are:
  unique                    700  (exactly one instance of the kmer is in the input)
  distinct                  753  (non-redundant kmer sequences in the input)

             number of   cumulative   cumulative     presence
frequency        kmers     distinct        total       (1e-6)
--------- ------------ ------------ ------------ ------------
        1          700       0.9296       0.6364   909.090909
        2           50       0.9960       0.7273  1818.181818
      100            3       1.0000       1.0000 90909.090909
"""
HISTEX = """
Histogram of unique 19-mers of reads

  Input: 753 unique 19-mers

     Freq:        Count   Cum. %
 >=   100:            3     0.4%
        2:           50     7.0%
        1:          700   100.0%
"""
FASTK = struct.pack("<3i102q", 19, 1, 100, 700, 450, 700, 50, *[0] * 97, 3)


@pytest.mark.parametrize(
    ("content", "total"),
    [(MERYL.encode(), 1100), (HISTEX.encode(), 1100), (FASTK, 1250), (b"k f n\n19 1 700\n19 2 50\n19 100 3\n", 1100)],
    ids=["meryl", "Histex", "FastK", "ntCard"],
)
def test_histograms_that_name_their_k(content, total):
    Path("h").write_bytes(content)
    spectrum = obikmer.read_histogram("h")
    assert (spectrum.kmers, spectrum.kmer_size, spectrum.total) == ({1: 700, 2: 50, 100: 3}, 19, total)
    with pytest.raises(obikmer.InputError, match="for k = 19, not for 21"):
        obikmer.read_histogram("h", 21)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HISTEX.replace("unique 19-mers of", "19-mer instances of"), "without -k"),
        ("k f n\n19 1 700\n21 1 800\n", "k = 19, 21; choose one"),
    ],
)
def test_histograms_that_would_be_misread_are_refused(text, message):
    Path("h").write_text(text)
    with pytest.raises(obikmer.InputError, match=message):
        obikmer.read_histogram("h")
