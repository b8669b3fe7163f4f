from pathlib import Path

import pytest
from helpers import GENOME, cli, dna, fasta, mutated
from hypothesis import HealthCheck, Phase, settings

import obikmer

# For a long hunt that also shrinks what it finds: pytest --hypothesis-profile thorough --timeout 0
settings.register_profile(
    "thorough", database=None, deadline=None, max_examples=500, suppress_health_check=list(HealthCheck)
)
settings.register_profile(
    "seeded", settings.get_profile("thorough"), derandomize=True, max_examples=24, phases=[Phase.generate]
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def trio():
    """The index `idx`, of three unrelated genomes with some metadata."""
    cli(
        "index",
        "-t1",
        "-k21",
        "--per-file",
        "-o",
        "idx",
        *(fasta(f"{name}.fa", dna(200, name)) for name in ("a1", "a2", "b[1]")),
    )
    obikmer.annotate("idx", {"a1": {"Group": "x"}, "b[1]": {"group": "x"}})


@pytest.fixture
def pair():
    """The files of two related genomes."""
    return fasta("a.fa", dna(3000, 1)), fasta("b.fa", mutated(dna(3000, 1), 0.02, 1))


@pytest.fixture
def base():
    """The files of three related genomes, the index `base` of two, and the index `other` of the third."""
    for seed, name in enumerate("abc"):
        fasta(f"{name}.fa", mutated(GENOME, 0.02, seed))
    Path("meta.csv").write_text("label,x\na,1\n")
    cli("index", "-t1", "-p1", "--with-counts", "-o", "base", "a.fa")
    cli("index", "-t1", "-o", "base", "b.fa")
    cli("index", "-t1", "-m11", "--with-counts", "-o", "other", "c.fa")
