"""Which inputs make which genomes."""

import difflib
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from obikmer.aliases import PathLike
from obikmer.errors import UsageError
from obikmer.formats.inputs.given_sequences import Sequences
from obikmer.formats.streams.paths import is_folder
from obikmer.formats.streams.sources import InputFile, describe
from obikmer.operations.gathering.records import by_record
from obikmer.operations.gathering.sample_names import by_sample
from obikmer.operations.job import Job
from obikmer.store.snapshot import require_label

Inputs = PathLike | Iterable[PathLike]
ASSEMBLY_NAME = re.compile(r"\.(fa|fna|fasta|fas|fsa|gb|gbk|gbff|embl|gff3?)(\.\w+)?$", re.IGNORECASE)
MANY_ASSEMBLIES = 3


@dataclass(frozen=True)
class Sample:
    """One genome to index, from files, from sequences held in Python, or from both.

    Attributes:
        label: its name.
        paths: one or more sequence files or folders.
        sequences: strings of letters, in any container that `Index.query` takes.
        meta: its metadata, as {key: value}.
    """

    label: str
    paths: Inputs = ()
    sequences: Sequences | None = None
    meta: Mapping[str, str] = field(default_factory=dict)


class NewGenome(Struct, frozen=True):
    """`is_named` if the user chose its label."""

    label: str
    files: list[InputFile]
    sequences: Sequences | None = None
    meta: dict[str, str] = {}
    is_named: bool = False


def as_paths(inputs: Inputs) -> list[PathLike]:
    return [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)


def nearest(wanted: str, known: Sequence[str]) -> str:
    """Advice that names the most similar known text."""
    folded = {text.casefold(): text for text in known}
    close = difflib.get_close_matches(wanted.casefold(), folded, 1, 0)
    return f"; the nearest is {folded[close[0]]!r}" if close else ""


class Naming(Struct, frozen=True):
    """The options of `index` that say how paths become genomes. With none, all are one genome."""

    label: str | None = None
    per_file: bool = False
    per_sample: bool = False
    per_record: bool = False


def _one_genome(paths: list[PathLike], files: list[InputFile], job: Job) -> NewGenome:
    first = describe(paths[0])
    label = first.default_label() if first.descriptor is None else "stdin"
    if first.descriptor is None and is_folder(Path(first.path)):
        label = os.path.basename(os.fsencode(first.path).decode(errors="replace")) or label
    hint = f"the {len(files)} files make one genome, {label}; --per-file would make each its own"
    if sum(bool(ASSEMBLY_NAME.search(file.path)) for file in files) >= MANY_ASSEMBLIES:
        job.warn(f"{hint}, and --label says that they do belong together")
    elif len(files) > len(paths):
        job.reporter.info(f"{hint}, and --per-sample would join only mates and lanes")
    return NewGenome(label, files)


def _genomes_of_files(paths: list[PathLike], files: list[InputFile], naming: Naming, job: Job) -> list[NewGenome]:
    if naming.per_record:
        return [NewGenome(label, [record]) for label, record in by_record(files, job).items()]
    if naming.per_file:
        return [NewGenome(file.default_label(), [file]) for file in files]
    if not naming.per_sample:
        return [_one_genome(paths, files, job) if naming.label is None else NewGenome(naming.label, files)]
    if not (samples := by_sample(files, job.warn)):
        raise UsageError("there is nothing to index but index reads")
    for label, sample_files in samples.items():
        job.reporter.info(f"sample {label}: {', '.join(file.name for file in sample_files)}")
    return [NewGenome(label, sample_files) for label, sample_files in samples.items()]


def new_genomes(
    inputs: Inputs | Sample | Iterable[Sample], naming: Naming, job: Job, find: Callable[..., list[InputFile]]
) -> list[NewGenome]:
    """`find` is `job.find_inputs`, or a variant that picks other files from a folder."""
    if isinstance(inputs, Mapping):
        raise UsageError(
            "give paths or Sample objects, such as [Sample(label, path) for label, path in inputs.items()]"
        )
    items = [inputs] if isinstance(inputs, Sample | str | os.PathLike) else list(inputs)
    samples = [item for item in items if isinstance(item, Sample)]
    paths = [item for item in items if not isinstance(item, Sample)]
    if not items:
        raise UsageError("there is nothing to index: give at least one input")
    ways = bool(samples), naming.label is not None, naming.per_file, naming.per_sample, naming.per_record
    if sum(ways) > 1 or (samples and paths):
        options = "--label, --per-file, --per-sample, --per-record and --samples"
        raise UsageError(f"{options} each name the genomes: give only one of them")
    genomes = _genomes_of_files(paths, find(paths), naming, job) if paths else []
    genomes = [replace(genome, is_named=naming.label is not None) for genome in genomes]
    for sample in samples:
        meta = {str(key): value for key, value in sample.meta.items()}
        genomes.append(NewGenome(sample.label, find(as_paths(sample.paths)), sample.sequences, meta, is_named=True))
    seen: dict[str, NewGenome] = {}
    for genome in genomes:
        require_label(genome.label)
        if (other := seen.setdefault(genome.label, genome)) is not genome:
            both = f"{other.files[0].name} and {genome.files[0].name}" if naming.per_file else "two samples"
            raise UsageError(f"{both} would both be labelled {genome.label!r}; use --per-sample, or a --samples table")
    return genomes
