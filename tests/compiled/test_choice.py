"""Which kernels a job takes, and the file of machine code."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import oracle
import pytest
from helpers import COMMAND, cli, counts_in, dna, fasta, shell

import obikmer
from obikmer.compiled import cache, choice
from obikmer.kernels.twinning import TWINS_IN_USE
from obikmer.operations.job import Job

pytest.importorskip("numba")
pytestmark = pytest.mark.slow

GENOME = dna(3000, 1)
EXPECTED = oracle.count([GENOME], 31, 0.6)


@pytest.fixture(autouse=True)
def by_default(monkeypatch):
    monkeypatch.delenv("OBIKMER_KERNELS")
    fasta("a.fa", GENOME)


def kernels_of(*options, status=0):
    shutil.rmtree("idx", ignore_errors=True)
    return cli("index", "-v", "--with-counts", *options, "-o", "idx", "a.fa", status=status).err


def test_a_small_job_loads_nothing():
    script = "import sys, obikmer; obikmer.build('idx', 'a.fa'); print({'numba', 'llvmlite'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"
    assert "kernels: numpy, as the input is small" in kernels_of()


def test_a_large_job_takes_the_twins_unless_they_cost_a_worker(monkeypatch):
    monkeypatch.setattr(choice, "LEAST_PAYING_BYTES", 100)
    assert "kernels: compiled" in kernels_of("-t2", "--max-memory", "400M") and TWINS_IN_USE
    assert "memory is better spent" in kernels_of("-t2", "--max-memory", "380M") and not TWINS_IN_USE
    with Job(obikmer.Resources(threads=2, max_memory="400M")) as job:
        job.choose_kernels(1000)
        assert (job.memory >> 20, job.workers()) == (350, 2)
    monkeypatch.setenv("OBIKMER_KERNELS", "numpy")
    assert "as OBIKMER_KERNELS says" in kernels_of() and not TWINS_IN_USE
    monkeypatch.setenv("OBIKMER_KERNELS", "fast")
    assert "must be one of auto, numpy, compiled, not 'fast'" in kernels_of(status=2) and not Path("idx").exists()


def test_a_pipe_gets_the_twins_once_it_proves_long():
    stage = choice.WithKernels(
        obikmer.Map(lambda item: bool(TWINS_IN_USE)), choice.choose_kernels(None, print, has_room=True)[0]
    )
    with mock.patch.object(choice.time, "process_time", side_effect=[5, 5, 5.1, 6]):
        assert [stage.process(None)[0] for _ in range(4)] == [False, False, True, True]


def test_a_spawned_worker_loads_the_twins_without_numba(monkeypatch):
    monkeypatch.setenv("OBIKMER_KERNELS", "compiled")
    script = """
import sys, obikmer
from obikmer.operations.job import Job
def seen(item):
    from obikmer.kernels.twinning import TWINS_IN_USE
    return bool(TWINS_IN_USE), "numba" in sys.modules
with Job(obikmer.Resources(start_method="spawn")) as job:
    job.choose_kernels(1)
    print(*job.run([1], job.with_kernels(obikmer.Map(seen, 1)), 2, print))
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "(True, False)\n"


@pytest.mark.parametrize("absence", ["sys.modules['numba'] = None", "sys.path.insert(0, os.path.abspath('broken'))"])
def test_without_a_working_numba_only_compiled_is_an_error(absence, monkeypatch):
    Path("broken/numba").mkdir(parents=True)
    Path("broken/numba/__init__.py").write_text("raise ImportError('Numba needs NumPy 1.0 or less')")
    Path("run.py").write_text(f"""import os, sys
{absence}
from obikmer.cli.main import main
from obikmer.compiled import choice
choice.LEAST_PAYING_BYTES = 0
sys.exit(main())""")
    command = f"{sys.executable} run.py index -v --with-counts -o idx a.fa"
    refusal = shell(f"OBIKMER_KERNELS=compiled {command}", status=1).err
    assert "numba" in refusal and "obikmer[fast]" in refusal and "Traceback" not in refusal
    messages = shell(command).err
    assert "kernels: numpy, as" in messages and "warning" not in messages and counts_in("idx") == EXPECTED


def test_the_loops_of_another_copy_are_not_taken(monkeypatch):
    monkeypatch.setattr(cache, "PACKAGE", Path.cwd())
    assert "another copy of obikmer" in cli("utils", "--compile", status=1).err


def test_sixteen_commands_share_one_compilation_of_a_cold_cache():
    environment = os.environ | {"OBIKMER_CACHE": "cold", "OBIKMER_KERNELS": "compiled"}
    lines = [[*COMMAND, "index", "-v", "-t1", "--with-counts", "-o", f"idx{n}", "a.fa"] for n in range(16)]
    commands = [subprocess.Popen(line, env=environment, stderr=subprocess.PIPE, text=True) for line in lines]
    messages = "".join(command.communicate()[1] for command in commands)
    assert [command.returncode for command in commands] == [0] * 16
    assert (messages.count("compiling the kernels"), messages.count("kernels: compiled")) == (1, 16)
    assert all(counts_in(f"idx{n}") == EXPECTED for n in range(16))
    assert sorted(path.suffix for path in Path("cold").iterdir()) == [".bin", ".lock"]


def test_a_damaged_file_is_made_again_and_a_read_only_one_is_used(monkeypatch):
    code = obikmer.compile_kernels().read_bytes()
    monkeypatch.setenv("OBIKMER_CACHE", "kept")
    with mock.patch.object(cache, "_machine_code", return_value=code) as compiler:
        path = obikmer.compile_kernels()
        assert f"the compiled kernels are in {path}" in cli("utils", "--compile").err
        path.write_bytes(code[:-1] + b"?")
        assert obikmer.compile_kernels().read_bytes() == code and compiler.call_count == 2
        with mock.patch.object(cache, "_is_writable", return_value=False):
            assert obikmer.compile_kernels() == path
        with mock.patch.object(cache, "host_processor", return_value=("another", "kind of", "node")):
            assert obikmer.compile_kernels() != path
    monkeypatch.setenv("OBIKMER_CACHE", "a.fa/folder")
    assert "set OBIKMER_CACHE" in cli("utils", "--compile", status=1).err
