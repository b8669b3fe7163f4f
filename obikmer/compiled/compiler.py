"""Turns the loops into machine code, and writes that to standard output. `cache.py` runs this as a program."""

import importlib
import inspect
import pkgutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding

from obikmer.compiled import loops
from obikmer.compiled.loops.tools import LOOPS
from obikmer.compiled.machine_code import NUMBER, CompiledLoop, encoded, host_machine


def all_loops() -> dict[str, Callable[..., int]]:
    for module in pkgutil.iter_modules(loops.__path__):
        importlib.import_module(f"{loops.__name__}.{module.name}")
    return LOOPS


def element_types(loop: Callable[..., int]) -> list[Any]:
    """Return numba's type for the elements of each argument of a loop, or None for an int."""
    annotations = [parameter.annotation for parameter in inspect.signature(loop).parameters.values()]
    return [None if annotation is int else annotation.__metadata__[0] for annotation in annotations]


def _compiled(loop: Callable[..., int]) -> CompiledLoop:
    elements = element_types(loop)
    arguments = [numba.types.CPointer(element) if element else numba.int64 for element in elements]
    function = numba.cfunc(numba.int64(*arguments), error_model="numpy", forceinline=True)(loop)
    module = binding.parse_assembly(function.inspect_llvm())
    # Whatever numba's own library would have to supply is missing when the code runs.
    needed = [other.name for other in module.functions if other.is_declaration and not other.name.startswith("llvm.")]
    if needed:
        raise RuntimeError(f"the loop {loop.__name__} calls {', '.join(needed)}")
    item_sizes = [element.bitwidth // 8 if element else NUMBER for element in elements]
    return CompiledLoop(function.native_name, item_sizes, host_machine().emit_object(module))


if __name__ == "__main__":
    if not Path(__file__).parents[1].samefile(sys.argv[1]):  # its code would not fit the twins that call it
        sys.exit(f"Python finds another copy of obikmer than {sys.argv[1]}")
    sys.stdout.buffer.write(encoded({name: _compiled(loop) for name, loop in all_loops().items()}))
