"""Whether a job runs the compiled twins or numpy's kernels. This is the only place that chooses."""

import contextlib
import enum
import importlib.util
import os
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from obikmer.errors import ResourceError, UsageError
from obikmer.kernels.twinning import TWINS_IN_USE
from obikmer.pipeline.stage import Stage

VARIABLE = "OBIKMER_KERNELS"
SETTINGS = ("auto", "numpy", "compiled")
LEAST_PAYING_BYTES = 32 << 20  # of input; less is done before the twins have earned back the time to load them
PAYING_SECONDS = 0.3  # the same for a pipe, as the time that a worker has spent on it
MAX_SHARED_BYTES = 42 << 20  # the pages of llvmlite's library
MAX_PRIVATE_BYTES = 8 << 20  # what each process that loads it adds
MAX_COMPILING_BYTES = 250 << 20


class Kernels(enum.Enum):
    NUMPY = enum.auto()
    REQUIRED_TWINS = enum.auto()
    TWINS = enum.auto()  # a process that cannot have them uses numpy
    LATE_TWINS = enum.auto()  # the same, once the input has proved large


def setting() -> str:
    chosen = os.environ.get(VARIABLE) or "auto"
    if chosen not in SETTINGS:
        raise UsageError(f"{VARIABLE} must be one of {', '.join(SETTINGS)}, not {chosen!r}")
    return chosen


def compile_kernels() -> Path:
    """Compile the kernels of the extra `[fast]` for this processor, unless that has been done.

    The first large job would do it too. Call this while an image or a shared installation is still writable.

    Returns:
        The file that holds them.

    Raises:
        ResourceError: numba is missing or does not work, or no folder for the file is writable.
    """
    from obikmer.compiled.cache import cached_loops

    return cached_loops(lambda message: None)[0]


def use_twins(info: Callable[[str], None]) -> None:
    """Put the twins in the place of their kernels, in this process and in those that it forks.

    Raises:
        ResourceError: they cannot be had.
    """
    # Imported here, so that a small job does not wait for them.
    from obikmer.compiled import cache, machine_code
    from obikmer.compiled.twins.table import TWINS

    if not machine_code.LOADED_LOOPS:
        machine_code.load(cache.cached_loops(info)[1])
    TWINS_IN_USE.update(TWINS)


def choose_kernels(input_bytes: int | None, info: Callable[[str], None], *, has_room: bool) -> tuple[Kernels, str]:
    """Put the right kernels in place for a job, and return them with a line that says why.

    `input_bytes` is None if it is not known, as with a pipe. `has_room` says that the twins would cost no worker.
    """
    chosen = setting()
    if chosen == "compiled":
        use_twins(info)
        return Kernels.REQUIRED_TWINS, "compiled"
    TWINS_IN_USE.clear()
    if chosen == "numpy":
        return Kernels.NUMPY, f"numpy, as {VARIABLE} says"
    if input_bytes is not None and input_bytes < LEAST_PAYING_BYTES:
        return Kernels.NUMPY, "numpy, as the input is small"
    if not importlib.util.find_spec("numba"):
        return Kernels.NUMPY, "numpy, as the extra obikmer[fast] is not installed"
    if not has_room:
        return Kernels.NUMPY, "numpy, as the memory is better spent on workers"
    if input_bytes is None:
        return Kernels.LATE_TWINS, "numpy at first, and compiled if the pipe proves long"
    try:
        use_twins(info)
    except ResourceError as error:
        return Kernels.NUMPY, f"numpy, as {error}"
    return Kernels.TWINS, "compiled"


class WithKernels(Stage):
    """Runs a stage with a job's kernels, even in a process that was not forked from the job's."""

    def __init__(self, stage: Stage, kernels: Kernels) -> None:
        self.__wrapped__ = stage
        self._kernels = kernels
        self._first_item_time: float | None = None
        self._are_in_place = False
        self.workers = stage.workers
        self.parcel_items = stage.parcel_items
        self.parcel_pages = stage.parcel_pages

    def _is_time(self) -> bool:
        self._first_item_time = self._first_item_time or time.process_time()
        return self._kernels is not Kernels.LATE_TWINS or time.process_time() - self._first_item_time >= PAYING_SECONDS

    def process(self, item: Any) -> Iterable[Any]:
        if not self._are_in_place and self._is_time():
            self._are_in_place = True
            if self._kernels is Kernels.NUMPY:
                TWINS_IN_USE.clear()  # a worker of a cluster may have them from an earlier job
            else:
                with contextlib.suppress(*[] if self._kernels is Kernels.REQUIRED_TWINS else [ResourceError]):
                    use_twins(lambda message: None)
        return self.__wrapped__.process(item)

    def finish(self) -> Iterable[Any]:
        return self.__wrapped__.finish()
