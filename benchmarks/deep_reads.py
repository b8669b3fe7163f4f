"""Indexing gigabases of human-like reads beside KMC, and classifying reads beside Kraken2."""

from benchmarks import workloads
from benchmarks.measure import Bench, Command, agree, info, output
from benchmarks.real_reads import kraken_database
from benchmarks.targets import COUNTED, UNFILTERED, built, index, kmc_figure

KMC = "mkdir -p tmp; kmc -hp -k31 -t2 -m4 -ci2"


def _beside_kmc(bench: Bench, name: str, data: str) -> None:
    kmc = Command(f"{KMC} {data} kmc tmp")
    ours = info(built("deep.idx", data, f"{COUNTED} {UNFILTERED}"))["kmers"]
    agree(name, ours, kmc_figure(kmc.line, "unique counted"))
    bench.race(f"index {name}", index("deep.idx", data, f"{COUNTED} --max-memory 400M"), "KMC", kmc, 0.75, 400)


def deep(bench: Bench) -> None:
    _beside_kmc(bench, "deep", workloads.deep())


def hifi(bench: Bench) -> None:
    _beside_kmc(bench, "hifi", workloads.hifi())


def classify_speed(bench: Bench) -> None:
    output(f"zcat {workloads.reads()} > reads.fq")
    name = built("genomes.idx", workloads.genomes(), "--per-file")
    database = kraken_database("kraken_genomes", f"{workloads.genomes()}/*.fa")
    kraken = Command(f"kraken2 --threads 2 --db {database} reads.fq > answers.txt")
    ours = Command(f"obikmer classify -q {name} reads.fq > answers.tsv")
    bench.race("classify reads against genomes", ours, "Kraken2", kraken, 0.9)


ROWS = [deep, hifi, classify_speed]
