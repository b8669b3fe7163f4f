"""What an interrupted build has done already, and whether it can be trusted."""

import dataclasses
from collections import Counter
from collections.abc import Sequence

import msgspec

from obikmer import __version__
from obikmer.kernels.counting.tally import Tally
from obikmer.operations.building.planning import Plan
from obikmer.operations.building.request import BuildRequest
from obikmer.operations.gathering.samples import NewGenome
from obikmer.operations.job import Job
from obikmer.stages.reader import InputRead, Source
from obikmer.stages.scatter import ScatterFileWritten
from obikmer.store.binary.files import checksum, file_problem
from obikmer.store.scratch.scatter_files import ScatterFile
from obikmer.store.snapshot import LayerRecord, layer_files
from obikmer.store.writing.built import BuiltPartitions, PartitionBuilt
from obikmer.store.writing.journal import Journal

GENOMES_PER_PARTITION_IN_ENTRY = 80  # a tally grows with the genomes, so more partitions then share one entry


class _Started(msgspec.Struct, tag=True):
    """Digests of what the build depends on, under the words that would say it has changed."""

    identity: dict[str, str]
    from_pipe: bool


class _Read(msgspec.Struct, tag=True):
    input: InputRead


class _Scattered(msgspec.Struct, tag=True):
    written: ScatterFileWritten


class _Built(msgspec.Struct, tag=True):
    """Some partitions, and the sum of the tallies of those that no earlier entry has."""

    layers: dict[int, list[LayerRecord]]
    tally: Tally


def _digest(value: object) -> str:
    return checksum([ascii(value).encode()])


def _started(request: BuildRequest, genomes: Sequence[NewGenome], tmp_dir: str | None) -> _Started:
    files = [[(file.path, file.size, file.modified) for file in genome.files] for genome in genomes]
    options = dataclasses.replace(request.options, histogram=None)
    identity = {
        "the version of obikmer has": __version__,
        "the index has": request.base.identity if request.base else "",
        "the inputs have": _digest(files),
        "the options have": _digest(
            (request.labels, options, request.histogram and dataclasses.astuple(request.histogram))
        ),
        "--tmp-dir has": _digest(tmp_dir),
    }
    pipes = any(file.size is None for genome in genomes for file in genome.files)
    return _Started(identity, pipes or any(genome.sequences is not None for genome in genomes))


class FinishedWork:
    """The finished work of a build, in memory and in its journal.

    An input counts as done only if all of its pages are in scatter files. One that was cut off is read again under
    a new source number, and what its earlier attempt left in the scatter files is ignored.
    """

    def __init__(self, request: BuildRequest, genomes: Sequence[NewGenome], job: Job, *, has_counts: bool) -> None:
        self._transaction = request.transaction
        self._journal = Journal(request.transaction.root)
        self._files = [(number, file) for number, genome in enumerate(genomes) for file in genome.files]
        self._entry_partitions = max(1, len(genomes) // GENOMES_PER_PARTITION_IN_ENTRY)
        self._forget()
        started = _started(request, genomes, job.tmp_dir)
        started.from_pipe |= has_counts  # the journal does not know of those, so they cannot be resumed
        entries = self._journal.read(_Started | _Read | _Scattered | Plan | _Built)
        if entries and (reason := self._obstacle(entries[0], started) or self._restore(entries)):
            job.reporter.info(f"starting afresh, not resuming the interrupted build: {reason}")
            entries = []
        if entries:
            done = f"{len(self.inputs)} of {len(self._files)} inputs read, {len(self.built.layers)} partitions built"
            job.reporter.info(f"resuming the interrupted build: {done}")
        else:
            self._forget()
            self._transaction.clear()
        # Sources are numbered file by file, then for the genomes that come from iterators, attempt after attempt.
        self._first_source = sum(isinstance(entry, _Started) for entry in entries) * len(self._files)
        self._started = started
        self._journal.append(started)

    def begin_another_attempt(self) -> None:
        """Give new source numbers to the inputs that are not done, so that their pages so far are ignored."""
        self._first_source += len(self._files)
        self._journal.append(self._started)

    def _forget(self) -> None:
        self.inputs: dict[int, InputRead] = {}
        self.scatter_files: list[ScatterFileWritten] = []
        self.plan: Plan | None = None
        self.built = BuiltPartitions(self._transaction)
        self._tallied: set[int] = set()
        self._unrecorded = BuiltPartitions(self._transaction)

    @staticmethod
    def _obstacle(earlier: object, now: _Started) -> str | None:
        if not isinstance(earlier, _Started):
            return "its journal is damaged"
        if earlier.from_pipe or now.from_pipe:
            return "input from a pipe, or from a file of counts, cannot be known to be the same"
        return next(
            (f"{what} changed" for what, seen in now.identity.items() if earlier.identity.get(what) != seen), None
        )

    def _restore(self, entries: list[object]) -> str | None:
        self.scatter_files = [entry.written for entry in entries if isinstance(entry, _Scattered)]
        if any(file_problem(written.path, written.file) for written in self.scatter_files):
            return "its super-kmer files are missing or damaged"
        pages: Counter[int] = Counter()
        for written in self.scatter_files:
            pages.update(written.pages)
        reads = [entry.input for entry in entries if isinstance(entry, _Read)]
        whole = {read.source % len(self._files): read for read in reads if pages[read.source] == read.pages}
        self.inputs = {read.source: read for read in whole.values()}
        for entry in entries if len(self.inputs) == len(self._files) else ():
            if isinstance(entry, Plan):
                self.plan = entry
            elif isinstance(entry, _Built):
                self.built.layers |= {
                    number: layers for number, layers in entry.layers.items() if self._is_intact(number, layers)
                }
                self.built.tally.add(entry.tally)
                self._tallied.update(entry.layers)
        return None

    def _is_intact(self, partition: int, layers: list[LayerRecord]) -> bool:
        return not any(file_problem(*file) for file in layer_files(self._transaction.root, partition, layers))

    def unread_sources(self) -> list[Source]:
        done = {source % len(self._files) for source in self.inputs}
        numbered = enumerate(self._files)
        return [
            Source(file, genome, self._first_source + index) for index, (genome, file) in numbered if index not in done
        ]

    def iterator_source(self, genome: int) -> int:
        return len(self._files) + genome

    def usable_files(self) -> list[ScatterFile]:
        return [ScatterFile(written.path, set(written.pages) - set(self.inputs)) for written in self.scatter_files]

    def record(self, work: InputRead | ScatterFileWritten | Plan | PartitionBuilt) -> None:
        if isinstance(work, InputRead):
            self.inputs[work.source] = work
            self._journal.append(_Read(work))
        elif isinstance(work, ScatterFileWritten):
            self.scatter_files.append(work)
            self._journal.append(_Scattered(work))
        elif isinstance(work, Plan):
            self.plan = work
            self._journal.append(work)
        else:
            if work.number in self._tallied:  # built again because its files were lost
                work = msgspec.structs.replace(work, tally=Tally.zero())
            self.built.add(work)
            self._unrecorded.layers[work.number] = work.layers
            self._unrecorded.tally.add(work.tally)
            if len(self._unrecorded.layers) >= self._entry_partitions:
                self.flush()

    def flush(self) -> None:
        """Put the partitions that are built in the journal."""
        waiting = self._unrecorded
        self._unrecorded = BuiltPartitions(self._transaction)
        if waiting.layers:
            self._journal.append(_Built(waiting.layers, waiting.tally.total()))

    def close(self) -> None:
        """The build is committed: there is nothing left to resume."""
        self._journal.path.unlink()
