"""Runs each stage in its own processes. The parent routes parcels between them and holds every queue.

Each worker has one connection, to the parent, and a few outboxes of the arena for its outputs. No lock is shared,
so a worker that is killed cannot block the others. The parent sends:

    WORK parcel, then GO outbox    process these items, and write outputs to this outbox
    FINISH, then GO outbox         the same for `Stage.finish`; the worker exits afterwards
    GO outbox                      go on after an EMIT

and a worker answers:

    READY                          the arena is mapped
    TAKEN                          the input is copied out, so its outbox is free
    EMIT parcel                    outputs; the worker waits for GO
    DONE parcel or None            the last outputs of this task
    NOTICE notice                  for `on_notice`
    FAILED (traceback, error)      the run is over

A worker gets GO only when one of its outboxes is free, which bounds every queue, and when fewer than `threads`
workers are running, so the CPUs go to whichever stage has work. Any failure or death ends the run: the parent
kills all workers. If the parent dies, a thread in each worker notices and exits.
"""

import contextlib
import signal
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from obikmer.errors import WorkerError
from obikmer.pipeline.arena import Arena, Outbox, Parcel, receive, send
from obikmer.pipeline.machine import single_threaded_children
from obikmer.pipeline.stage import InterleavingStage, NoticeHandler, Stage
from obikmer.pipeline.worker import STOP_SIGNALS, Message, Shipped, work

OUTBOXES_PER_WORKER = 3
SOURCE_PAGES = 2  # a full page of data, and its description
_END = object()


@dataclass(eq=False)
class _Task:
    """The parcels that one input gave and nobody has taken yet, each with the list its outbox returns to."""

    outputs: deque[tuple[Parcel, list[Outbox]]] = field(default_factory=deque)
    done: bool = False


class _Queue:
    """The outputs of a stage, by the order of its inputs."""

    def __init__(self, *, ordered: bool) -> None:
        self.tasks: deque[_Task] = deque()
        self.ordered = ordered

    def pop(self) -> tuple[Parcel, list[Outbox]] | None:
        for task in list(self.tasks):
            if task.outputs:
                return task.outputs.popleft()
            if task.done:
                self.tasks.remove(task)
            elif self.ordered:
                break
        return None


@dataclass(eq=False)
class _Handle:
    """The parent's view of one worker."""

    name: str
    process: BaseProcess
    connection: Connection
    free_outboxes: list[Outbox]
    ready: bool = False
    task: _Task | None = None
    outbox: Outbox | None = None  # set while it runs
    borrowed: tuple[Outbox, list[Outbox]] | None = None
    finishing: bool = False
    just_stopped: bool = False

    @property
    def retired(self) -> bool:
        return self.finishing and self.task is None

    def tell(self, kind: Message, body: Any = None) -> None:
        with contextlib.suppress(ConnectionError):  # it has died, and `wait` will say so
            send(self.connection, kind, body, self.process.pid or 0)

    def end(self) -> None:
        """Kill the process, unless it has ended: where SIGCHLD is ignored, its id may be another's by now."""
        if not wait([self.process.sentinel], 0):
            self.process.kill()

    def close(self) -> None:
        self.process.join()
        if self.process.exitcode is None:  # SIGCHLD is ignored, so there is no status, and Python would wait for one
            self.process._popen.returncode = 0  # type: ignore[attr-defined]
        self.process.close()
        self.connection.close()

    def death(self) -> WorkerError:
        self.process.join(2)
        code = self.process.exitcode
        if code is None or code >= 0:
            return WorkerError(
                f"a {self.name} worker exited unexpectedly{'' if code is None else f' with status {code}'}"
            )
        advice = "; if memory ran out, lower --max-memory or --threads" if code == -signal.SIGKILL else ""
        return WorkerError(f"a {self.name} worker was killed by signal {-code} ({signal.strsignal(-code)}){advice}")


@contextlib.contextmanager
def _signals_held(context: Any) -> Iterator[None]:
    """A child must not meet Ctrl-C before it has set its handlers. A fork server would keep the mask for good."""
    held = () if context.get_start_method() == "forkserver" else STOP_SIGNALS
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, held)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


