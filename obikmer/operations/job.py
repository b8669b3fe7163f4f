"""What every operation is given: its resources, where its messages go, and where its stages run."""

import contextlib
import functools
import os
import re
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from obikmer.aliases import PathLike
from obikmer.compiled.choice import (
    MAX_COMPILING_BYTES,
    MAX_PRIVATE_BYTES,
    MAX_SHARED_BYTES,
    Kernels,
    WithKernels,
    choose_kernels,
    setting,
)
from obikmer.errors import ResourceError, UsageError
from obikmer.formats.inputs.folders import Chooser, find_inputs, given_twice, sequence_files
from obikmer.formats.streams.paths import make_folder
from obikmer.formats.streams.sources import InputFile
from obikmer.kernels.arrays.idioms import ceil_div
from obikmer.kernels.parameters import require_range
from obikmer.operations.reporting import PythonWarnings, Reporter
from obikmer.pipeline.cluster import Cluster
from obikmer.pipeline.machine import open_file_limit, release_freed_memory, usable_cpus, usable_memory
from obikmer.pipeline.pipeline import Pipeline, default_start_method
from obikmer.pipeline.stage import Progress, Stage
from obikmer.stages.reader import InputRead
from obikmer.store.memory import PartitionTooLarge

MB = 1 << 20
PARENT_BYTES = 90 * MB  # the interpreter, numpy and the shared pages
WORKER_BYTES = 130 * MB
DEFAULT_SHARE = 0.8
DESCRIPTORS_PER_WORKER = 12  # two processes, each with a connection, sentinels and parcel files
REPEATS_SHOWN = 3
SIZE = re.compile(r"(\d+\.?\d*|\.\d+) ?([KMGT]?)(?:i?B)?", re.IGNORECASE)


def parse_size(size: int | str) -> int:
    if isinstance(size, int):
        return size
    if not (found := SIZE.fullmatch(size.strip())):
        raise UsageError(f"--max-memory must be a size such as 2G or 500M, not {size!r}")
    return int(float(found[1]) * 1024 ** " KMGT".index(found[2].upper() or " "))


@dataclass(frozen=True, kw_only=True)
class Resources:
    """What an operation may use. No result depends on it.

    Attributes:
        threads: busy processes; by default the CPUs that this process may use. With 1, no process is started.
        max_memory: bytes, or a size such as "2G", for all processes together; by default 80% of what is free.
        tmp_dir: for bulky temporary files; by default inside the index that is being written.
        start_method: "fork", "forkserver" or "spawn".
        worker_wait: the seconds for which a Dask cluster may be without a worker. The default is 600, but there is no
            limit while the client's own cluster object has asked for workers, as from a queue of SLURM.
    """

    threads: int | None = None
    max_memory: int | str | None = None
    tmp_dir: PathLike | None = None
    start_method: str | None = None
    worker_wait: float | None = None


class Phase:
    """Counts the progress of one phase, and passes on the readers' warnings."""

    def __init__(self, job: "Job", name: str, total: int | None, unit: str) -> None:
        self._job = job
        self._name = name
        self._total = total
        self._unit = unit
        self._done = 0
        self._contents: dict[tuple[int, int, int], str] = {}
        self._repeats = 0
        self.advance(0)

    def advance(self, amount: int = 1) -> None:
        self._done += amount
        self._job.reporter.progress(self._name, self._done, self._total, self._unit)

    def notice(self, notice: Any) -> None:
        if isinstance(notice, Progress):
            self.advance(notice.amount)
        elif isinstance(notice, InputRead):
            for warning in notice.warnings:
                self._job.warn(warning)
            self._warn_of_repeat(notice)

    def _warn_of_repeat(self, read: InputRead) -> None:
        content = read.checksum, read.records, read.bases
        if content not in self._contents or not read.bases:
            self._contents[content] = read.name
            return
        self._repeats += 1
        if self._repeats <= REPEATS_SHOWN:
            names = sorted({read.name, self._contents[content]})
            self._job.warn(given_twice(*names) if len(names) == 1 else f"{' and '.join(names)} hold the same sequences")
        elif self._repeats == REPEATS_SHOWN + 1:
            self._job.warn("more inputs hold the same sequences as others")


