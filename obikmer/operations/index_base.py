"""What all methods of `Index` share. Each package of questions adds its own, in its `methods.py`."""

from pathlib import Path
from typing import Any

from obikmer.aliases import PathLike
from obikmer.kernels.parameters import Parameters
from obikmer.operations.job import Job, Resources
from obikmer.operations.reporting import Reporter, library_reporter
from obikmer.store.layouts import open_lookup
from obikmer.store.snapshot import Genome, Snapshot


class IndexBase:
    def __init__(self, path: PathLike, *, resources: Resources | None = None) -> None:
        self._snapshot = Snapshot.open(path)
        self._resources = resources
        self._memory = Job(resources).share(1)
        self._lookup = open_lookup(self._snapshot, self._memory // 2)

    @property
    def path(self) -> Path:
        """The folder of the index, as an absolute path."""
        return self._snapshot.root

    @property
    def parameters(self) -> Parameters:
        """The settings that all its genomes share."""
        return self._snapshot.parameters

    @property
    def genomes(self) -> list[Genome]:
        """Its genomes, with their metadata, in the order of `labels`."""
        return list(self._snapshot.genomes)

    @property
    def labels(self) -> list[str]:
        """The genomes' labels, in the order of every vector's columns."""
        return self._snapshot.labels

    def _job(
        self,
        command: str,
        reporter: Reporter | None,
        *,
        progress: bool,
        client: Any = None,
        reference: PathLike | None = None,
    ) -> Job:
        return Job(self._resources, library_reporter(command, reporter, progress=progress), client, reference)
