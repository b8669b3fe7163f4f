"""Write five small seeded genomes of two genera, their lineages, and reads drawn from them.

Usage: python make_demo_data.py FOLDER
"""

import sys
from pathlib import Path

import numpy as np

LETTERS = np.frombuffer(b"ACGT", np.uint8)
GENOME_BASES = 50_000
READ_BASES = 150
READS_EACH = 200
STRAINS = {
    "alba_1": "Exemplia;alba",
    "alba_2": "Exemplia;alba",
    "nigra": "Exemplia;nigra",
    "rubra": "Fictibacter;ruber",
    "viridis": "Fictibacter;viridis",
}


def mutated(codes: np.ndarray, rate: float, rng: np.random.Generator) -> np.ndarray:
    return (codes + (rng.random(len(codes)) < rate) * rng.integers(1, 4, len(codes))) % 4


def spelled(codes: np.ndarray) -> str:
    return LETTERS[codes].tobytes().decode()


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    rng = np.random.default_rng(42)
    (folder / "genomes").mkdir(parents=True, exist_ok=True)
    ancestors = {"": rng.integers(0, 4, GENOME_BASES)}
    reads = []
    for label, lineage in STRAINS.items():
        genus = lineage.split(";")[0]
        ancestors.setdefault(genus, mutated(ancestors[""], 0.05, rng))
        ancestors.setdefault(lineage, mutated(ancestors[genus], 0.015, rng))
        genome = mutated(ancestors[lineage], 0.002, rng)
        (folder / "genomes" / f"{label}.fa").write_text(f">{label}\n{spelled(genome)}\n")
        for start in rng.integers(0, GENOME_BASES - READ_BASES, READS_EACH):
            read = spelled(mutated(genome[start : start + READ_BASES], 0.005, rng))
            reads.append(f"@{label}_{start}\n{read}\n+\n{'I' * READ_BASES}\n")
    (folder / "reads.fq").write_text("".join(rng.permutation(reads)))
    (folder / "lineages.csv").write_text("label,lineage\n" + "".join(f"{k},{v}\n" for k, v in STRAINS.items()))
