"""The benchmark's inputs, from Debian packages or simulated with fixed seeds. Each is made once."""

import functools
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
from isal import igzip

from benchmarks.measure import output

PEERS = ["kmc", "jellyfish", "simka", "mash", "ntcard", "bcalm", "samtools", "kraken2", "minimap2"]
DATA = ["ragout-examples", "smalt-examples", "kleborate-examples", "art-nextgen-simulation-tools"]
DATA += ["python3-nanoget-examples", "wtdbg2-examples", "racon", "seqkit-examples"]
LETTERS = np.frombuffer(b"ACGT", np.uint8)
READ_BASES = 150
LARGE_COPIES = 45
DEEP_BATCH_BASES = 10_000_000
BINNED_QUALITIES = np.frombuffer(b"F" * 14 + b":,", np.uint8)


def require_packages() -> str:
    """The peers' versions."""
    if not shutil.which("dpkg") or subprocess.run(["dpkg", "-s", *PEERS, *DATA], capture_output=True).returncode:
        sys.exit(f"the benchmark needs Debian's packages: apt-get install {' '.join(PEERS + DATA)}")
    return output(f"dpkg-query -W -f '${{Package}} ${{source:Upstream-Version}}, ' {' '.join(PEERS)}").rstrip(", ")


def packaged(package: str, pattern: str) -> list[Path]:
    return sorted(path for path in map(Path, output(f"dpkg -L {package}").splitlines()) if path.match(pattern))


def workload(name: str) -> Callable[[Callable[[str], object]], Callable[[], str]]:
    """The decorated function makes the path it is given; calling it then returns `name`, made if need be."""

    def decorate(make: Callable[[str], object]) -> Callable[[], str]:
        @functools.wraps(make)
        def made() -> str:
            if not Path(name).exists():
                output("rm -rf making." + name)
                make("making." + name)
                Path("making." + name).rename(name)
            return name

        return made

    return decorate


@workload("ecoli.fa")
def ecoli(path: str) -> None:
    output(f"zcat {packaged('ragout-examples', 'references/MG1655-K12.fasta.gz')[0]} > {path}")


@workload("falciparum.fa")
def falciparum(path: str) -> None:
    output(f"zcat {packaged('smalt-examples', 'genome_1.fa.gz')[0]} > {path}")


@workload("chrx.fa")
def chrx(path: str) -> None:
    output(f"zcat {packaged('smalt-examples', 'hs37chrXtrunc.fa.gz')[0]} > {path}")


def simulated_reads(genome: str, options: str) -> str:
    """A command that prints Illumina reads."""
    return f"art_illumina -ss HS25 -l 150 -na {options} -i {genome} -o art >/dev/null 2>&1; cat art.fq; rm art.fq"


@workload("reads.fq.gz")
def reads(path: str) -> None:
    output(f"({simulated_reads(ecoli(), '-f 50 -rs 42')}) | gzip > {path}")


@workload("queries.fq")
def queries(path: str) -> None:
    output(f"head -2000000 < <(zcat {reads()}) > {path}")


def _diploid_reads(path: str, coverage: int, length: int, error_rate: float) -> None:
    """Reads of both strands of chrx without its Ns, and of a copy with one base in a thousand changed."""
    rng = np.random.default_rng(1)
    letters = Path(chrx()).read_bytes().partition(b"\n")[2].upper().translate(None, b"N\n")
    mother = np.searchsorted(LETTERS, np.frombuffer(letters, np.uint8)).astype(np.uint8)
    diploid = np.concatenate([mother, mutated(mother, 0.001, rng)])
    pieces = np.lib.stride_tricks.sliding_window_view(np.concatenate([diploid, 3 - diploid[::-1]]), length)
    total = coverage * len(mother) // length
    at_once = DEEP_BATCH_BASES // length
    with igzip.open(path, "wb", compresslevel=1) as file:
        for first in range(0, total, at_once):
            count = min(at_once, total - first)
            codes = mutated(pieces[rng.integers(0, len(pieces), count)].ravel(), error_rate, rng)
            qualities = rng.choice(BINNED_QUALITIES, (count, length))
            rows = zip(range(first, first + count), LETTERS[codes].reshape(count, length), qualities, strict=True)
            file.write(b"".join(b"@%09d\n%b\n+\n%b\n" % (n, bases.data, scores.data) for n, bases, scores in rows))


@workload("deep.fq.gz")
def deep(path: str) -> None:
    _diploid_reads(path, 30, READ_BASES, 0.003)


@workload("hifi.fq.gz")
def hifi(path: str) -> None:
    _diploid_reads(path, 15, 15_000, 0.002)


def species() -> dict[Path, str]:
    """The 20 real genomes, and the species of each."""
    found = {path: path.parts[-3] for path in packaged("ragout-examples", "references/*.fasta.gz")}
    return found | dict.fromkeys(packaged("kleborate-examples", "*.fna.xz"), "K.Pneumoniae")


def label_of(path: Path) -> str:
    return Path(path.stem).stem


@workload("genomes")
def genomes(folder: str) -> None:
    Path(folder).mkdir()
    for path in species():
        output(f"{'xzcat' if path.suffix == '.xz' else 'zcat'} {path} > {folder}/{label_of(path)}.fa")


