"""Runs a chain of stages on a Dask cluster: one task per item, each with the stages in its own process.

Dask waits in silence for a task that no worker can run. So every wait here is short, and between two waits we ask
whether the scheduler still answers, whether it has workers, and whether those have our version of obikmer.
"""

import contextlib
import itertools
import logging
import math
import pickle
import pkgutil
import queue
import sys
import time
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Sequence
from typing import Any

from obikmer import __version__
from obikmer.errors import ObikmerError, ResourceError, UsageError, WorkerError
from obikmer.pipeline.machine import usable_memory
from obikmer.pipeline.stage import NoticeHandler, Stage, run_in_process

CONNECT_SECONDS = 10
POLL_SECONDS = 1.0
PATIENT_SECONDS = 10  # workers that are just starting take a few, which deserves no warning
DEFAULT_WAIT_SECONDS = 600
TASKS_IN_FLIGHT = 1024
WORKER_MEMORY_SHARE = 0.7  # Dask pauses a worker at 0.8 of its limit

TaskResult = tuple[list[Any], list[Any]]  # outputs and notices
Adder = Callable[[list[Any], list[Any]], list[Any]]
Tell = Callable[[str], None]


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client for the command line. Dask's log is silenced, as it would add tracebacks to our errors."""
    try:
        from distributed import Client
    except ImportError:
        raise ResourceError("--scheduler needs Dask: in the obikmer checkout, run pip install '.[cluster]'") from None
    with contextlib.ExitStack() as stack:
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable()
        try:
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ResourceError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        stack.callback(_close, client)
        yield client


def _close(client: Any) -> None:
    with contextlib.suppress(OSError):  # the scheduler may be gone
        client.close(timeout=CONNECT_SECONDS)


def obikmer_task(version: str, stages: bytes, item: Any) -> TaskResult:
    """Dask runs a lost task again, so it gets fresh stages and has no effect that counts until it returns."""
    if version != __version__:  # a worker may join and take a task before it is asked
        raise ResourceError(f"a Dask worker has obikmer {__version__}, and this is {version}; install the same on all")
    notices: list[Any] = []
    try:
        return list(run_in_process([item], pickle.loads(stages), notices.append)), notices
    except ObikmerError as error:
        error.__context__ = None  # Dask would pickle it too, which isal's errors do not allow
        raise


def obikmer_sum(add: Adder, one: TaskResult, other: TaskResult) -> TaskResult:
    return add(one[0], other[0]), one[1] + other[1]


def _share_of_a_task(dask_worker: Any) -> int:
    """On a worker: the memory for each task that it may run at once. Dask fills the argument in, by its name."""
    limit = dask_worker.memory_manager.memory_limit or sys.maxsize
    return min(limit, usable_memory()) // dask_worker.state.nthreads


def _require_our_version(process: str, answer: object) -> None:
    """`answer` is the version that a process of the cluster has, or the error that asking for it gave."""
    if isinstance(answer, ImportError):
        raise ResourceError(f"{process} cannot import obikmer ({answer}); install obikmer {__version__} there")
    if answer != __version__:
        raise ResourceError(f"{process} has obikmer {answer}, and this is {__version__}; install the same on all")


def _delivered(result: TaskResult, on_notice: NoticeHandler) -> list[Any]:
    outputs, notices = result
    for notice in notices:
        on_notice(notice)
    return outputs