class Job(contextlib.ExitStack):
    """A context for one operation. Leaving it ends any workers that are still running."""

    def __init__(
        self,
        resources: Resources | None = None,
        reporter: Reporter | None = None,
        client: Any = None,
        reference: PathLike | None = None,
    ) -> None:
        """`reference` is the FASTA file that CRAM inputs need."""
        super().__init__()
        setting()  # a mistake in it is told before any work
        resources = resources or Resources()
        self.reporter = reporter or PythonWarnings()
        self.start_method = resources.start_method
        self.cluster = Cluster(client, resources.worker_wait, self.reporter.info, self.warn) if client else None
        self._reference = reference
        self.warnings: list[str] = []
        self._has_memory_limit = resources.max_memory is not None
        self._kernels: Kernels | None = None
        if resources.threads is not None:
            require_range("--threads", resources.threads, 1, 4096)
        self.threads = resources.threads or usable_cpus()
        self.tmp_dir = os.path.abspath(resources.tmp_dir) if resources.tmp_dir else None
        if self.tmp_dir:
            make_folder(Path(self.tmp_dir))
        least = PARENT_BYTES + WORKER_BYTES
        if resources.max_memory is None:
            self.memory = max(least, int(DEFAULT_SHARE * usable_memory()))
        elif (memory := parse_size(resources.max_memory)) >= least:
            self.memory = memory
        else:
            raise ResourceError(f"--max-memory {resources.max_memory} is too little to start; 400M is always enough")

    def find_inputs(self, paths: Iterable[PathLike], choose: Chooser = sequence_files) -> list[InputFile]:
        """The files that some paths stand for. `choose` picks among those of a folder."""
        return find_inputs(paths, self.warn, choose, self._reference)

    def warn(self, message: str) -> None:
        if message not in self.warnings[-REPEATS_SHOWN:]:
            self.warnings.append(message)
            self.reporter.warning(message)

    def choose_kernels(self, input_bytes: int | None) -> None:
        """Choose between numpy's kernels and their twins, whose memory then counts. The first call decides."""
        if self._kernels:
            return
        workers = self.workers()
        # A fork shares what its parent has loaded. Otherwise the two processes of each worker load it again.
        is_inherited = input_bytes is not None and (self.start_method or default_start_method()) == "fork"
        needed = MAX_SHARED_BYTES + MAX_PRIVATE_BYTES * (1 if is_inherited or workers == 1 else 1 + 2 * workers)
        running = needed + workers * WORKER_BYTES
        # The twins may have to be compiled first: before the workers start or, for a pipe, beside them.
        peak = running + MAX_COMPILING_BYTES if input_bytes is None else max(running, MAX_COMPILING_BYTES)
        has_room = peak <= self.own_memory
        self._kernels, description = choose_kernels(input_bytes, self.reporter.info, has_room=has_room)
        if chosen := getattr(self.reporter, "kernels_chosen", None):  # a reporter need not be a subclass
            chosen(description)
        if self._kernels is not Kernels.NUMPY:
            self.memory = max(PARENT_BYTES + WORKER_BYTES, self.memory - needed)

    def with_kernels(self, *stages: Stage) -> list[Stage]:
        """The stages, made to use the chosen kernels in whatever process they run."""
        return [WithKernels(stage, self._kernels or Kernels.NUMPY) for stage in stages]

    def workers(self, each_needs: int = 0, tasks: int | None = None, *, set_aside: int = 0) -> int:
        """As many as the threads, the memory and the limit on open files allow, and at least one."""
        by_memory = (self.memory - PARENT_BYTES - set_aside) // max(WORKER_BYTES, each_needs)
        by_files = (open_file_limit() - 32) // DESCRIPTORS_PER_WORKER
        by_tasks = self.threads if tasks is None else tasks
        return 1 if self.cluster else max(1, min(self.threads, by_memory, by_files, by_tasks))

    @property
    def own_memory(self) -> int:
        """What work in this process may use."""
        return self.memory - PARENT_BYTES

    @functools.cached_property
    def _workers_memory(self) -> int:
        if self.cluster and not self._has_memory_limit:
            return max(WORKER_BYTES, self.cluster.task_memory())
        return self.own_memory

    def share(self, workers: int) -> int:
        """The memory of each worker. On a cluster that is each task's, which the workers' limits give by default."""
        return self._workers_memory // workers

    def require(self, needed: int, advice: str = "run `obikmer rebuild -p N` with a larger N") -> int:
        """`needed`, if one worker can have that much."""
        if needed > self.share(1):
            least = ceil_div(needed + PARENT_BYTES, MB)
            raise ResourceError(f"this needs about {least}M of memory; raise --max-memory, or {advice}")
        return needed

    @contextlib.contextmanager
    def phase(self, name: str, total: int | None, unit: str = "partitions") -> Iterator[Phase]:
        start = time.perf_counter()
        try:
            yield Phase(self, name, total, unit)
        finally:
            self.reporter.phase_finished(name, time.perf_counter() - start)

    def run(
        self,
        items: Any,
        stages: Sequence[Stage],
        workers: int,
        on_notice: Callable[[Any], None],
        *,
        ordered: bool = False,
    ) -> Iterator[Any]:
        if self.cluster:
            return self.enter_context(contextlib.closing(self.cluster.run(items, stages, on_notice)))
        release_freed_memory()  # forked workers would each end up with a copy
        pipeline = Pipeline(
            *stages,
            threads=workers,
            ordered=ordered,
            in_process=workers == 1,
            start_method=self.start_method,
            tmp_dir=self.tmp_dir,
        )
        return self.enter_context(contextlib.closing(pipeline.run(items, on_notice=on_notice)))

    def with_fewer_workers_if_need_be(self, workers: int, attempt: Callable[[int], None]) -> None:
        """One partition can be far larger than the plan. `attempt` must skip the work that is done."""
        while True:
            try:
                return attempt(workers)
            except PartitionTooLarge:
                if workers == 1:
                    raise
            workers //= 2
            self.reporter.info(f"a partition is too large for its share of memory; going on with {workers} worker(s)")
