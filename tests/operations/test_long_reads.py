"""`classify` on noisy long reads, and its report in Kraken's format."""

import json
import math
import random
import re
import subprocess
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from helpers import cli, debian_file, dna, fasta, fastq_text, mutated, reads_of, require, table, tiny_buffers

import obikmer
from obikmer.kernels.patterns.chance import TOLERATED_RISK, least_matches

GENOME, OTHER = dna(30_000, "true"), dna(30_000, "other")


def assignments(*arguments):
    return [row[1] for row in table(cli("classify", *arguments).out)[1:]]


def indexed(*options):
    cli("index", "--per-file", *options, "-o", "idx", fasta("true.fa", GENOME), fasta("other.fa", OTHER))
    return "idx"


def with_transposons(length, copies, error_rate, seed):
    """A read of another organism, which has 1,200 bases of GENOME."""
    read = dna(length, seed)
    for start in random.Random(seed).sample(range(0, length - 1200, 1200), copies):
        read = read[:start] + GENOME[5000:6200] + read[start + 1200 :]
    return mutated(read, error_rate, seed)


@pytest.mark.parametrize("options", [[], ["--layout", "mphf"], ["--approx"], ["-k15", "-m7"]])
def test_a_noisy_read_is_classified_and_one_that_shares_a_transposon_is_not(options):
    index = indexed(*options)
    noisy = reads_of(GENOME, 20, 5000, 0.08, 1)
    assert assignments(index, fasta("noisy.fa", noisy)) == ["true"] * 20
    sharing = [with_transposons(8000, 1, rate, seed) for seed in range(4) for rate in (0, 0.03, 0.08)]
    sharing += [with_transposons(20_000, 2, rate, seed) for seed in range(4) for rate in (0, 0.03)]
    assert set(assignments(index, fasta("sharing.fa", [*sharing, dna(9000, 1)]))) == {"unclassified"}


@pytest.mark.parametrize(("length", "shared", "copies"), [(15_000, 40, 2), (10_000, 800, 2), (15_000, 100, 3)])
def test_a_few_matches_far_apart_are_no_spread(length, shared, copies):
    spacer = (length - copies * shared) // (copies + 1)
    read = dna(spacer, "first") + "".join(GENOME[n * 900 :][:shared] + dna(spacer, n) for n in range(copies))
    assert assignments(indexed(), fasta("s.fa", read)) == ["unclassified"]


def test_short_reads_pairs_and_a_given_fraction_keep_the_plain_rule():
    index = indexed()
    sparse = "".join(GENOME[start : start + 35] + dna(65, start) for start in range(0, 600, 100))
    assert assignments(index, fasta("a.fa", [sparse[:499], sparse[:500]])) == ["unclassified", "true"]
    assert assignments("--min-fraction", 0.2, index, "a.fa") == ["unclassified"] * 2
    assert obikmer.Index(index).classify("a.fa").counts == {"true": 1, "unclassified": 1}
    assert assignments("--mate", fasta("2.fa", sparse[300:]), index, fasta("1.fa", sparse[:300])) == ["unclassified"]


def test_a_read_in_fragments_is_judged_as_a_whole_one():
    cli("index", "-o", "idx", fasta("true.fa", GENOME))
    Path("a.fq").write_text(fastq_text([*reads_of(GENOME, 2, 3000, 0.08, 1), with_transposons(7000, 1, 0.02, 1)]))
    assert assignments("idx", "a.fq") == ["true", "true", "unclassified"]
    with tiny_buffers(400):
        assert assignments("--bin-dir", "bins", "idx", "a.fq") == ["true", "true", "unclassified"]


