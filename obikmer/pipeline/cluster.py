"""Runs a chain of stages on a Dask cluster: one task per item, each with the stages in its own process."""

import contextlib
import itertools
import pickle
from collections.abc import Generator, Iterable, Iterator, Sequence
from typing import Any

from obikmer.errors import ObikmerError, ResourceError, WorkerError
from obikmer.pipeline.stage import NoticeHandler, Stage, run_in_process

CONNECT_SECONDS = 10
TASKS_IN_FLIGHT = 1024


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


def obikmer_task(stages: bytes, item: Any) -> tuple[list[Any], list[Any]]:
    """Dask runs a lost task again, so it gets fresh stages and has no effect that counts until it returns."""
    notices: list[Any] = []
    try:
        return list(run_in_process([item], pickle.loads(stages), notices.append)), notices
    except ObikmerError as error:
        error.__context__ = None  # Dask would pickle it too, which isal's errors do not allow
        raise


def run_on_cluster(
    client: Any, items: Iterable[Any], stages: Sequence[Stage], on_notice: NoticeHandler
) -> Generator[Any, None, None]:
    from distributed import KilledWorker, as_completed
    from distributed.client import FutureCancelledError

    shipped = pickle.dumps(stages)
    submitted = (client.submit(obikmer_task, shipped, item, pure=False) for item in items)
    running = set(itertools.islice(submitted, TASKS_IN_FLIGHT))
    completed = as_completed(running, loop=client.loop)
    try:
        for future in completed:
            outputs, notices = future.result()
            running.discard(future)
            future.release()
            for following in itertools.islice(submitted, 1):
                running.add(following)
                completed.add(following)
            for notice in notices:
                on_notice(notice)
            yield from outputs
    except (KilledWorker, FutureCancelledError) as error:
        raise WorkerError(f"the Dask cluster lost a task for good: {error}") from error
    finally:
        if running and client.status == "running":
            client.cancel(list(running))
