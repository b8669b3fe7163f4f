import functools
import gc
import os
import shutil
import tempfile
from pathlib import Path

import docopt
import pytest
from helpers import GENOME, cli, dna, fasta, mutated
from hypothesis import HealthCheck, Phase, settings
from threadpoolctl import threadpool_limits

import obikmer
from obikmer.compiled.choice import choose_kernels
from obikmer.operations import job

# For a long hunt that also shrinks what it finds: pytest --hypothesis-profile thorough --timeout 0
settings.register_profile(
    "thorough", database=None, deadline=None, max_examples=500, suppress_health_check=list(HealthCheck)
)
settings.register_profile(
    "seeded", settings.get_profile("thorough"), derandomize=True, max_examples=24, phases=[Phase.generate]
)
settings.register_profile("quick", settings.get_profile("seeded"), max_examples=4)
settings.load_profile("seeded")

os.environ.setdefault("OBIKMER_KERNELS", "numpy")  # `make twins` sets it to compiled

MEMORY_FOLDER = "/dev/shm"
NEEDED_BYTES = 4 << 30


def pytest_configure():
    """The tests commit thousands of indexes, which takes a disk far longer than a folder in memory."""
    if (
        "TMPDIR" not in os.environ
        and os.path.isdir(MEMORY_FOLDER)
        and shutil.disk_usage(MEMORY_FOLDER).free > NEEDED_BYTES
    ):
        os.environ["TMPDIR"] = tempfile.tempdir = MEMORY_FOLDER


@pytest.fixture(scope="session", autouse=True)
def quick_commands():
    """Spare the commands that run in this process what a process of their own would pay only once."""
    gc.freeze()
    gc.set_threshold(100_000)
    match = functools.cache(lambda usage, words: parse(usage, list(words), default_help=False))
    parse = docopt.docopt
    with pytest.MonkeyPatch.context() as patch, threadpool_limits(1):
        patch.setattr(docopt, "docopt", lambda usage, words, **_: match(usage, tuple(words)))
        patch.setattr(job, "usable_memory", functools.cache(job.usable_memory))
        patch.setattr(job, "release_freed_memory", lambda: None)
        patch.setattr(job, "usable_cpus", lambda: 1)  # a test of workers asks for them, or starts the real command
        yield


@pytest.fixture(autouse=True)
def in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def chosen_kernels():
    """A test of a kernel alone runs its twin too, if twins are asked for, and no test inherits another's choice."""
    choose_kernels(0, print, has_room=True)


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
