"""Other kinds of input: unaligned BAM, counts, and the pairs of a host that is to be removed."""

from pathlib import Path

import numpy as np

from benchmarks import workloads
from benchmarks.measure import Bench, agree, info, output
from benchmarks.targets import COUNTED, KMC, UNFILTERED, built, index

PAIRS = 50_000
ERROR_RATE = 0.02


def bam(bench: Bench) -> None:
    output(f"test -e reads.bam || samtools import -0 {workloads.reads()} -o reads.bam")
    ours = index("bam.idx", "reads.bam", COUNTED)
    fastq = index("reads.idx", workloads.reads(), COUNTED)
    bench.race("index reads from unaligned BAM", ours, "gzipped FASTQ", fastq, 1.5)
    agree("the counts", info("bam.idx")["genomes"], info("reads.idx")["genomes"])


def counts(bench: Bench) -> None:
    output(f"{KMC} -ci1 -cs1000000 {workloads.reads()} kmc tmp; kmc_tools -hp transform kmc dump -s kmc.txt")
    ours = index("imported.idx", "kmc.txt", f"--from-counts --with-counts {UNFILTERED}")
    reads = index("reads.idx", workloads.reads(), f"--with-counts {UNFILTERED}")
    bench.race("index KMC's dump of reads", ours, "the reads", reads)
    output("obikmer dump -q -o ours.kff imported.idx; kmc_tools -hp transform ours.kff dump -s ours.txt")
    agree("the counts that came back", output("md5sum < ours.txt; rm ours.txt"), output("md5sum < kmc.txt; rm kmc.txt"))


def _pairs(genome: str, rng: np.random.Generator) -> str:
    """Interleaved pairs of 150 bases, without the Ns of the genome."""
    letters = Path(genome).read_bytes().partition(b"\n")[2].upper().translate(None, b"N\n")
    codes = np.searchsorted(workloads.LETTERS, np.frombuffer(letters, np.uint8)).astype(np.uint8)
    starts = rng.integers(0, len(codes) - 400, (PAIRS, 1)) + np.array([0, 250])
    reads = workloads.mutated(codes[starts.reshape(-1, 1) + np.arange(150)].ravel(), ERROR_RATE, rng).reshape(-1, 150)
    lines = (b">p%d\n%b\n" % (number // 2, read.tobytes()) for number, read in enumerate(workloads.LETTERS[reads]))
    Path(f"pairs_{genome}").write_bytes(b"".join(lines))
    return f"pairs_{genome}"


def depletion(bench: Bench) -> None:
    host = built("chrx.idx", workloads.chrx())
    rng = np.random.default_rng(1)
    files = [_pairs(genome, rng) for genome in (workloads.chrx(), workloads.ecoli(), workloads.falciparum())]
    for job in ("extract --invert", "extract --invert --min-kmers 2", "deplete"):
        commands = (f"obikmer {job} -q --interleaved {host} {file}" for file in files)
        left, *others = (100 * output(command).count(">") / (2 * PAIRS) for command in commands)
        lost = "lost: {:.3f}% of ecoli, {:.2f}% of falciparum".format(*(100 - kept for kept in others))
        bench.report(f"host pairs left by `{job}`", lost, "", left, "%")


ROWS = [bam, counts, depletion]
