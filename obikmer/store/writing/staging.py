"""Where tasks put the files of layers, until the writer that holds the lock moves them into the index.

A task can outlive its command: Dask cannot stop one that has started, and may run one twice. So no task touches a
path that a commit can name. Each attempt writes under a name of its own, in a folder of one command's own. A task
never creates that folder, so once the command is over, its late tasks fail without effect.
"""

import os
from pathlib import Path

from msgspec import Struct


class Attempt(Struct, frozen=True):
    """The files of one run of one task."""

    folder: Path
    name: str

    @classmethod
    def new(cls, folder: Path) -> "Attempt":
        """Return an attempt in `folder` with a random name."""
        return cls(folder, os.urandom(8).hex())

    def path(self, layer: int, file_name: str) -> Path:
        """Return where this attempt keeps a file of the layer with this number."""
        return self.folder / f"{self.name}.{layer}.{file_name}"
