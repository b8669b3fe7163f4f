"""An interrupted build resumes, or says why it does not."""

import contextlib
import itertools
import os
import shutil
from pathlib import Path
from unittest import mock

import pytest
from helpers import cli, contents, dna, fasta, tiny_buffers

from obikmer.stages.index import Indexer
from obikmer.stages.scatter import Scatter


@contextlib.contextmanager
def interrupted_at(stage, call):
    original, calls = stage.process, itertools.count(1)

    def process(self, item):
        if next(calls) == call:
            raise KeyboardInterrupt
        return original(self, item)

    with mock.patch.object(stage, "process", process):
        yield


@pytest.fixture
def build():
    files = [fasta(f"{seed}.fa", dna(4000, seed)) for seed in range(3)]
    command = ["index", "-t1", "-p3", "--with-counts", *files, "-o"]
    cli(*command, "whole")
    with tiny_buffers(500):
        yield [*command, "idx"]


def test_a_build_resumes_from_its_inputs_and_its_partitions(build):
    with interrupted_at(Scatter, 25):
        cli(*build, status=130)
    assert "not built yet" in cli("dump", "idx", status=1).err
    cli(*build, "--min-count", "many", status=2)
    with interrupted_at(Indexer, 4):
        assert "resuming the interrupted build: 2 of 3 inputs read, 0 partitions" in cli(*build, status=130).err
    Path("idx/part_00001/layer_0/tiles.bin").write_bytes(b"lost in a power cut")
    with interrupted_at(Scatter, 1), interrupted_at(Indexer, 7):
        err = cli(*build).err
    assert "3 of 3 inputs read, 2 partitions built" in err and "3 records, 12,000 bases" in err
    assert contents("idx") == contents("whole")


@pytest.mark.parametrize(
    "reason", ["the inputs have changed", "the options have changed", "files are missing or damaged"]
)
def test_a_build_starts_afresh_and_says_why(build, reason):
    with interrupted_at(Indexer, 4):
        cli(*build, *["--theta=0.9"] * ("options" in reason), status=130)
    if "inputs" in reason:
        os.utime("1.fa", (0, 0))
    elif "damaged" in reason:
        next(Path("idx").rglob("*.skmer")).write_bytes(b"")
    assert reason in cli(*build).err
    assert contents("idx") == contents("whole")


def test_an_interrupted_build_outlives_refused_commands_and_copies(base):
    command = ["index", "-t1", "-o", "base", "c.fa", "--tmp-dir"]
    with interrupted_at(Indexer, 2):
        cli(*command, "tmp", status=130)
    cli("rebuild", "--drop", "nosuch", "base", status=2)
    for copy in ("copy", "moved"):
        shutil.copytree("base", copy)
    cli("utils", "--new-label", "z=a", "copy")
    assert "--tmp-dir has changed" in cli("index", "-o", "moved", "c.fa", "--tmp-dir", "larger").err
    assert "1 partitions built" in cli(*command, "tmp").err
    assert contents("base") == contents("moved")


def test_an_input_whose_last_pages_never_reached_a_file_is_read_again(build):
    with mock.patch("obikmer.stages.scatter.BUFFER_BYTES", 1 << 20), interrupted_at(Scatter, 25):
        cli(*build, status=130)
    assert "0 of 3 inputs read" in cli(*build).err
    assert contents("idx") == contents("whole")
