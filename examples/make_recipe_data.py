"""Write the made-up genomes and reads that the recipes of the manual use. They are the same on every machine.

Usage: python make_recipe_data.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np

LETTERS = np.frombuffer(b"ACGT", np.uint8)
READ_BASES = 150
random = np.random.RandomState(7)  # unlike numpy's newer generators, this one never changes its numbers


def new(bases: int) -> np.ndarray:
    return random.randint(0, 4, bases).astype(np.uint8)


def mutated(codes: np.ndarray, rate: float) -> np.ndarray:
    changes = (random.random_sample(codes.shape) < rate) * random.randint(1, 4, codes.shape)
    return ((codes + changes) % 4).astype(np.uint8)


def strain(ancestor: np.ndarray, rate: float) -> np.ndarray:
    """With changed bases, and an island of 2 kb that no other strain has."""
    return np.insert(mutated(ancestor, rate), random.randint(len(ancestor)), new(2000))


def pieces(genome: np.ndarray, coverage: float, length: int = READ_BASES, error_rate: float = 0.003) -> np.ndarray:
    """The genome is read as a circle, so its ends are covered like the rest."""
    starts = random.randint(0, len(genome), round(coverage * len(genome) / length))
    return mutated(genome.take(starts[:, None] + np.arange(length), mode="wrap"), error_rate)


def write_fasta(path: Path, **records: np.ndarray) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"".join(b">%b\n%b\n" % (name.encode(), LETTERS[own].tobytes()) for name, own in records.items()))


def write_fastq(path: Path, reads: np.ndarray) -> None:
    numbered = enumerate(LETTERS[reads], 1)
    path.write_bytes(b"".join(b"@read%d\n%b\n+\n%b\n" % (n, own.tobytes(), b"I" * len(own)) for n, own in numbered))


def write_runs(folder: Path, genomes: dict[str, np.ndarray]) -> None:
    """A nanopore run, and a plate of three samples."""
    sources = [genomes["alba_3"]] * 4 + [genomes["rubra_1"], new(50_000)]
    lengths = random.randint(3000, 6000, 300)
    reads = (pieces(sources[n % 6], length / len(sources[n % 6]), length, 0.08)[0] for n, length in enumerate(lengths))
    lines = (b"@read%d\n%b\n+\n%b\n" % (n, LETTERS[read].tobytes(), b"+" * len(read)) for n, read in enumerate(reads))
    (folder / "nanopore.fq").write_bytes(b"".join(lines))
    (folder / "plate").mkdir()
    wells = {"A1": {"alba_1": 8}, "A2": {"alba_4": 6, "rubra_2": 2}, "A3": {"alba_1": 1, "rubra_1": 9}}
    for number, (well, coverages) in enumerate(wells.items(), 1):
        fragments = np.concatenate([pieces(genomes[label], coverage, 300) for label, coverage in coverages.items()])
        write_fastq(folder / "plate" / f"{well}_S{number}_L001_R1_001.fastq", fragments[:, :READ_BASES])
        write_fastq(folder / "plate" / f"{well}_S{number}_L001_R2_001.fastq", 3 - fragments[:, : -READ_BASES - 1 : -1])


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    alba = new(60_000)
    gene = new(900)
    north = mutated(alba, 0.01)
    rubra = mutated(alba[:50_000], 0.09)
    genomes = {
        "alba_1": np.insert(strain(north, 0.002), 20_000, gene),
        "alba_2": np.insert(strain(north, 0.002), 20_000, gene),
        "alba_3": strain(alba, 0.005),
        "alba_4": strain(alba, 0.02),
        "rubra_1": strain(rubra, 0.004),
        "rubra_2": strain(rubra, 0.004),
    }
    for label, genome in genomes.items():
        write_fasta(folder / "genomes" / f"{label}.fa", chromosome=genome)
    for label in ("alba_5", "alba_6"):
        write_fasta(folder / "new" / f"{label}.fa", chromosome=strain(alba, 0.004))
    write_fasta(folder / "gene.fa", resA=gene)
    rows = (f"{label},{label[:-2]},{'yes' if label < 'alba_3' else 'no'}\n" for label in genomes)
    (folder / "strains.csv").write_text("label,species,resistant\n" + "".join(rows))
    sample = [(genomes["alba_1"], 30), (genomes["alba_3"], 4), (mutated(genomes["rubra_2"], 0.01), 10)]
    write_fastq(folder / "sample.fq", random.permutation(np.concatenate([pieces(*own) for own in sample])))

    mother = new(150_000)
    father = mutated(mother, 0.008)
    write_fastq(folder / "diploid.fq", np.concatenate([pieces(mother, 25), pieces(father, 25)]))
    write_fasta(
        folder / "assembly.fa", contig_1=mutated(mother[:100_000], 0.0001), contig_2=mutated(mother[100_000:], 0.001)
    )

    write_fasta(folder / "host.fa", chromosome=mother)
    fragments = np.concatenate([pieces(own, depth, 400, 0.02) for own, depth in ((mother, 8), (new(40_000), 10))])
    write_fastq(folder / "R1.fq", fragments[:, :READ_BASES])
    write_fastq(folder / "R2.fq", 3 - fragments[:, : -READ_BASES - 1 : -1])
    write_runs(folder, genomes)

    random.seed(4)
    first = new(120_000)
    haplotypes = [mutated(subgenome, 0.003) for subgenome in (first, mutated(first, 0.02)) for _ in range(2)]
    write_fastq(folder / "crop.fq", np.concatenate([pieces(haplotype, 25) for haplotype in haplotypes]))