class Scheduler:
    """One run of a chain of stages."""

    def __init__(self, stages: Sequence[Stage], threads: int, on_notice: NoticeHandler, *, ordered: bool) -> None:
        self.stages = stages
        self.threads = threads
        self.on_notice = on_notice
        self.queues = [_Queue(ordered=ordered and not isinstance(stage, InterleavingStage)) for stage in stages]
        self.crews: list[list[_Handle]] = [[] for _ in stages]
        self.exhausted = False

    @property
    def workers(self) -> list[_Handle]:
        return [worker for crew in self.crews for worker in crew]

    def run(self, items: Iterator[Any], context: Any, tmp_dir: str | None) -> Iterator[Any]:
        sizes = [stage.workers or self.threads for stage in self.stages]
        wishes = [SOURCE_PAGES] * sizes[0]
        for stage, size in zip(self.stages, sizes, strict=True):
            wishes += [stage.parcel_pages] * (size * OUTBOXES_PER_WORKER)
        self.arena = Arena(wishes, self.threads, tmp_dir)
        try:
            with single_threaded_children():
                self._start(sizes, context)
            while True:
                self._dispatch(items)
                if output := self.queues[-1].pop():
                    results = self.arena.read(output[0])
                    output[1].append(output[0].outbox)
                    self._listen(0)
                    self._dispatch(items)
                    yield from results
                elif all(worker.retired for worker in self.workers):
                    break
                else:
                    self._listen(None)
            for worker in self.workers:
                worker.process.join(5)
        finally:
            self._shut_down()

    def _start(self, sizes: list[int], context: Any) -> None:
        outboxes = iter(self.arena.outboxes)
        self.source_outboxes = [next(outboxes) for _ in range(sizes[0])]
        for stage, crew, size in zip(self.stages, self.crews, sizes, strict=True):
            name = type(getattr(stage, "__wrapped__", stage)).__name__
            for _ in range(size):
                ours, theirs = context.Pipe()
                arguments = (Shipped(stage), theirs, self.arena)
                process = context.Process(target=work, args=arguments, name=f"obikmer-{name}", daemon=True)
                with theirs, _signals_held(context):
                    try:
                        process.start()
                    except (OSError, EOFError) as error:
                        ours.close()
                        advice = "with --threads 1, no process is started"
                        raise WorkerError(f"cannot start a {name} worker ({error}); {advice}") from error
                    crew.append(_Handle(name, process, ours, [next(outboxes) for _ in range(OUTBOXES_PER_WORKER)]))

    def _dispatch(self, items: Iterator[Any]) -> None:
        """Start every worker that can run: first those that have only just left a CPU, then from upstream down."""
        running = sum(worker.outbox is not None for worker in self.workers)
        turns = [(position, worker) for position, crew in enumerate(self.crews) for worker in crew]
        for position, worker in [turn for turn in turns if turn[1].just_stopped] + turns:
            worker.just_stopped = False
            if (
                running >= self.threads
                or worker.outbox
                or worker.retired
                or not worker.ready
                or not worker.free_outboxes
            ):
                continue
            if worker.task or self._assign(worker, position, items):
                worker.outbox = worker.free_outboxes.pop()
                worker.tell(Message.GO, worker.outbox)
                running += 1

    def _assign(self, worker: _Handle, position: int, items: Iterator[Any]) -> bool:
        if taken := self.queues[position - 1].pop() if position else self._from_source(items):
            worker.borrowed = (taken[0].outbox, taken[1])
            worker.tell(Message.WORK, taken[0])
        elif self._input_ended(position):
            worker.finishing = True
            worker.tell(Message.FINISH)
        else:
            return False
        worker.task = _Task()
        self.queues[position].tasks.append(worker.task)
        return True

    def _from_source(self, items: Iterator[Any]) -> tuple[Parcel, list[Outbox]] | None:
        if self.exhausted or (item := next(items, _END)) is _END:
            self.exhausted = True
            return None
        return self.arena.write([item], self.source_outboxes.pop()), self.source_outboxes

    def _input_ended(self, position: int) -> bool:
        if not position:
            return self.exhausted
        return not self.queues[position - 1].tasks and all(worker.retired for worker in self.crews[position - 1])

    def _listen(self, timeout: float | None) -> None:
        living = [worker for worker in self.workers if not worker.retired]
        events = wait([w.connection for w in living] + [w.process.sentinel for w in living], timeout)
        for worker in living:
            if worker.connection in events:
                try:
                    kind, body = receive(worker.connection)
                except (EOFError, ConnectionError):
                    raise worker.death() from None
                self._handle(worker, kind, body)
            elif worker.process.sentinel in events and not worker.connection.poll():
                raise worker.death()

    def _handle(self, worker: _Handle, kind: Message, body: Any) -> None:
        if kind is Message.FAILED:
            raise body[1] from WorkerError(f"in a {worker.name} worker:\n{body[0]}")
        if kind is Message.NOTICE:
            self.on_notice(body)
        elif kind is Message.READY:
            worker.ready = True
            if all(other.ready for other in self.workers):
                self.arena.unlink()  # from here on, no kill can leave the segment behind
        elif kind is Message.TAKEN and worker.borrowed:
            worker.borrowed[1].append(worker.borrowed[0])
        elif worker.task and worker.outbox:
            if body:
                worker.task.outputs.append((body, worker.free_outboxes))
            else:
                worker.free_outboxes.append(worker.outbox)
            worker.outbox = None
            worker.just_stopped = True
            if kind is Message.DONE:
                worker.task.done = True
                worker.task = None
        else:
            raise WorkerError(f"a {worker.name} worker sent {kind.name} while it had no task")

    def _shut_down(self) -> None:
        self.arena.unlink()  # first, so that nothing below can fail and leave the segment behind
        for worker in self.workers:
            worker.end()
        for worker in self.workers:
            worker.close()
        for queue in self.queues:
            for task in queue.tasks:
                for parcel, _ in task.outputs:
                    parcel.close()
        self.arena.close()
