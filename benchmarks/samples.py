"""`screen`, `qc` and the diploid fit, on ART's reads of samples whose content is known."""

from pathlib import Path

import numpy as np

import obikmer
from benchmarks import workloads
from benchmarks.measure import Bench, Command, agree, output
from benchmarks.targets import UNFILTERED, built, querying

KMERS_PER_BASE = 56_795_351 / 75_000_000  # of the reads' bases, those that start a 31-mer without an error
CLOSE_STRAINS = [
    {"MG1655-K12": 30, "DH1": 0.3, "COL": 3},
    {"COL": 0.3, "USA300_FPR3757": 0.3, "N315": 10, "G27": 1},
    {"H1": 10, "O1_Inaba": 1, "O1_biovar": 0.3, "O395": 3, "ELS37": 30, "SJM180": 0.3},
]
RANDOM_MIXTURES = 5
LEFT_OUT = {"USA300_FPR3757": 10, "Puno120": 0.3, "DH1": 3, "O1_Inaba": 1}


def _reads(folds: dict[str, float], seed: int) -> str:
    """Each genome has a seed of its own, or relatives would get their reads from the same places."""
    seeded = enumerate(folds.items(), 100 * seed)
    parts = (workloads.simulated_reads(path, f"-f {fold:.3f} -rs {own}") for own, (path, fold) in seeded)
    output(f"({'; '.join(parts)}) > sample.fq")
    return "sample.fq"


def _mixture(folds: dict[str, float], seed: int) -> str:
    return _reads({f"{workloads.genomes()}/{label}.fa": fold for label, fold in folds.items()}, seed)


def screen_speed(bench: Bench) -> None:
    name = built("genomes.idx", workloads.genomes(), "--per-file")
    data = workloads.queries()
    bench.race("screen genomes", Command(f"obikmer screen -q {name} {data}"), "query", querying(name, data), 1.3)


def screen_accuracy(bench: Bench) -> None:
    index = obikmer.Index(built("genomes.idx", workloads.genomes(), "--per-file"))
    rng = np.random.default_rng(1)
    drawn = (rng.choice(index.labels, rng.integers(3, 7), replace=False).tolist() for _ in range(RANDOM_MIXTURES))
    mixtures = CLOSE_STRAINS + [{label: 0.3 * 100 ** rng.random() for label in labels} for labels in drawn]
    errors = []
    for seed, folds in enumerate(mixtures, 1):
        depths = {row.genome: row.depth for row in index.screen(_mixture(folds, seed)).genomes}
        agree("the genomes of a mixture", sorted(depths), sorted(folds))
        errors += [100 * abs(depths[label] / (fold * KMERS_PER_BASE) - 1) for label, fold in folds.items()]
    job = f"screen {len(mixtures)} mixtures: worst error of a depth"
    typical = f"median {np.median(errors):.1f}%"
    bench.report(job, f"all {len(errors)} genomes, and no other", typical, max(errors), "%", 15)
    output(f"rm -rf rest.idx; obikmer rebuild -q --drop {' --drop '.join(LEFT_OUT)} -o rest.idx genomes.idx")
    rest = obikmer.Index("rest.idx")
    distances = index.distances("containment").matrix
    kept = [index.labels.index(label) for label in rest.labels]
    nearest = [rest.labels[distances[kept, index.labels.index(label)].argmin()] for label in LEFT_OUT]
    rows = rest.screen(_mixture(LEFT_OUT, 1)).genomes
    agree("the relatives of the strains left out", sorted(row.genome for row in rows), sorted(nearest))


def _changed_ecoli(name: str, rate: float, bases: int | None = None) -> str:
    """The first bases of ecoli, with a share of them changed."""
    letters = Path(workloads.ecoli()).read_bytes().partition(b"\n")[2].replace(b"\n", b"")[:bases]
    codes = np.searchsorted(workloads.LETTERS, np.frombuffer(letters, np.uint8))
    workloads.write_fasta(Path(name), workloads.mutated(codes, rate, np.random.default_rng(1)))
    return name


def diploids(bench: Bench) -> None:
    sizes = []
    rates = []
    for rate in (0.001, 0.003, 0.01, 0.03):
        haplotypes = _changed_ecoli("mother.fa", 0, 500_000), _changed_ecoli("father.fa", rate, 500_000)
        model = obikmer.estimate(_reads(dict.fromkeys(haplotypes, 15), 1)).fit()
        sizes.append(100 * abs(model.genome_size / 500_000 - 1))
        rates.append(100 * abs(model.heterozygosity / rate - 1))
    for figure, errors, most in (("size", sizes, 5), ("heterozygosity", rates, 20)):
        bench.report(f"estimate 4 diploids: worst error of the {figure}", "", "", max(errors), "%", most)


def planted_errors(bench: Bench) -> None:
    index = obikmer.Index(built("counted.idx", workloads.reads(), f"--with-counts {UNFILTERED}"))
    gaps = []
    for qv in (30, 40, 50):
        gaps.append(abs(index.qc(_changed_ecoli("assembly.fa", 10 ** (-qv / 10))).qv - qv))
    bench.report("qc of ecoli with a planted QV of 30, 40 and 50: worst error", "", "", max(gaps), "", 1)


ROWS = [screen_speed, screen_accuracy, diploids, planted_errors]
