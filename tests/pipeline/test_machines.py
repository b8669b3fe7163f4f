"""What differs from one machine to another: limits, signals, threads and pipes."""

import os
import platform
import select
import subprocess
import sys
import threading
import time
from pathlib import Path
from unittest import mock

import pytest
from helpers import COMMAND, cli, dna, fasta, info

from obikmer.pipeline import machine
from obikmer.pipeline.pipeline import default_start_method

GB = 1 << 30


@pytest.fixture
def limits(tmp_path, monkeypatch):
    """Gives (CPUs, memory) of a machine with 64 CPUs, 100 GB free, and these cgroup files and variables."""

    def found(files, variables=None):
        for name, text in files.items():
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(f"{text}\n")
        with (
            mock.patch.dict(os.environ, variables or {}, clear=True),
            mock.patch("os.sched_getaffinity", lambda _: range(64), create=True),
            mock.patch("psutil.virtual_memory", lambda: mock.Mock(available=100 * GB)),
            mock.patch.multiple(machine, CGROUP_ROOT=tmp_path, OWN_CGROUPS=tmp_path / "own"),
        ):
            return machine.usable_cpus(), machine.usable_memory()

    return found


def test_limits_of_version_2_cgroups_and_their_ancestors(limits):
    files = {"own": "0::/job/step", "job/cpu.max": "50000 100000", "job/step/cpu.max": "max 100000"}
    files |= {"job/memory.max": 4 * GB, "job/step/memory.max": "max"}
    assert limits(files) == (1, 4 * GB)
    assert limits({"job/memory.current": 7 * GB // 2}) == (1, GB // 2)
    assert limits({"job/memory.stat": f"anon 5\nactive_file {GB}\ninactive_file {GB // 2}"}) == (1, 2 * GB)


def test_limits_of_version_1_cgroups(limits):
    files = {"own": "4:cpu,cpuacct:/job\n3:memory:/job/step", "memory/job/memory.limit_in_bytes": 4 * GB}
    files |= {"cpu,cpuacct/job/cpu.cfs_quota_us": 200, "cpu,cpuacct/job/cpu.cfs_period_us": 100}
    assert limits(files) == (2, 4 * GB)
    files = {
        "memory/job/memory.usage_in_bytes": 3 * GB,
        "memory/job/memory.stat": f"inactive_file 0\ntotal_inactive_file {GB}",
    }
    assert limits(files) == (2, 2 * GB)


@pytest.mark.parametrize(
    ("variables", "cpus", "gigabytes"),
    [
        ({}, 64, 100),
        ({"SLURM_CPUS_PER_TASK": "4", "SLURM_CPUS_ON_NODE": "8", "SLURM_MEM_PER_NODE": "2048"}, 4, 2),
        ({"SLURM_CPUS_ON_NODE": "8", "SLURM_MEM_PER_CPU": "1024"}, 8, 8),
        ({"SLURM_CPUS_ON_NODE": "many", "SLURM_MEM_PER_NODE": "0"}, 64, 100),
    ],
)
def test_slurms_allocation_counts_without_a_cgroup(limits, variables, cpus, gigabytes):
    assert limits({}, variables) == (cpus, gigabytes * GB)


def python(script, **options):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=100, **options)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_an_ignored_sigchld_is_no_error():
    ignore = "import os, signal, sys; signal.signal(signal.SIGCHLD, signal.SIG_IGN)\n"
    python(ignore + f"os.execv(sys.executable, {[*COMMAND, 'index', '-qt2', '-o', 'idx', fasta('a.fa', dna(99, 1))]})")
    script = """
import multiprocessing, obikmer
print(list(obikmer.Pipeline(obikmer.Map(abs), threads=2).run([-1])), multiprocessing.active_children())
try:
    list(obikmer.Pipeline(obikmer.Map(os._exit), threads=2).run([3]))
except obikmer.WorkerError as error:
    print(error)
"""
    assert python(ignore + script) == "[1] []\na Map worker exited unexpectedly\n" and info("idx")["kmers"] == 69


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="BLAS has no pool on one CPU")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_library_worker_has_no_pool_of_blas_threads(method):
    script = f"""
import numpy, obikmer, os, psutil, threadpoolctl
def threads(size):
    numpy.ones((size, size)) @ numpy.ones((size, size))
    return psutil.Process().num_threads()
before = threadpoolctl.threadpool_info(), dict(os.environ)
print(*obikmer.Pipeline(obikmer.Map(threads), threads=1, start_method={method!r}).run([500]))
assert (threadpoolctl.threadpool_info(), dict(os.environ)) == before
"""
    plain = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    assert python(script, env=plain) == "2\n"  # its own, and the one that watches the parent


@pytest.mark.parametrize(("fixed", "expected"), [(None, "fork"), ("forkserver", "fork"), ("spawn", "spawn")])
def test_a_start_method_that_python_fixed_by_itself_is_not_the_programs_choice(fixed, expected):
    """As from Python 3.14, where the default is forkserver and a tqdm bar makes it stick."""
    methods = {
        "get_start_method": lambda allow_none: fixed,
        "get_all_start_methods": lambda: ["forkserver", "fork", "spawn"],
    }
    with mock.patch.multiple("multiprocessing", **methods), mock.patch("sys.platform", "linux"):
        assert default_start_method() == expected


def test_the_end_of_a_fifo_is_seen_without_poll():
    def write():
        with open("fifo", "w") as fifo:
            fifo.write(f">a\n{dna(99, 1)}\n")
            fifo.flush()
            time.sleep(0.3)  # long enough to count as a stall

    os.mkfifo("fifo")
    (writer := threading.Thread(target=write, daemon=True)).start()
    with mock.patch.object(select, "poll", side_effect=AssertionError("on macOS this would wait for ever")):
        cli("index", "-t1", "-o", "idx", "fifo")
    writer.join()
    assert info("idx")["kmers"] == 69


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="the features are those of x86")
@pytest.mark.parametrize(
    ("family", "flags", "features", "expected"),
    [
        (25, "avx2 avx512f sha_ni", "startup.AVX_512", "False True"),
        (25, "avx2 avx512f sha_ni", "'SSE2 X86_V2'", "False False"),  # numpy refuses to do without its baseline
        (25, "avx2 sha_ni", "startup.AVX_512", "True False"),
        (26, "avx2 avx512f sha_ni", "startup.AVX_512", "True False"),
    ],
)
def test_the_command_turns_avx_512_off_on_zen_4_alone(family, flags, features, expected):
    Path("cpu").write_text(f"vendor_id\t: AuthenticAMD\ncpu family\t: {family}\nflags\t\t: {flags}\n")
    script = f"""
import os, sys
from obikmer.cli import main, startup
startup.CPU_INFO, startup.AVX_512 = "cpu", {features}
assert main.run(["index", "-q", "-o", "idx", "-"]) == 0
setting = os.environ.get("NPY_DISABLE_CPU_FEATURES")
print(setting is None, bool(setting))
found = sys.modules["numpy._core._multiarray_umath"].__cpu_features__
assert not (setting and found.get("X86_V4", found["AVX512_SKX"]))
"""
    plain = {name: value for name, value in os.environ.items() if not name.startswith("NPY_")}
    assert python(script, env=plain, input=f">a\n{dna(99, 1)}\n") == f"{expected}\n" and info("idx")["kmers"] == 69