class Cluster:
    """One operation's use of a Dask client. Making it checks the scheduler, and the workers that it has so far."""

    def __init__(self, client: Any, wait_seconds: float | None, info: Tell, warn: Tell) -> None:
        if wait_seconds is not None and not wait_seconds >= 0:
            raise UsageError(f"--worker-wait must be 0 or more seconds, not {wait_seconds}")
        self._client = client
        self._wait_seconds = wait_seconds
        self._info = info
        self._warn = warn
        self._name = f"the Dask scheduler at {client.scheduler.address}" if client.scheduler else "the Dask scheduler"
        self._checked_workers: set[str] = set()
        self._without_workers_since: float | None = None
        with self._asking():
            try:
                version = client.run_on_scheduler(pkgutil.resolve_name, "obikmer:__version__")
            except ImportError as error:
                version = error
        _require_our_version(self._name, version)  # it unpickles our tasks too
        self._threads_by_worker()

    @contextlib.contextmanager
    def _asking(self) -> Iterator[None]:
        """Turn the failure of a call to the scheduler, for which Dask has many types, into our error."""
        try:
            if self._client.status != "running":
                raise OSError(f"the client is {self._client.status}")
            yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError):
                raise
            raise WorkerError(f"lost {self._name} ({error}); run the command again when it is back") from error

    def _threads_by_worker(self) -> dict[str, int]:
        """The workers of this moment. Each is asked once for its version, by a function of the standard library."""
        with self._asking():
            threads = self._client.nthreads()
            new = sorted(set(threads) - self._checked_workers)
            ask = pkgutil.resolve_name, "obikmer:__version__"
            versions = self._client.run(*ask, workers=new, on_error="return") if new else {}
        for address, version in versions.items():
            if not isinstance(version, OSError):  # else it has just left
                _require_our_version(f"the Dask worker at {address}", version)
                self._checked_workers.add(address)
        return threads

    def _longest_wait(self) -> float:
        if self._wait_seconds is not None:
            return self._wait_seconds
        has_asked_for_workers = bool(getattr(self._client.cluster, "plan", None))
        return math.inf if has_asked_for_workers else DEFAULT_WAIT_SECONDS

    def _check_while_waiting(self) -> None:
        """Say that there is no worker, warn if that lasts, and give up in the end."""
        if self._threads_by_worker():
            self._without_workers_since = None
            return
        if self._without_workers_since is None:
            self._without_workers_since = time.monotonic()
            self._info(f"waiting for a worker to join {self._name}")
        waited = time.monotonic() - self._without_workers_since
        longest = self._longest_wait()
        if waited >= longest:
            advice = "start one with `dask worker`, or raise --worker-wait"
            raise ResourceError(f"{self._name} has had no worker for {longest:g} s; {advice}")
        if waited >= PATIENT_SECONDS:
            limit = "" if longest == math.inf else f", for {longest:g} s at most"
            self._warn(f"{self._name} has no worker; waiting for one to join{limit}")

    def _next_result(self, finished: "queue.Queue[Any]") -> tuple[Any, Any]:
        """Wait for a future to be put into the queue, and return it with its result."""
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError

        fetch_seconds = CONNECT_SECONDS
        while True:
            try:
                future = finished.get(timeout=POLL_SECONDS)
                return future, future.result(timeout=fetch_seconds)
            except queue.Empty:
                self._check_while_waiting()
            except TimeoutError:
                if future.status == "error":
                    raise
                self._check_while_waiting()  # the result is large, or was lost with its worker
                finished.put(future)
                fetch_seconds *= 2
            except ObikmerError:
                raise
            except Exception as error:
                self._threads_by_worker()  # a lost scheduler or a foreign worker is the better explanation
                if isinstance(error, KilledWorker | FutureCancelledError):
                    raise WorkerError(f"the Dask cluster lost a task for good: {error}") from error
                raise

    def _result(self, future: Any) -> Any:
        finished: queue.Queue[Any] = queue.Queue()
        future.add_done_callback(finished.put)
        return self._next_result(finished)[1]

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with self._asking():
            return self._client.submit(function, *arguments, pure=False)

    @contextlib.contextmanager
    def _cancelling(self, running: Collection[Any]) -> Iterator[None]:
        """Cancel whatever is still in `running` at the end."""
        try:
            yield
        finally:
            if running:
                with contextlib.suppress(WorkerError), self._asking():
                    self._client.cancel(list(running))

    def threads(self) -> int:
        """The threads of all workers. If there is none, a task is sent, for which an adaptive cluster starts one."""
        while not (threads := self._threads_by_worker()):
            with self._cancelling([task := self._submit(int)]):
                self._result(task)
        return sum(threads.values())

    def task_memory(self) -> int:
        """The bytes that one task may use on the smallest worker."""
        shares: dict[str, int] = {}
        while not shares:
            self.threads()
            with self._asking():
                shares = self._client.run(_share_of_a_task, on_error="ignore")
        return int(WORKER_MEMORY_SHARE * min(shares.values()))

    def _submitted(self, items: Iterable[Any], stages: Sequence[Stage]) -> Iterator[Any]:
        """The stages are sent once, as the result of a task: unlike scattered data, that survives a worker's loss."""
        shipped = self._submit(bytes, pickle.dumps(stages))
        return (self._submit(obikmer_task, __version__, shipped, item) for item in items)

    def run(
        self, items: Iterable[Any], stages: Sequence[Stage], on_notice: NoticeHandler
    ) -> Generator[Any, None, None]:
        """Yield the outputs of the last stage, in the order in which the tasks end."""
        submitted = self._submitted(items, stages)
        running: set[Any] = set()
        finished: queue.Queue[Any] = queue.Queue()
        with self._cancelling(running):
            while True:
                for future in itertools.islice(submitted, TASKS_IN_FLIGHT - len(running)):
                    running.add(future)
                    future.add_done_callback(finished.put)
                if not running:
                    return
                future, result = self._next_result(finished)
                running.discard(future)
                future.release()
                yield from _delivered(result, on_notice)

    def sum(self, items: Sequence[Any], stages: Sequence[Stage], add: Adder, on_notice: NoticeHandler) -> list[Any]:
        """The outputs of all tasks, added up in pairs on the workers, so that only one result travels here."""
        with self._cancelling(running := deque(self._submitted(items, stages))):
            while len(running) > 1:
                running.append(self._submit(obikmer_sum, add, running.popleft(), running.popleft()))
            return _delivered(self._result(running[0]), on_notice) if running else []
