"""Runs a chain of stages on a Dask cluster: one task per item, each with the stages in its own process."""

import contextlib
import itertools
import pickle
import sys
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Sequence
from typing import Any

from obikmer.errors import ObikmerError, ResourceError, WorkerError
from obikmer.pipeline.machine import usable_memory
from obikmer.pipeline.stage import NoticeHandler, Stage, run_in_process

CONNECT_SECONDS = 10
TASKS_IN_FLIGHT = 1024
WORKER_MEMORY_SHARE = 0.7  # Dask pauses a worker at 0.8 of its limit

TaskResult = tuple[list[Any], list[Any]]  # outputs and notices
Adder = Callable[[list[Any], list[Any]], list[Any]]


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise ResourceError("--scheduler needs Dask: in the obikmer checkout, run pip install '.[cluster]'") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ResourceError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client


def obikmer_task(stages: bytes, item: Any) -> TaskResult:
    """Dask runs a lost task again, so it gets fresh stages and has no effect that counts until it returns."""
    notices: list[Any] = []
    try:
        return list(run_in_process([item], pickle.loads(stages), notices.append)), notices
    except ObikmerError as error:
        error.__context__ = None  # Dask would pickle it too, which isal's errors do not allow
        raise


def _own_share() -> int:
    """On a worker: the memory for each task that it may run at once."""
    from distributed import get_worker

    worker = get_worker()
    return min(worker.memory_manager.memory_limit or sys.maxsize, usable_memory()) // worker.state.nthreads


def task_memory(client: Any) -> int:
    """What one task may use on the smallest worker. A task asks first, as that makes an adaptive cluster start one."""
    with _cleared_up(client, [asked := client.submit(_own_share, pure=False)]):
        shares = [asked.result()]
    workers = client.scheduler_info()["workers"].values()
    shares += [worker["memory_limit"] // worker["nthreads"] for worker in workers if worker["memory_limit"]]
    return int(WORKER_MEMORY_SHARE * min(shares))


@contextlib.contextmanager
def _cleared_up(client: Any, running: Collection[Any]) -> Iterator[None]:
    """Turn Dask's errors into ours, and cancel whatever is still in `running` at the end."""
    from distributed import KilledWorker
    from distributed.client import FutureCancelledError

    try:
        yield
    except (KilledWorker, FutureCancelledError) as error:
        raise WorkerError(f"the Dask cluster lost a task for good: {error}") from error
    finally:
        if running and client.status == "running":
            client.cancel(list(running))


def _submitted(client: Any, items: Iterable[Any], stages: Sequence[Stage]) -> Iterator[Any]:
    """The stages are sent once, as the result of a task: unlike scattered data, that survives the loss of a worker."""
    shipped = client.submit(bytes, pickle.dumps(stages), pure=False)
    return (client.submit(obikmer_task, shipped, item, pure=False) for item in items)


def _delivered(result: TaskResult, on_notice: NoticeHandler) -> list[Any]:
    for notice in result[1]:
        on_notice(notice)
    return result[0]


def run_on_cluster(
    client: Any, items: Iterable[Any], stages: Sequence[Stage], on_notice: NoticeHandler
) -> Generator[Any, None, None]:
    from distributed import as_completed

    submitted = _submitted(client, items, stages)
    with _cleared_up(client, running := set(itertools.islice(submitted, TASKS_IN_FLIGHT))):
        completed = as_completed(running, loop=client.loop)
        for future in completed:
            result = future.result()
            running.discard(future)
            future.release()
            for following in itertools.islice(submitted, 1):
                running.add(following)
                completed.add(following)
            yield from _delivered(result, on_notice)


def obikmer_sum(add: Adder, one: TaskResult, other: TaskResult) -> TaskResult:
    return add(one[0], other[0]), one[1] + other[1]


def sum_on_cluster(
    client: Any, items: Sequence[Any], stages: Sequence[Stage], add: Adder, on_notice: NoticeHandler
) -> list[Any]:
    """The outputs of all tasks, added up in pairs on the workers, so that only one result travels here."""
    with _cleared_up(client, running := deque(_submitted(client, items, stages))):
        while len(running) > 1:
            running.append(client.submit(obikmer_sum, add, running.popleft(), running.popleft(), pure=False))
        return _delivered(running[0].result(), on_notice) if running else []
