"""The same work on a local Dask cluster."""

import gzip
import os
import signal
from collections import Counter
from pathlib import Path
from unittest import mock

import pytest
from distributed import Client, Future, LocalCluster
from helpers import cli, contents, dna, fasta, mutated, shell

import obikmer
from obikmer.operations.job import Job

pytestmark = pytest.mark.slow

LOCAL = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def client():
    with LocalCluster(n_workers=2, **LOCAL) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def files():
    return [fasta(f"g{seed}.fa", [mutated(dna(20_000, 1), 0.01, seed)] * 2) for seed in range(4)]


def test_a_cluster_writes_the_same_bytes(client, files):
    outputs = {}
    for where, extra in (("local", []), ("cluster", ["--scheduler", client.scheduler.address])):
        cli("index", *extra, "--with-counts", "--min-count=auto", "-p3", "--per-file", "-o", f"{where}/a", *files[:2])
        cli("index", *extra, "-o", f"{where}/a", files[2])
        cli("index", *extra, "--with-counts", "-m11", "-o", f"{where}/b", files[3])
        cli("merge", *extra, "-o", f"{where}/merged", f"{where}/a", f"{where}/b")
        cli("rebuild", *extra, "-p4", "--min-in=2", "-o", f"{where}/rebuilt", f"{where}/merged")
        outputs[where] = cli("distance", *extra, "--metric=bray-curtis", f"{where}/rebuilt").out, contents(where)
    assert outputs["cluster"] == outputs["local"]


def test_one_large_file_is_several_tasks(client):
    data = fasta("reads.fa", [dna(500, seed) for seed in range(40)])
    with mock.patch("obikmer.operations.page_reading.SPAN_BYTES", 500):
        summary = obikmer.build("cluster", data, client=client, keep_intermediate=True)
    assert len(list(Path(summary.intermediate).rglob("*.*"))) >= 5 and summary.genomes[0].records == 40
    obikmer.build("local", data)
    assert obikmer.Index("cluster").genomes == obikmer.Index("local").genomes


@pytest.mark.parametrize("phase", ["read and scatter", "dereplicate and index"])
def test_a_worker_killed_midway_changes_nothing(client, files, phase):
    client.wait_for_workers(2)
    victims = list(client.run(os.getpid).values())

    class Killer(obikmer.Reporter):
        def progress(self, name, done, total, unit):
            if name == phase and done and len(victims) == 2:
                os.kill(victims.pop(), signal.SIGKILL)

    options = obikmer.Options(partition_bits=6)
    obikmer.build("cluster", files * 10, options, client=client, reporter=Killer())
    obikmer.build("local", files * 10, options)
    assert len(victims) == 1 and contents("cluster") == contents("local")


def test_errors_on_a_cluster(client, files):
    Path("cut.fq").write_text("@a\nACGT\n")
    address = client.scheduler.address
    assert "cut.fq, line 2" in cli("index", "--scheduler", address, "-o", "idx", "cut.fq", status=1).err
    Path("bad.gz").write_bytes(gzip.compress(b">a\nACGT\n" * 99)[:-8] + bytes(8))
    for where in (["--scheduler", address], ["-t2"]):
        assert cli("index", *where, "-o", "idx", "bad.gz", status=1).err.startswith("obikmer: error: bad.gz: corrupt")
    assert "cannot read a pipe" in shell(f"obikmer index --scheduler {address} -o idx - < g0.fa", status=2).err
    assert not Path("idx").exists()


def test_distance_sends_its_stage_once_and_gets_one_matrix_back(client, files):
    client.wait_for_workers(2)
    cli("index", "--per-file", "-p5", "-o", "idx", *files)
    index = obikmer.Index("idx")
    with (
        mock.patch.object(client, "submit", wraps=client.submit) as submit,
        mock.patch.object(Future, "result", autospec=True, side_effect=Future.result) as fetch,
    ):
        assert (index.distances(client=client).matrix == index.distances().matrix).all()
    tasks = Counter(call.args[0].__name__ for call in submit.call_args_list)
    assert (tasks["obikmer_task"], tasks["obikmer_sum"]) == (2, 1)
    assert sum(isinstance(argument, bytes) for call in submit.call_args_list for argument in call.args) == 1
    assert [call.args[0].key.split("-")[0] for call in fetch.call_args_list] == ["obikmer_sum"]


def test_tasks_are_sized_by_the_workers_unless_a_budget_is_given(client):
    limit = min(worker["memory_limit"] for worker in client.scheduler_info()["workers"].values())
    with mock.patch("obikmer.operations.job.usable_memory", lambda: 100 * limit):
        assert limit / 10 < Job(client=client).share(1) < limit
        assert Job(obikmer.Resources(max_memory="500M"), client=client).share(1) == 410 << 20


@pytest.fixture
def empty_cluster():
    """Its workers, if it gets any, are threads of this process."""
    with (
        mock.patch("obikmer.pipeline.cluster.POLL_SECONDS", 0.05),
        mock.patch("obikmer.pipeline.cluster.CONNECT_SECONDS", 1),
        mock.patch("obikmer.pipeline.cluster.PATIENT_SECONDS", 0.1),
        LocalCluster(n_workers=0, processes=False, protocol="tcp", **LOCAL) as cluster,
    ):
        yield cluster


def test_a_cluster_without_workers_is_waited_for_aloud_and_not_for_ever(empty_cluster, files):
    command = ["index", "--scheduler", empty_cluster.scheduler_address, "-o", "idx", files[0]]
    for budget in ([], ["--max-memory", "1G"]):
        err = cli(*command, *budget, "--worker-wait", 0.5, status=1).err
        assert "waiting for a worker" in err and "warning: the Dask" in err and "no worker for 0.5 s" in err

    class Impatient(obikmer.Reporter):
        def warning(self, message):
            empty_cluster.scale(7)  # more than `scheduler_info` lists

    with Client(empty_cluster, set_as_default=False) as client:
        obikmer.build("idx", files, client=client, reporter=Impatient())
        client.wait_for_workers(7)
        list(empty_cluster.workers.values())[-1].memory_manager.memory_limit = 300 << 20
        assert Job(client=client).share(1) == int(0.7 * (300 << 20))
    assert obikmer.check("idx") == []


def test_a_lost_scheduler_is_an_error_of_ours(empty_cluster, files):
    with mock.patch("obikmer.cli.console.print_message", lambda message: empty_cluster.close()):
        err = cli("index", "--scheduler", empty_cluster.scheduler_address, "-o", "idx", files[0], status=1).err
    assert "error: lost the Dask scheduler at" in err and "Traceback" not in err


@pytest.mark.parametrize(
    ("change", "message"),
    [("sys.modules['obikmer'] = None", "cannot import obikmer"), ("obikmer.__version__ = '0.9'", "has obikmer 0.9")],
)
def test_a_worker_with_another_obikmer_is_refused(client, files, change, message):
    client.wait_for_workers(2)
    worker = max(client.nthreads())
    client.run(exec, f"import sys, obikmer; sys.ours = obikmer; {change}", {}, workers=[worker])
    try:
        err = cli("index", "--scheduler", client.scheduler.address, "-o", "idx", *files, status=1).err
    finally:
        undo = f"import sys; sys.modules['obikmer'] = sys.ours; sys.ours.__version__ = {obikmer.__version__!r}"
        client.run(exec, undo, {}, workers=[worker])
    assert f"worker at {worker} {message}" in err and not Path("idx").exists()
