"""The scheduler: order, back-pressure, shared memory and failures."""

import multiprocessing
import os
import signal
import threading
import time
from unittest import mock

import numpy as np
import pytest

from obikmer import Batch, FlatMap, Map, Notice, Pipeline, Stage, WorkerError

MODES = [
    {"in_process": True},
    {"threads": 1},
    {"threads": 3},
    {"threads": 2, "start_method": "spawn"},
    {"threads": 2, "start_method": "forkserver"},
]


def uneven(number):
    time.sleep(0.003 * (number % 3))
    return [number] * (number % 20)


class Total(Stage):
    total = 0

    def process(self, item):
        self.total += item
        return ()

    def finish(self):
        yield self.total


class Seen(Notice):
    pass


class Unpicklable(Exception):
    def __init__(self):
        super().__init__("cannot travel")
        self.lock = threading.Lock()


def fail(error):
    raise error()


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES, ids=str)
def test_order_is_kept_through_fan_out_and_batches(mode):
    pipeline = Pipeline(FlatMap(uneven), Map(str), Batch(7), ordered=True, **mode)
    batches = list(pipeline.run(range(45)))
    assert [item for batch in batches for item in batch] == [str(n) for n in range(45) for _ in range(n % 20)]
    assert {len(batch) for batch in batches[:-1]} == {7}


@pytest.mark.parametrize("mode", MODES[:3], ids=str)
def test_sources_merge_and_every_worker_finishes(mode):
    totals = list(Pipeline(Total(), **mode).run(range(10), [], iter([100, 1000])))
    assert (sum(totals), len(totals)) == (1145, mode.get("threads", 1))


def test_stages_have_their_own_processes():
    stages = [Map(lambda pids: [*pids, os.getpid()], workers=1) for _ in range(3)]
    [pids] = Pipeline(*stages, threads=2).run([[os.getpid()]])
    assert len(set(pids)) == 4


def test_notices_skip_the_later_stages():
    notices = []
    outputs = Pipeline(FlatMap(lambda n: [Seen(), n]), Map(abs), threads=2).run([-1, -2], on_notice=notices.append)
    assert (sorted(outputs), list(map(type, notices))) == ([1, 2], [Seen, Seen])


def test_a_slow_consumer_holds_the_source_back():
    pulled = []
    outputs = Pipeline(Map(abs), Map(abs), threads=2).run(pulled.append(n) or n for n in range(10_000))
    for _ in range(20):
        next(outputs)
        time.sleep(0.005)
    outputs.close()
    assert len(pulled) < 50
    assert not multiprocessing.active_children()


def test_arrays_of_any_size_arrive_and_never_cross_a_connection():
    arrays = [np.arange(size) for size in (0, 1, 100_000, 1_000_000)]
    original, sizes = multiprocessing.connection.Connection._recv_bytes, []

    def measured(self, *arguments):
        message = original(self, *arguments)
        sizes.append(len(message.getvalue()))
        return message

    with mock.patch.object(multiprocessing.connection.Connection, "_recv_bytes", measured):
        found = list(Pipeline(Map(np.negative), Map(np.negative), threads=2, ordered=True).run(arrays))
    assert all(np.array_equal(*pair) for pair in zip(found, arrays, strict=True))
    assert 0 < max(sizes) < 1000


@pytest.mark.parametrize("room", [0, 1 << 20])
def test_a_small_dev_shm_gives_a_smaller_pool(room):
    original, granted = os.posix_fallocate, []

    def limited(descriptor, offset, size):
        if size > room:
            raise OSError(28, "No space left on device")
        granted.append(size)
        original(descriptor, offset, size)

    with mock.patch("os.posix_fallocate", limited):
        assert sorted(Pipeline(Map(np.ones), Map(len), threads=2).run([5, 500_000])) == [5, 500_000]
    assert len(granted) == bool(room)


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES[2:], ids=str)
def test_an_exception_arrives_with_its_traceback(mode):
    with pytest.raises(KeyError) as caught:
        list(Pipeline(Map(fail), **mode).run([KeyError]))
    assert "in fail" in str(caught.value.__cause__)
    assert not multiprocessing.active_children()


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (lambda _: fail(Unpicklable), WorkerError, "Unpicklable: cannot travel"),
        (lambda _: os.kill(os.getpid(), signal.SIGKILL), WorkerError, "Map worker was killed by signal 9"),
        (lambda _: os._exit(0), WorkerError, "exited unexpectedly"),
        (lambda _: threading.Lock(), TypeError, "cannot pickle"),
    ],
)
def test_any_failure_ends_the_run(function, error, message):
    stage = Map(lambda item: time.sleep(1000) if item else function(item))
    with pytest.raises(error, match=message):
        list(Pipeline(stage, Map(abs), threads=2).run([1, 0]))
    assert not multiprocessing.active_children()
