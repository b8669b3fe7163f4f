"""`estimate` on public histograms, and on ART's reads of genomes whose ploidy is known.

The histograms are in the folder that OBIKMER_TEST_SPECTRA names: `expected.tsv` with the files that it lists, and
`simulated.tar.xz`. Without it, their rows are left out.
"""

import csv
import os
import sys
import tarfile
import time
import warnings
from pathlib import Path

import numpy as np

import obikmer
from benchmarks import workloads
from benchmarks.measure import Bench, output

SPECTRA = os.environ.get("OBIKMER_TEST_SPECTRA") and Path(os.environ["OBIKMER_TEST_SPECTRA"]).resolve()
SIMULATED_SIZES = {"arabidopsis": 119_670_000, "escherichia": 4_646_000}
HAPLOTYPE_BASES = 400_000
HAPLOTYPE_DEPTH = 20
# A letter for each haplotype's subgenome, how far those are apart, and how far the haplotypes of one subgenome are.
GENOMES = [
    ("A", 0, 0),
    ("AA", 0, 0.001),
    ("AA", 0, 0.02),
    ("AB", 0.08, 0),
    ("AAA", 0, 0.002),
    ("AAA", 0, 0.02),
    ("AAB", 0.04, 0.005),
    ("AAAA", 0, 0.002),
    ("AAAA", 0, 0.02),
    ("AABB", 0.02, 0.003),
    ("AABB", 0.06, 0.01),
]


def _fit(spectrum: obikmer.Spectrum, ploidy: int | str = "auto") -> tuple[obikmer.GenomeModel, float]:
    """With its seconds."""
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=obikmer.ObikmerWarning):
        return spectrum.fit(ploidy), time.perf_counter() - start


def _percent_off(model: obikmer.GenomeModel, size: float) -> float:
    return 100 * abs(model.genome_size / size - 1)


def _has_spectra() -> bool:
    if not SPECTRA:
        print("OBIKMER_TEST_SPECTRA is not set, so the public histograms are left out", file=sys.stderr)
    return bool(SPECTRA)


def real_histograms(bench: Bench) -> None:
    if not _has_spectra():
        return
    errors = []
    times = []
    silent = doubted = undoubted = clean = 0
    rows = list(csv.DictReader((SPECTRA / "expected.tsv").read_text().splitlines(), delimiter="\t"))
    for row in rows:
        spectrum = obikmer.read_histogram(SPECTRA / row["file"], int(row["k"]))
        model, seconds = _fit(spectrum)
        times.append(seconds)
        if not row["ploidy"]:
            undoubted += not model.doubts
            continue
        size = 1e6 * float(row["haploid_mb"])
        errors.append(_percent_off(_fit(spectrum, row["ploidy"])[0], size))
        silent += _percent_off(model, size) > 10 and not any("ploidy" in doubt for doubt in model.doubts)
        if row["ploidy"] == "2" and float(row["heterozygosity_percent"]) < 5:
            clean += 1
            doubted += bool(model.doubts)
    job = f"{len(errors)} real histograms"
    bench.report(f"{job}, --ploidy given: worst error of the size", "", "GenomeScope", max(errors), "%", 10)
    bench.report(f"{job}: over 10% off, with no doubt about the ploidy", "", "GenomeScope", silent, "", 0)
    bench.report(f"{clean} real diploids under 5% heterozygous: with a doubt", "", "", doubted, "", 0)
    bench.report(f"{len(rows) - len(errors)} mixed or shallow histograms: with no doubt", "", "", undoubted, "", 0)
    bench.report("the slowest fit of a real histogram", "", "", max(times), " s", 2)


def simulated_histograms(bench: Bench) -> None:
    if not _has_spectra():
        return
    results = []
    with tarfile.open(SPECTRA / "simulated.tar.xz") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            Path("simulated.hist").write_bytes(archive.extractfile(member).read())
            model = _fit(obikmer.read_histogram("simulated.hist", 21))[0]
            results.append((_percent_off(model, SIMULATED_SIZES[Path(member.name).name.split("_")[0]]), model.doubts))
    job = f"{len(results)} simulated histograms"
    right = [doubts for error, doubts in results if error <= 10]
    bench.report(f"{job}: within 10%", f"{sum(map(bool, right))} of them doubted", "", len(right), "", least=190)
    silent = sum(error > 15 and not doubts for error, doubts in results)
    bench.report(f"{job}: over 15% off, with no doubt", "", "", silent, "", 0)


def _stretch(path: str, rng: np.random.Generator) -> np.ndarray:
    lines = Path(path).read_bytes().upper().splitlines()
    letters = np.frombuffer(b"".join(line for line in lines if not line.startswith(b">")), np.uint8)
    letters = letters[np.isin(letters, workloads.LETTERS)]
    start = rng.integers(len(letters) - HAPLOTYPE_BASES)
    return np.searchsorted(workloads.LETTERS, letters[start : start + HAPLOTYPE_BASES])


def _reads(ancestor: np.ndarray, genome: tuple[str, float, float], rng: np.random.Generator) -> str:
    subgenomes, divergence, rate = genome
    parents = {letter: workloads.mutated(ancestor, divergence / 2, rng) for letter in sorted(set(subgenomes))}
    output("rm -f polyploid.fq")
    for letter in subgenomes:
        workloads.write_fasta(Path("haplotype.fa"), workloads.mutated(parents[letter], rate / 2, rng))
        command = workloads.simulated_reads("haplotype.fa", f"-f {HAPLOTYPE_DEPTH} -rs {rng.integers(1, 10**6)}")
        output(f"({command}) >> polyploid.fq")
    return "polyploid.fq"


def polyploids(bench: Bench) -> None:
    rng = np.random.default_rng(1)
    errors = []
    wrong = doubted = 0
    for source in (workloads.ecoli(), workloads.chrx()):
        ancestor = _stretch(source, rng)
        for genome in GENOMES:
            model = _fit(obikmer.estimate(_reads(ancestor, genome, rng), reporter=obikmer.Reporter()))[0]
            errors.append(_percent_off(model, HAPLOTYPE_BASES))
            wrong += model.ploidy != len(genome[0])
            doubted += bool(model.doubts)
    job = f"estimate {len(errors)} genomes of ploidy 1 to 4"
    bench.report(f"{job}: wrong ploidies", f"{doubted} doubted", "", wrong, "", 0)
    bench.report(f"{job}: worst error of the size", "", "", max(errors), "%", 10)


ROWS = [real_histograms, simulated_histograms, polyploids]