@pytest.mark.parametrize("expected", [1e-6, 1e-4, 0.01, 0.3, 2, 10, 60])
def test_chance_reaches_the_least_matches_only_at_the_tolerated_risk(expected):
    """Chance matches are a Poisson number of runs, each of a geometric length. Panjer's recursion adds them up."""
    least = int(least_matches(np.array([1000]), expected / 1000)[0])
    runs = 0.75 * expected
    chances = [math.exp(-runs)]
    for total in range(1, least):
        lengths = range(1, total + 1)
        chances.append(runs / total * sum(n * 0.75 * 0.25 ** (n - 1) * chances[total - n] for n in lengths))
    assert 1 - sum(chances) <= TOLERATED_RISK
    assert least == 1 or 1 - sum(chances[: least // 2]) > TOLERATED_RISK / 4


@pytest.mark.slow
def test_real_nanopore_reads():
    """minimap2 maps 329 of these 371 reads to E. coli, and Kraken2 classifies 316."""
    reads = debian_file("python3-nanoget-examples", "reads.fastq.gz")
    for label, name in (("coli", "MG1655-K12"), ("aureus", "COL")):
        obikmer.build(label, debian_file("ragout-examples", f"references/{name}.fasta.gz"), label=label)
    assert 0.95 * 316 <= obikmer.Index("coli").classify(reads).counts["coli"] <= 329
    assert obikmer.Index("aureus").classify(reads).counts == {"unclassified": 371}


LINEAGES = {
    "a1": "d__Bacteria;p__P;c__C;o__O;f__F;g__Alba;s__Alba una",
    "a2": "d__Bacteria;p__P;c__C;o__O;f__F;g__Alba;s__Alba altera",
    "b": "d__Bacteria;p__Q;c__;o__;f__G",
    "v": "d__Viruses",
}


@pytest.fixture
def report():
    shared, everywhere = dna(200, "genus"), dna(200, "all")
    sequences = {label: [dna(200, label), everywhere, *[shared] * label.startswith("a")] for label in LINEAGES}
    obikmer.build(
        "idx", [obikmer.Sample(label, (), own, {"lineage": LINEAGES[label]}) for label, own in sequences.items()]
    )
    reads = [dna(200, "a1")] * 8 + [dna(200, "a2")] * 3 + [shared] * 2 + [dna(200, "b")] * 4 + [everywhere]
    cli("classify", "--by", "lineage", "--kraken-report", "s.kreport", "idx", fasta("s.fa", [*reads, "A" * 50, ""]))
    return Path("s.kreport").read_text()


def test_the_kraken_report_adds_up_each_clade(report):
    assert [(*row[:4], row[5]) for row in table(report)] == [
        (" 10.00", "2", "2", "U", "unclassified"),
        (" 90.00", "18", "1", "R", "root"),
        (" 85.00", "17", "0", "D", "  Bacteria"),
        (" 65.00", "13", "0", "P", "    P"),
        (" 65.00", "13", "0", "C", "      C"),
        (" 65.00", "13", "0", "O", "        O"),
        (" 65.00", "13", "0", "F", "          F"),
        (" 65.00", "13", "2", "G", "            Alba"),
        (" 40.00", "8", "8", "S", "              Alba una"),
        (" 15.00", "3", "3", "S", "              Alba altera"),
        (" 20.00", "4", "0", "P", "    Q"),
        (" 20.00", "4", "4", "F", "      G"),
    ]
    taxids = [int(row[4]) for row in table(report)]
    assert taxids[:2] == [0, 1] and max(Counter(taxids).values()) == 1
    obikmer.Index("idx").classify("s.fa", kraken_report="labels.kreport")
    assert [row[3:6:2] for row in table(Path("labels.kreport").read_text())[2:]] == [
        ["S", "  a1"],
        ["S", "  b"],
        ["S", "  a2"],
    ]


@pytest.mark.slow
def test_multiqc_reads_the_kraken_report(report):
    require("multiqc")
    Path("multiqc_config.yaml").write_text("no_version_check: true\n")
    subprocess.run(["multiqc", "-m", "kraken", "-k", "json", "."], check=True, capture_output=True)
    found = json.loads(Path("multiqc_data/multiqc_data.json").read_text())
    assert all(name in json.dumps(found["report_plot_data"]) for name in ("Alba una", "Alba altera", "Bacteria"))
    percentages = re.findall(r": ([\d.]+)", json.dumps(found["report_general_stats_data"]))
    assert {10, 40} <= {round(float(text)) for text in percentages}  # unclassified, and the commonest species
