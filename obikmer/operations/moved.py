"""The modules in which release 1.1 had public classes. A pickle names a class's module, so those must still import."""

import sys
from types import ModuleType
from typing import Any

import obikmer

FORMER_MODULES = "distance estimate graph options pangenome qc reads samples screen"


def _public_name(name: str) -> Any:
    if name.startswith("_"):  # tools that walk through `sys.modules` ask for such names, and must not cause an import
        raise AttributeError(name)
    return getattr(obikmer, name)


def keep_former_modules() -> None:
    """Put a stand-in for each former module into `sys.modules`. It hands on to `obikmer` itself."""
    for name in FORMER_MODULES.split():
        module = ModuleType(f"obikmer.operations.{name}")
        module.__getattr__ = _public_name  # type: ignore[method-assign]
        sys.modules[module.__name__] = module
