"""Every command under the least memory that we promise, on one huge record and on millions of tiny ones."""

from pathlib import Path

import numpy as np

from benchmarks import workloads
from benchmarks.measure import Bench, Command, info, output
from benchmarks.targets import built

BOUND_MEGABYTES = 400
HUGE_BASES = 40_000_000
STRAINS = 30
STRAIN_BASES = 1_000_000
TINY_RECORDS = 3_000_000
TINY_BASES = 40
# {input} is the file of a shape, and {own} the counted index of that file alone.
COMMANDS = [
    "index --with-counts -o new.idx {input}",
    "index --layout mphf -o new.idx {input}",
    "query strains.idx {input}",
    "query --detail {own} {input}",
    "query --format tsv strains.idx {input}",
    "query --format bed strains.idx {input}",
    "query --format summary strains.idx {input}",
    "query --format summary {own} {input}",
    "classify --bin-dir new.idx strains.idx {input}",
    "classify --mate {input} strains.idx {input}",
    "extract --mate {input} --mate-output /dev/null strains.idx {input}",
    "deplete strains.idx {input}",
    "screen strains.idx {input}",
    "screen --mate {input} {own} {input}",
    "qc --min-count 1 --per-sequence /dev/null --errors /dev/null {own} {input}",
    "qc --min-count 1 --label g0000 --per-sequence /dev/null --errors /dev/null strains.idx {input}",
    "markers --min-in 50% strains.idx {input}",
    "markers --format fasta {own} {input}",
    "estimate {input}",
    "superkmer {input}",
    "superkmer --min-count 2 {input}",
    "merge -o new.idx {own} strains.idx",
    "rebuild -p 7 -o new.idx {own}",
    "distance strains.idx",
    "pangenome strains.idx",
    "dump {own}",
    "unitig {own}",
    "check {own}",
]


def _ancestor() -> np.ndarray:
    return np.random.default_rng(1).integers(0, 4, STRAIN_BASES, np.uint8)


@workloads.workload("shape_strains")
def strains(folder: str) -> None:
    Path(folder).mkdir()
    rng = np.random.default_rng(2)
    for number in range(STRAINS):
        workloads.write_fasta(Path(folder, f"g{number:04}.fa"), workloads.mutated(_ancestor(), 0.01, rng))


def _copies() -> np.ndarray:
    """Changed copies of the strains' ancestor, end to end, so that every strain matches all along."""
    return workloads.mutated(np.resize(_ancestor(), HUGE_BASES), 0.005, np.random.default_rng(3))


@workloads.workload("huge_record.fa")
def huge_record(path: str) -> None:
    workloads.write_fasta(Path(path), _copies())


@workloads.workload("tiny_records.fa")
def tiny_records(path: str) -> None:
    letters = workloads.LETTERS[np.resize(_copies(), (TINY_RECORDS, TINY_BASES))]
    with open(path, "wb") as file:
        file.writelines(b">r%d\n%b\n" % (number, row.tobytes()) for number, row in enumerate(letters))


def _rows(bench: Bench, shape: str, data: str) -> None:
    built("strains.idx", strains(), "--per-file")
    own = built("shape.idx", data, "--with-counts")
    for template in COMMANDS:
        command = Command(f"obikmer {template.format(input=data, own=own)} --max-memory {BOUND_MEGABYTES}M", "new.idx")
        job = template.format(input="INPUT", own="its own index").replace(" /dev/null", "")
        bench.report(f"{shape}: `{job}`", "", "", command.peak_megabytes(), " MB", BOUND_MEGABYTES)
    bound = BOUND_MEGABYTES + round(6 * info(own)["kmers"] / 2**20)
    graph = Command(f"obikmer graph --max-memory {bound}M {own}")
    bench.report(f"{shape}: `graph its own index`", "", "", graph.peak_megabytes(), " MB", bound)
    output("rm -rf new.idx")


def one_huge_record(bench: Bench) -> None:
    _rows(bench, "one record of 40 Mb", huge_record())


def many_tiny_records(bench: Bench) -> None:
    _rows(bench, "3 million records of 40 bases", tiny_records())


ROWS = [one_huge_record, many_tiny_records]
