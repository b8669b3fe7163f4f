"""The life of a worker process. `scheduler` describes the messages."""

import enum
import multiprocessing
import os
import pickle
import signal
import threading
import traceback
from collections.abc import Iterable
from multiprocessing.connection import Connection
from multiprocessing.reduction import ForkingPickler
from typing import Any

from obikmer.errors import WorkerError
from obikmer.pipeline.arena import Arena, Outbox, receive, send
from obikmer.pipeline.machine import keep_freed_memory
from obikmer.pipeline.stage import Notice, Stage, outputs_of

STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM}
MIN_SCALED_PAGES = 16


class Message(enum.Enum):
    READY = enum.auto()
    WORK = enum.auto()
    FINISH = enum.auto()
    TAKEN = enum.auto()
    GO = enum.auto()
    EMIT = enum.auto()
    DONE = enum.auto()
    NOTICE = enum.auto()
    FAILED = enum.auto()


class Shipped:
    """A stage on its way to a spawned worker. With cloudpickle, it may come from a notebook or be a lambda."""

    def __init__(self, stage: Stage) -> None:
        self.stage = stage

    def __getstate__(self) -> bytes:
        try:
            import cloudpickle  # type: ignore[import-untyped]
        except ImportError:
            return bytes(ForkingPickler.dumps(self.stage))
        return cloudpickle.dumps(self.stage)

    def __setstate__(self, state: bytes) -> None:
        self._state = state

    def unpack(self) -> Stage:
        # Unpickled only here, so that a failure can be reported like any other.
        return self.stage if hasattr(self, "stage") else pickle.loads(self._state)


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _sendable(error: BaseException) -> BaseException:
    error.__cause__ = error.__context__ = None  # once Dask is imported these are pickled too, and may not allow it
    try:
        if isinstance(error, Exception):
            return pickle.loads(pickle.dumps(error))
    except Exception:
        pass
    return WorkerError(f"a worker raised {type(error).__name__}: {error}")


class _Worker:
    def __init__(self, stage: Stage, connection: Connection, arena: Arena) -> None:
        self.stage = stage
        self.connection = connection
        self.arena = arena

    def tell(self, kind: Message, body: Any = None) -> None:
        send(self.connection, kind, body, os.getppid())

    def serve(self) -> None:
        self.tell(Message.READY)
        while (task := receive(self.connection))[0] is Message.WORK:
            items = self.arena.read(task[1])
            self.tell(Message.TAKEN)
            self.deliver(
                output for item in _drained(items) for output in outputs_of(self.stage, self.stage.process(item))
            )
        self.deliver(outputs_of(self.stage, self.stage.finish()))

    def parcel_items(self, outbox: Outbox) -> int:
        """Fewer for an outbox that has shrunk; but full parcels through files cost less than very many small ones."""
        stage = self.stage
        return (
            stage.parcel_items
            if outbox.pages < MIN_SCALED_PAGES
            else stage.parcel_items * outbox.pages // stage.parcel_pages
        )

    def deliver(self, outputs: Iterable[Any]) -> None:
        outbox: Outbox = receive(self.connection)[1]
        held: list[Any] = []
        for output in outputs:
            if isinstance(output, Notice):
                self.tell(Message.NOTICE, output)
                continue
            held.append(output)
            del output
            if len(held) >= self.parcel_items(outbox):
                self.tell(Message.EMIT, self.arena.write(held, outbox))
                held.clear()
                outbox = receive(self.connection)[1]
        self.tell(Message.DONE, self.arena.write(held, outbox) if held else None)


def _drained(items: list[Any]) -> Iterable[Any]:
    items.reverse()
    while items:
        yield items.pop()


def work(shipped: Shipped, connection: Connection, arena: Arena) -> None:
    """The entry point of a worker process."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group; the parent acts on it
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    keep_freed_memory()
    try:
        _Worker(shipped.unpack(), connection, arena).serve()
    except BaseException as error:
        try:
            connection.send((Message.FAILED, (traceback.format_exc(), _sendable(error))))
        except OSError:
            os._exit(1)
