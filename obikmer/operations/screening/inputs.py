"""The inputs of `screen`: which files are one sample, and which are mates."""

import contextlib
from collections.abc import Iterable

from msgspec import Struct

from obikmer.errors import InputError, UsageError
from obikmer.formats.sequences.files import SequenceFile
from obikmer.formats.sequences.pairs import look_like_mates, looks_interleaved
from obikmer.formats.sequences.parsing import Detail, ParsedText, ReadLimits
from obikmer.formats.streams.sources import InputFile
from obikmer.operations.gathering.sample_names import by_sample, mate_paths
from obikmer.operations.gathering.samples import Inputs, Naming, Sample, as_paths, new_genomes
from obikmer.operations.job import Job
from obikmer.operations.querying.query import Item
from obikmer.operations.querying.reads import Reads
from obikmer.stages.querying.batches import Mates

MAX_PEEKED_BYTES = 1 << 16


class SampleFiles(Struct, frozen=True):
    """`guess` says which files were taken for mates without being given as such."""

    items: list[Item]
    mates: Mates = Mates.FLAGGED
    guess: str = ""

    def unpaired(self) -> "SampleFiles":
        return SampleFiles([(file,) for item in self.items for file in item])


def _first_titles(file: InputFile) -> list[bytes]:
    """None of a pipe, which can be read only once, or of alignments, whose flags say more."""
    sequences = SequenceFile(file, Detail.TITLES, ReadLimits(MAX_PEEKED_BYTES))
    with contextlib.suppress(InputError):  # it will be raised when the file is read in earnest
        titles = next(iter(sequences), ParsedText()).titles if file.size else []
        return [] if sequences.has_alignments else titles
    return []


def _with_mates(files: list[InputFile]) -> SampleFiles:
    """Files are mates if their names say so, and those of their first reads do too."""
    by_path = {file.path: number for number, file in enumerate(files)}
    mates: dict[int, int] = {}
    for number, file in enumerate(files):
        for other in (by_path[path] for path in mate_paths(file.path) if path in by_path):
            is_free = not {number, other} & {*mates, *mates.values()}
            if is_free and look_like_mates(_first_titles(file), _first_titles(files[other])):
                mates[number] = other
    if not mates and all(looks_interleaved(_first_titles(file)) for file in files):
        return SampleFiles([(file,) for file in files], Mates.INTERLEAVED, "each read is followed by its mate")
    firsts = [number for number in range(len(files)) if number not in mates.values()]
    items: list[Item] = [(files[at], files[mates[at]]) if at in mates else (files[at],) for at in firsts]
    pairs = [f"{item[1].name} has the mates of {item[0].name}" for item in items if len(item) > 1]
    return SampleFiles(items, guess=f"{pairs[0]}{', and so on' * (len(pairs) > 1)}" if pairs else "")


def one_sample(job: Job, reads: Reads, *, pooled: bool) -> SampleFiles:
    if reads.mate is not None or reads.interleaved:
        sample = SampleFiles(reads.items(job), Mates.INTERLEAVED if reads.interleaved else Mates.FLAGGED)
    else:
        sample = _with_mates(job.find_inputs(as_paths(reads.inputs)))
    named_files = [file for item in sample.items for file in item if file.size is not None]
    names = list(by_sample(named_files, lambda message: None))
    if not pooled and min(len(names), len(sample.items)) > 1:
        problem = f"the names of the inputs show {len(names):,} samples, such as {names[0]} and {names[1]}"
        job.warn(f"{problem}, but all are screened as one; give --per-sample, or --pooled if that is what you mean")
    return sample


def many_samples(job: Job, inputs: Inputs | Iterable[Sample], *, interleaved: bool) -> dict[str, SampleFiles]:
    """Paths are grouped by their names, and `Sample` objects stay as they are."""
    given = as_paths(inputs)  # type: ignore[arg-type]
    if not given:
        raise UsageError("there is nothing to read: give at least one input")
    naming = Naming(per_sample=not any(isinstance(item, Sample) for item in given))
    samples = new_genomes(given, naming, job, job.find_inputs)
    if any(sample.sequences is not None for sample in samples):
        raise UsageError("a sample that is screened must be in files; give a Sample paths, and no sequences")
    if interleaved:
        return {sample.label: SampleFiles([(file,) for file in sample.files], Mates.INTERLEAVED) for sample in samples}
    return {sample.label: _with_mates(sample.files) for sample in samples}