def write_fasta(path: Path, codes: np.ndarray) -> None:
    path.write_bytes(b">%b\n%b\n" % (path.stem.encode(), LETTERS[codes].tobytes()))


def mutated(codes: np.ndarray, rate: float, rng: np.random.Generator) -> np.ndarray:
    sites = rng.integers(0, len(codes), round(rate * len(codes)))
    codes = codes.copy()
    codes[sites] = (codes[sites] + rng.integers(1, 4, len(sites))) % 4
    return codes


def lineage(ancestor: np.ndarray, leaves: int, rate: float, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """The leaves of a random tree. Each branch has substitutions, and swaps 1/500 of the genome for new sequence."""
    genome = mutated(ancestor, rate, rng)
    island = len(genome) // 500
    start = rng.integers(0, len(genome) - island)
    genome[start : start + island] = rng.integers(0, 4, island)
    if leaves == 1:
        yield genome
        return
    left = int(rng.integers(1, leaves))
    yield from lineage(genome, left, rate, rng)
    yield from lineage(genome, leaves - left, rate, rng)


def write_family(folder: str, count: int, bases: int, rate: float) -> None:
    Path(folder).mkdir()
    rng = np.random.default_rng(count)
    family = lineage(rng.integers(0, 4, bases, np.uint8), count, rate, rng)
    for number, genome in zip(rng.permutation(count), family, strict=True):  # so that neighbours are not relatives
        write_fasta(Path(folder, f"g{number:04}.fa"), genome)


@workload("strains")
def strains(folder: str) -> None:
    """200 bacteria of 2 Mbp, about 0.5% apart."""
    write_family(folder, 200, 2_000_000, 0.0003)


@workload("viruses")
def viruses(folder: str) -> None:
    """2,000 genomes of 10 kb."""
    write_family(folder, 2000, 10_000, 0.005)


def pieces_as_fastq(path: str, genomes: Iterable[np.ndarray], each: int, rng: np.random.Generator) -> None:
    """`each` exact pieces of 150 bases from every genome."""
    with open(path, "wb") as file:
        for number, genome in enumerate(genomes):
            starts = rng.integers(0, len(genome) - READ_BASES, each)
            for start, read in zip(starts, genome[starts[:, None] + np.arange(READ_BASES)], strict=True):
                file.write(b"@g%d_%d\n%b\n+\n%b\n" % (number, start, read.tobytes(), b"I" * READ_BASES))


def sequences_of(path: Path | str) -> Iterator[np.ndarray]:
    """The letters of each record of a FASTA file that is not wrapped."""
    with open(path, "rb") as file:
        yield from (np.frombuffer(line, np.uint8)[:-1] for line in file if not line.startswith(b">"))


@workload("large.fa")
def large(path: str) -> None:
    """3 Gbp: 45 copies of chrx without its Ns, each with a sixth of its positions redrawn."""
    letters = Path(chrx()).read_bytes().partition(b"\n")[2].upper().translate(None, b"N\n")
    rng = np.random.default_rng(1)
    with open(path, "wb") as file:
        for number in range(LARGE_COPIES):
            copy = np.frombuffer(letters, np.uint8).copy()
            sites = rng.integers(0, len(letters), len(letters) // 6)
            copy[sites] = LETTERS[rng.integers(0, 4, len(sites))]
            file.write(b">copy%d\n%b\n" % (number, copy.tobytes()))


@workload("large_queries.fq")
def large_queries(path: str) -> None:
    pieces_as_fastq(path, sequences_of(large()), -(-500_000 // LARGE_COPIES), np.random.default_rng(2))


def write_descendants(folder: str, count: int, bases: int, sites: int, stretch: int) -> None:
    """Each genome is a random earlier one with some positions and one stretch redrawn."""
    Path(folder).mkdir()
    rng = np.random.default_rng(count)
    family = [rng.integers(0, 4, bases, np.uint8)]
    while len(family) < count:
        genome = family[rng.integers(len(family))].copy()
        start = rng.integers(bases - stretch)
        genome[rng.integers(0, bases, sites)] = rng.integers(0, 4, sites)
        genome[start : start + stretch] = rng.integers(0, 4, stretch)
        family.append(genome)
    for number, genome in enumerate(family):
        write_fasta(Path(folder, f"g{number:04}.fa"), genome)


@workload("wide")
def wide(folder: str) -> None:
    write_descendants(folder, 2000, 300_000, 90, 600)


@workload("wide_queries.fq")
def wide_queries(path: str) -> None:
    first = (next(sequences_of(file)) for file in sorted(Path(wide()).iterdir())[:200])
    pieces_as_fastq(path, first, 250, np.random.default_rng(2))


@workload("crowd")
def crowd(folder: str) -> None:
    """10,000 related genomes of 50 kb."""
    write_descendants(folder, 10_000, 50_000, 15, 100)


@workload("tiny")
def tiny(folder: str) -> None:
    """10,000 unrelated genomes of 200 bases."""
    Path(folder).mkdir()
    for number, genome in enumerate(np.random.default_rng(1).integers(0, 4, (10_000, 200), np.uint8)):
        write_fasta(Path(folder, f"g{number:04}.fa"), genome)
