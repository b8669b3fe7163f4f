"""The front of the scheduler."""

import multiprocessing
import os
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any

from obikmer.aliases import PathLike
from obikmer.errors import UsageError
from obikmer.pipeline.machine import usable_cpus
from obikmer.pipeline.scheduler import Scheduler
from obikmer.pipeline.stage import Stage, leave_unheard, run_in_process


def _merged(sources: Iterable[Iterable[Any]]) -> Iterator[Any]:
    """One item from each source in turn. A lone path is one item."""
    turns = deque(iter([source] if isinstance(source, str | os.PathLike) else source) for source in sources)
    while turns:
        source = turns.popleft()
        for item in source:
            yield item
            turns.append(source)
            break


def default_start_method() -> str:
    """The program's own choice if it made one; else fork where that is safe, as it saves importing numpy again.

    Python's default is no sign of a choice: making any lock, as a tqdm bar does, fixes the method to it.
    """
    chosen = multiprocessing.get_start_method(allow_none=True)
    if chosen and chosen != multiprocessing.get_all_start_methods()[0]:
        return chosen
    return "fork" if sys.platform == "linux" else "spawn"


class Pipeline:
    """A chain of stages, each in its own processes, joined by bounded queues over shared memory.

    Args:
        stages: each one's outputs are the next one's items.
        threads: how many workers may run at once; by default, the CPUs this process may use.
        ordered: keep the outputs in the order of the inputs.
        in_process: run the same stages in this process, one item at a time.
        start_method: "fork", "forkserver" or "spawn".
        tmp_dir: where parcels too large for shared memory pass.

    Raises:
        UsageError: an argument is not a stage, or a number of workers is under 1.
    """

    def __init__(
        self,
        *stages: Stage,
        threads: int | None = None,
        ordered: bool = False,
        in_process: bool = False,
        start_method: str | None = None,
        tmp_dir: PathLike | None = None,
    ) -> None:
        if not stages or not all(isinstance(stage, Stage) for stage in stages):
            raise UsageError("a pipeline takes one or more Stage objects; wrap a function in Map or FlatMap")
        if any(count is not None and count < 1 for count in (threads, *(stage.workers for stage in stages))):
            raise UsageError("threads and workers must be at least 1")
        self._stages = stages
        self._ordered = ordered
        self._in_process = in_process
        self._threads = threads or usable_cpus()
        self._start_method = start_method
        self._tmp_dir = os.fspath(tmp_dir) if tmp_dir else None

    def run(
        self, *sources: Iterable[Any], on_notice: Callable[[Any], None] | None = None
    ) -> Generator[Any, None, None]:
        """Run the stages. Closing the generator ends the workers.

        A stage's exception is raised here, with the worker's traceback as its cause.

        Args:
            sources: iterables of items for the first stage. They are merged into one stream, an item from each in turn.
            on_notice: is called with each `Notice` that a stage yields.

        Returns:
            The outputs of the last stage.

        Raises:
            WorkerError: a worker could not start, or died.
        """
        items = _merged(sources)
        handler = on_notice or leave_unheard
        if self._in_process or multiprocessing.current_process().daemon:  # a daemon may not have children
            yield from run_in_process(items, self._stages, handler)
        else:
            context = multiprocessing.get_context(self._start_method or default_start_method())
            scheduler = Scheduler(self._stages, self._threads, handler, ordered=self._ordered)
            yield from scheduler.run(items, context, self._tmp_dir)
