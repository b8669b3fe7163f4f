"""The packages that only some features need. Each is imported when it is first used."""

import importlib
from collections.abc import Iterable, Sequence
from typing import Any

from obikmer.errors import ResourceError


def missing_extra(package: str, feature: str, extra: str) -> ResourceError:
    advice = f"install the extra obikmer[{extra}]: in the checkout, pip install '.[{extra}]'"
    return ResourceError(f"{feature} needs {package}; {advice}")


def required(module: str, feature: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise missing_extra(module.partition(".")[0], feature, extra) from None


def frame(rows: Any, columns: Iterable[str], index: Sequence[str] | None = None) -> Any:
    return required("pandas", "to_frame", "frames").DataFrame(rows, columns=list(columns), index=index)


def frame_of_objects(objects: Iterable[Any], columns: Sequence[str]) -> Any:
    """A row for each object, and a column for each of some attributes."""
    return frame([[getattr(item, name) for name in columns] for item in objects], columns)
