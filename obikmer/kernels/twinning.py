"""Letting a compiled *twin* take the place of a kernel. The kernel stays the definition of the result."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
Result = TypeVar("Result")

TWINS_IN_USE: dict[Callable[..., Any], Callable[..., Any]] = {}  # by kernel; `compiled/choice.py` fills it


def twinned(kernel: Callable[P, Result]) -> Callable[P, Result]:
    """Return a function that calls the kernel's twin, if one is in use, and else the kernel.

    A twin returns None for arguments that it does not serve, which leaves them to the kernel.
    """

    @functools.wraps(kernel)
    def chosen(*args: P.args, **kwargs: P.kwargs) -> Result:
        twin = TWINS_IN_USE.get(chosen)
        result = twin(*args, **kwargs) if twin else None
        return kernel(*args, **kwargs) if result is None else result

    return chosen
