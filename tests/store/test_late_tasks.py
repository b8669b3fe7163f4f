"""Dask cannot stop a task that has started, and may run one twice. Neither may harm any later state of the index."""

import contextlib
import queue
import time
from pathlib import Path
from unittest import mock

import pytest
from distributed import Client, LocalCluster
from helpers import cli, contents, dna, fasta

import obikmer
from obikmer.pipeline import cluster

pytestmark = pytest.mark.slow

COMMANDS = {"index": "index -o idx big.fa", "rebuild": "rebuild -p1 idx", "merge": "merge -o out idx other"}


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**options) as local, Client(local, set_as_default=False) as client:
        yield client


def hold_back_writes(folder):
    """On the worker: the next task to write a layer says so, and then waits until it is told to go on."""
    from obikmer.store.writing.layer_writer import LayerWriter

    original = LayerWriter.write

    def write(*arguments):
        LayerWriter.write = original
        Path(folder, "writing").touch()
        deadline = time.monotonic() + 60
        while not Path(folder, "go on").exists() and time.monotonic() < deadline:
            time.sleep(0.01)
        return original(*arguments)

    LayerWriter.write = write


def interrupted_while_writing(command, client):
    class InterruptedQueue(queue.Queue):
        def get(self, timeout):
            while self.empty():
                if Path("writing").exists():
                    raise KeyboardInterrupt
                time.sleep(0.01)
            return super().get()

    client.run(hold_back_writes, str(Path.cwd()))
    with mock.patch.object(cluster, "queue", mock.Mock(Queue=InterruptedQueue, Empty=queue.Empty)):
        cli(*command.split(), "--scheduler", client.scheduler.address, status=130)


@pytest.fixture
def indexes():
    for seed, name in enumerate(["a", "big", "small"]):
        fasta(f"{name}.fa", dna(2000, seed))
    cli("index", "-o", "idx", "a.fa")
    cli("index", "-o", "other", "big.fa")


@pytest.mark.parametrize("name", [*COMMANDS, "resumed index"])
def test_a_cancelled_task_does_not_touch_the_next_writers_files(client, indexes, name):
    command = COMMANDS[name.split()[-1]]
    interrupted_while_writing(command, client)
    target = "out" if name == "merge" else "idx"
    if name == "resumed index":
        assert "resuming" in cli(*command.split()).err
        cli("rebuild", "--drop", "big", "--in-place", "idx")
    cli("index", "-o", target, "small.fa")
    before = contents(target), sorted(Path(target).rglob("*"))
    Path("go on").touch()
    client.submit(int, pure=False).result()  # the worker's one thread has then finished the late task
    assert (contents(target), sorted(Path(target).rglob("*"))) == before
    cli("check", target)


@pytest.mark.parametrize("command", [*COMMANDS.values(), "reindex --approx idx"])
def test_tasks_that_run_again_during_and_after_their_command_change_nothing(indexes, command):
    from obikmer.operations.job import Job

    original, tasks = Job.run, []

    def run_twice(job, items, stages, *arguments):
        for item in items:
            tasks.append((cluster.pickle.dumps(stages), item))
            cluster.obikmer_task(obikmer.__version__, *tasks[-1])
            yield from original(job, [item], stages, *arguments)

    target = "out" if "merge" in command else "idx"
    with mock.patch.object(Job, "run", run_twice):
        cli(*command.split(), "-t1")
    cli("check", target)
    before = {path: path.stat().st_ino for path in Path(target).rglob("*")}
    for task in tasks:
        with contextlib.suppress(Exception):
            cluster.obikmer_task(obikmer.__version__, *task)
    assert tasks and {path: path.stat().st_ino for path in Path(target).rglob("*")} == before
