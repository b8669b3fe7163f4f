"""The histograms of other counters."""

from pathlib import Path

import pytest
from helpers import cli, dna, fasta, info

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
