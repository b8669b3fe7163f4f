"""Compiled loops as bytes, and as functions that take arrays. Only llvmlite is needed to run them."""

import ctypes
import hashlib
from collections.abc import Callable
from typing import Any

import msgspec
import numpy as np

NUMBER = 0  # in place of an item size, for an argument that is an int
DIGEST_BYTES = 32


class CompiledLoop(msgspec.Struct, frozen=True):
    """An object file, the name of the function in it, and the bytes of an element of each of its arguments."""

    symbol: str
    item_sizes: list[int]
    code: bytes


def encoded(loops: dict[str, CompiledLoop]) -> bytes:
    data = msgspec.msgpack.encode(loops)
    return hashlib.sha256(data).digest() + data


def decoded(data: bytes) -> dict[str, CompiledLoop] | None:
    """Return the loops that `encoded` wrote, or None if the data is damaged."""
    if hashlib.sha256(data[DIGEST_BYTES:]).digest() != data[:DIGEST_BYTES]:
        return None
    return msgspec.msgpack.decode(data[DIGEST_BYTES:], type=dict[str, CompiledLoop])


def host_processor() -> tuple[str, str, str]:
    """Return LLVM's names for this system, for its processor, and for the instructions that this has."""
    from llvmlite import binding

    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # some systems do not tell
        features = ""
    return binding.get_process_triple(), binding.get_host_cpu_name(), features


def host_machine() -> Any:
    """Return LLVM's generator of code for this processor."""
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    system, processor, features = host_processor()
    return binding.Target.from_triple(system).create_target_machine(processor, features, opt=3, jit=True)


class LoadedLoop:
    """A loop that can be called. `engine` owns the memory that its code lies in."""

    def __init__(self, loop: CompiledLoop, engine: Any) -> None:
        argument_types = [ctypes.c_int64 if size == NUMBER else ctypes.c_void_p for size in loop.item_sizes]
        self.function = ctypes.CFUNCTYPE(ctypes.c_int64, *argument_types)(engine.get_function_address(loop.symbol))
        self.item_sizes = loop.item_sizes
        self._engine = engine

    def argument(self, value: Any, item_size: int) -> int:
        """Return what the machine code takes for a value: an int, or the address of an array."""
        if item_size == NUMBER:
            return int(value)
        if not (isinstance(value, np.ndarray) and value.itemsize == item_size and value.flags.c_contiguous):
            raise TypeError(f"a loop needs a contiguous array with elements of {item_size} bytes")
        return value.ctypes.data


LOADED_LOOPS: dict[str, LoadedLoop] = {}


def load(loops: dict[str, CompiledLoop]) -> None:
    """Make the loops callable through `run_loop`."""
    from llvmlite import binding

    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), host_machine())
    for loop in loops.values():
        engine.add_object_file(binding.ObjectFileRef.from_data(loop.code))
    engine.finalize_object()
    LOADED_LOOPS.update({name: LoadedLoop(loop, engine) for name, loop in loops.items()})


def bound_loop(name: str, *last_values: Any) -> Callable[..., int]:
    """Return the function of that name in `loops/`, with its last arguments given once for many calls."""
    loop = LOADED_LOOPS[name]
    first_count = len(loop.item_sizes) - len(last_values)
    last_arguments = list(map(loop.argument, last_values, loop.item_sizes[first_count:]))

    def call(*values: Any, kept_alive: Any = last_values) -> int:
        return loop.function(*map(loop.argument, values, loop.item_sizes), *last_arguments)

    return call


def run_loop(name: str, *values: Any) -> int:
    """Call the function of that name in `loops/`, and return its result."""
    return bound_loop(name)(*values)
