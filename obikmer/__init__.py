"""Count, index, query and compare DNA as sets of k-mers.

The names in `__all__` are the public API, and stay from release to release. The submodules may change in any release.
Each of them imports only from those above it in this list:

aliases.py    the type of a path
errors.py     the exceptions
optional.py   importing the packages that only some features need
kernels/      the algorithms, as functions from arrays to arrays
pipeline/     running stages in several processes, or on a cluster
formats/      other people's files, and the text that we write
store/        the index on disk
compiled/     optional compiled twins of the hottest kernels
stages/       the units of work that a pipeline runs
operations/   what a command or a library function does, from start to end
api.py        the public names
cli/          the `obikmer` command
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "1.2.0"

if TYPE_CHECKING:
    from obikmer.api import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        """The API is imported on first use, so that `obikmer --help` does not wait for numpy."""
        if name == "__all__" or not name.startswith("_"):
            api = vars(importlib.import_module("obikmer.api"))
            public = sorted(exported for exported in api if not exported.startswith("_"))
            if name == "__all__" or name in public:
                return public if name == "__all__" else api[name]
        raise AttributeError(f"module 'obikmer' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
