"""What a stage is, the general-purpose ones, and how a chain of them runs in one process."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from obikmer.errors import UsageError


class Notice:
    """Base of side messages. One that a stage yields skips the later stages and goes to `on_notice`."""

    def unheard(self) -> None:
        """Called in place of `on_notice` when a pipeline is run without one."""


@dataclass(frozen=True)
class Progress(Notice):
    """So many more units of a phase's work, such as bytes or partitions, are done."""

    amount: int


NoticeHandler = Callable[[Any], None]


class Stage:
    """One step of a pipeline. Each worker process has its own copy.

    Attributes:
        workers: processes that run this stage; None for one per thread. Idle ones cost no CPU.
        parcel_items: outputs that may travel together. A parcel also leaves when the stage's input is used up.
        parcel_pages: 64 KB pages of shared memory for one parcel. A larger one goes through a temporary file.
    """

    workers: int | None = None
    parcel_items = 1
    parcel_pages = 17

    def process(self, item: Any) -> Iterable[Any]:
        """Work on one item. By default it is passed on.

        Args:
            item: an output of the stage before, or an item of the pipeline's sources.

        Returns:
            Its outputs, yielded or in a list: none, one or many.
        """
        return (item,)

    def finish(self) -> Iterable[Any]:
        """Give up what is left. Each worker calls this once, after its last item.

        Returns:
            The last outputs, yielded or in a list.
        """
        return ()


class InterleavingStage(Stage):
    """Even in an ordered pipeline, only the outputs of one item keep their order: no item waits for an earlier one."""


class FlatMap(Stage):
    """A stage that turns each item into any number of outputs.

    Args:
        function: takes an item, and returns or yields its outputs.
        workers: the processes that run it; None for one for each thread.
    """

    parcel_items = 16

    def __init__(self, function: Callable[[Any], Any], workers: int | None = None) -> None:
        self.function = function
        self.workers = workers

    def process(self, item: Any) -> Iterable[Any]:
        return self.function(item)


class Map(FlatMap):
    """A stage that turns each item into one output.

    Args:
        function: takes an item, and returns its output.
        workers: the processes that run it; None for one for each thread.
    """

    def process(self, item: Any) -> Iterable[Any]:
        return (self.function(item),)


class Batch(Stage):
    """A stage that gathers items into lists.

    Args:
        size: the items in a list. The last list may be shorter.
    """

    workers = 1

    def __init__(self, size: int) -> None:
        self.size = size
        self._items: list[Any] = []

    def process(self, item: Any) -> Iterable[Any]:
        self._items.append(item)
        return self.finish() if len(self._items) >= self.size else ()

    def finish(self) -> Iterable[Any]:
        items = self._items
        self._items = []
        return [items] if items else []


def outputs_of(stage: Stage, returned: Any) -> Iterator[Any]:
    """What `process` or `finish` has returned, with a helpful error if that is one output and not several."""
    try:
        return iter(returned)
    except TypeError:
        name = getattr(getattr(stage, "function", None), "__name__", type(stage).__name__)
        advice = "yield each output, or return them in a list; `Map` takes a function that returns exactly one"
        raise UsageError(f"the stage {name} returned {type(returned).__name__}, not its outputs: {advice}") from None


def leave_unheard(notice: Notice) -> None:
    notice.unheard()


def run_in_process(
    items: Iterable[Any], stages: Sequence[Stage], on_notice: NoticeHandler = leave_unheard
) -> Iterator[Any]:
    """What a pipeline does, without its processes.

    >>> list(run_in_process(range(5), [Map(lambda number: 2 * number), Batch(3)]))
    [[0, 2, 4], [6, 8]]
    """

    def push(outputs: Iterable[Any], position: int) -> Iterator[Any]:
        for output in outputs:
            if isinstance(output, Notice):
                on_notice(output)
            elif position == len(stages):
                yield output
            else:
                yield from push(outputs_of(stages[position], stages[position].process(output)), position + 1)

    yield from push(items, 0)
    for position, stage in enumerate(stages):
        yield from push(outputs_of(stage, stage.finish()), position + 1)
