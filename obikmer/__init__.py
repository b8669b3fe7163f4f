"""Count, index, query and compare DNA as sets of k-mers.

The names in `__all__` are the public API, and stay from release to release. Every submodule is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from obikmer.errors import InputError, ObikmerError, ResourceError, StoreError, UsageError, WorkerError

if TYPE_CHECKING:
    from obikmer.kernels.counting.spectra import Spectrum
    from obikmer.kernels.parameters import Parameters
    from obikmer.operations.annotate import annotate, rename
    from obikmer.operations.building.steps import build
    from obikmer.operations.building.summary import BuildSummary, GenomeSummary
    from obikmer.operations.building.writer import IndexWriter
    from obikmer.operations.check import check
    from obikmer.operations.distance import Distances
    from obikmer.operations.estimate import estimate
    from obikmer.operations.job import Reporter, Resources
    from obikmer.operations.kmers import decode_kmers, encode_kmers
    from obikmer.operations.open_index import Index
    from obikmer.operations.options import Options
    from obikmer.operations.rewrite import merge, rebuild, reindex
    from obikmer.operations.samples import Sample, read_samples
    from obikmer.operations.selection import SetOptions
    from obikmer.pipeline.pipeline import Pipeline
    from obikmer.pipeline.stage import Batch, FlatMap, Map, Notice, Stage
    from obikmer.stages.dereplicate import Dereplicate, Gather, Partition
    from obikmer.stages.querying.answers import Match
    from obikmer.stages.reader import InputRead, NucPage, Reader, pages
    from obikmer.stages.scatter import Scatter
    from obikmer.store.snapshot import Genome

__version__ = "1.1.0"

__all__ = [
    "Batch",
    "BuildSummary",
    "Dereplicate",
    "Distances",
    "FlatMap",
    "Gather",
    "Genome",
    "GenomeSummary",
    "Index",
    "IndexWriter",
    "InputError",
    "InputRead",
    "Map",
    "Match",
    "Notice",
    "NucPage",
    "ObikmerError",
    "Options",
    "Parameters",
    "Partition",
    "Pipeline",
    "Reader",
    "Reporter",
    "ResourceError",
    "Resources",
    "Sample",
    "Scatter",
    "SetOptions",
    "Spectrum",
    "Stage",
    "StoreError",
    "UsageError",
    "WorkerError",
    "annotate",
    "build",
    "check",
    "decode_kmers",
    "encode_kmers",
    "estimate",
    "merge",
    "pages",
    "read_samples",
    "rebuild",
    "reindex",
    "rename",
]

# Imported on first use, so that `obikmer --help` does not wait for numpy.
_HOMES = {
    "kernels.parameters": ["Parameters"],
    "kernels.counting.spectra": ["Spectrum"],
    "operations.annotate": ["annotate", "rename"],
    "operations.building.steps": ["build"],
    "operations.check": ["check"],
    "operations.distance": ["Distances"],
    "operations.estimate": ["estimate"],
    "operations.open_index": ["Index"],
    "operations.job": ["Reporter", "Resources"],
    "operations.kmers": ["decode_kmers", "encode_kmers"],
    "operations.options": ["Options"],
    "operations.rewrite": ["merge", "rebuild", "reindex"],
    "operations.samples": ["Sample", "read_samples"],
    "operations.selection": ["SetOptions"],
    "operations.building.summary": ["BuildSummary", "GenomeSummary"],
    "operations.building.writer": ["IndexWriter"],
    "pipeline.pipeline": ["Pipeline"],
    "pipeline.stage": ["Batch", "FlatMap", "Map", "Notice", "Stage"],
    "stages.querying.answers": ["Match"],
    "stages.dereplicate": ["Dereplicate", "Gather", "Partition"],
    "stages.reader": ["InputRead", "NucPage", "Reader", "pages"],
    "stages.scatter": ["Scatter"],
    "store.snapshot": ["Genome"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"obikmer.{module}"), name)
    raise AttributeError(f"module 'obikmer' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
