"""Indexing gigabases of human-like reads beside KMC, and classifying reads beside Kraken2."""

from benchmarks import workloads
from benchmarks.measure import Bench, Command, agree, info, output
from benchmarks.real_reads import kraken_database
from benchmarks.targets import COUNTED, UNFILTERED, built, index, kmc_figure
from obikmer.formats.outputs.output import open_output

KMC = "mkdir -p tmp; kmc -hp -k31 -t2 -m4 -ci2"


def _unfiltered_with_twins(data: str) -> str:
    index("deep.idx", data, f"{COUNTED} {UNFILTERED}").compiled().seconds()
    return "deep.idx"


def _beside_kmc(bench: Bench, name: str, data: str) -> None:
    kmc = Command(f"{KMC} {data} kmc tmp")
    ours = info(_unfiltered_with_twins(data))["kmers"]
    agree(name, ours, kmc_figure(kmc.line, "unique counted"))
    command = index("deep.idx", data, f"{COUNTED} --max-memory 400M")
    bench.race_both_kernels(f"index {name}", command, "KMC", kmc, (0.75, 0.55), 400)


def deep(bench: Bench) -> None:
    _beside_kmc(bench, "deep", workloads.deep())


def hifi(bench: Bench) -> None:
    _beside_kmc(bench, "hifi", workloads.hifi())


def serial_shares(bench: Bench) -> None:
    """Four threads are asked for, to have the processes of a larger node. Of gzip, the first of them inflates."""
    output(f"zcat {workloads.deep()} > deep.fq")
    with open("deep.fq", "rb") as plain, open_output("deep.fq.bgz") as packed:
        packed.writelines(iter(lambda: plain.read(1 << 20), b""))
    genomes = []
    for kind, data, most in (("plain", "deep.fq", 3), ("BGZF", "deep.fq.bgz", 3), ("gzip", workloads.deep(), 8)):
        seconds = index("deep.idx", data, f"{COUNTED} -t4 --label deep").cpu_seconds()
        serial = max(seconds[: 2 if kind == "gzip" else 1])
        job = f"index deep from {kind}: the busiest serial process"
        bench.report(job, f"{serial:.1f} s", f"all {sum(seconds):.0f} s of CPU", 100 * serial / sum(seconds), "%", most)
        genomes.append(info("deep.idx")["genomes"])
    agree("the three forms of deep", genomes[1:], genomes[:-1])
    output("rm deep.fq deep.fq.bgz")


def classify_speed(bench: Bench) -> None:
    output(f"zcat {workloads.reads()} > reads.fq")
    name = built("genomes.idx", workloads.genomes(), "--per-file")
    database = kraken_database("kraken_genomes", f"{workloads.genomes()}/*.fa")
    kraken = Command(f"kraken2 --threads 2 --db {database} reads.fq > answers.txt")
    ours = Command(f"obikmer classify -q {name} reads.fq > answers.tsv")
    bench.race_both_kernels("classify reads against genomes", ours, "Kraken2", kraken, (0.9, 0.6), None)


ROWS = [deep, hifi, serial_shares, classify_speed]
