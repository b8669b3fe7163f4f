"""An open index, for Python programs."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from obikmer.aliases import PathLike
from obikmer.errors import UsageError, warn_caller
from obikmer.formats.inputs.given_sequences import Sequences
from obikmer.formats.outputs.output import Outputs, open_output
from obikmer.formats.spectrum import Spectrum
from obikmer.formats.streams.paths import METADATA
from obikmer.kernels.arrays.idioms import Words
from obikmer.kernels.kmers.encoding import canonical, top_bits
from obikmer.kernels.parameters import Parameters
from obikmer.kernels.patterns.presence import dense_slices
from obikmer.kernels.patterns.vectors import Vectors
from obikmer.operations.comparing.distance import Distances, distances
from obikmer.operations.comparing.pangenome import Pangenome, pangenome
from obikmer.operations.exporting.export import dump, dump_format, write_unitigs
from obikmer.operations.exporting.graph import Graph, build_graph
from obikmer.operations.frames import sparse_matrix
from obikmer.operations.gathering.samples import Inputs, as_paths
from obikmer.operations.job import Job, Resources
from obikmer.operations.kmers import letter_matrix, smers_of
from obikmer.operations.maintaining.annotate import only_genome
from obikmer.operations.profiling.qc import AssemblyQuality, check_assembly
from obikmer.operations.profiling.screen import Screen, screen
from obikmer.operations.profiling.sequence_qualities import KeptQualities
from obikmer.operations.querying.markers import MIN_LENGTH, find_markers
from obikmer.operations.querying.query import (
    answers_to_files,
    answers_to_sequences,
    query_answerer,
    write_answers,
)
from obikmer.operations.querying.reads import CLASSIFY_FRACTION, Classification, Extraction, Reads, classify, extract
from obikmer.operations.reporting import Reporter, library_reporter
from obikmer.operations.selection import Selectors, SetOptions, quorum_for
from obikmer.stages.export import selected_tables
from obikmer.stages.querying.answers import Answerer, Match
from obikmer.stages.querying.markers import Marker
from obikmer.stages.querying.matches import MatchAnswerer
from obikmer.stages.querying.summaries import MatchSummary, SummaryAnswerer
from obikmer.store.layouts import open_lookup
from obikmer.store.snapshot import Genome, Snapshot, format_version

Kmers = NDArray[np.uint64] | Iterable[str | bytes]
LOOKUP_BATCH = 1 << 21


class Index:
    """The state of an index at the time it was opened. It holds no file open, so it needs no closing.

    After another command has changed the index, a method either answers from the old state or raises
    StoreError: open the index again. An Index is not for use by several threads at once.

    The methods that take a `reporter` run a whole command, in several processes. Their inputs are paths, as strings or
    as `Path` objects. Without a reporter, their warnings are Python warnings.
    """

    def __init__(self, path: PathLike, *, resources: Resources | None = None) -> None:
        self._snapshot = Snapshot.open(path)
        self._resources = resources
        self._memory = Job(resources).share(1)
        self._lookup = open_lookup(self._snapshot, self._memory // 2)

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopened, (self.path, self._resources)

    def __repr__(self) -> str:
        names = ", ".join(self.labels[:3]) + ", ..." * (len(self.labels) > 3)
        parameters = self.parameters
        kind = (
            f"k = {parameters.kmer_size}, {'counts' if parameters.with_counts else 'presence'}, {parameters.evidence}"
        )
        return f"<obikmer.Index {self.path}: {len(self):,} k-mers, {len(self.genomes)} genome(s) ({names}); {kind}>"

    def __len__(self) -> int:
        """The number of distinct stored k-mers."""
        return sum(self._snapshot.partition_sizes())

    def __contains__(self, kmer: str | bytes | int | np.uint64) -> bool:
        return bool(self.contains([kmer] if isinstance(kmer, str | bytes) else np.array([kmer], np.uint64))[0])

    @property
    def path(self) -> Path:
        return self._snapshot.root

    @property
    def parameters(self) -> Parameters:
        return self._snapshot.parameters

    @property
    def genomes(self) -> list[Genome]:
        return list(self._snapshot.genomes)

    @property
    def labels(self) -> list[str]:
        """The genomes' labels, in the order of every vector's columns."""
        return self._snapshot.labels

    def info(self) -> dict[str, Any]:
        """What `obikmer info --json` prints."""
        snapshot = self._snapshot
        parameters = self.parameters
        size = sum(record.size for _, record in snapshot.files()) + (self.path / METADATA).stat().st_size
        return {
            "format_version": format_version(parameters),
            "kmer_size": parameters.kmer_size,
            "evidence": parameters.evidence,
            **{name: getattr(parameters, name) for name in parameters.__struct_fields__},
            "kmers": len(self),
            "layers": max(map(len, snapshot.partitions)),
            "bytes": size,
            "bits_per_kmer": round(8 * size / len(self), 3) if len(self) else 0.0,
            "genomes": [{name: getattr(genome, name) for name in genome.__struct_fields__} for genome in self.genomes],
        }

    def _smer_vectors(self, smers: Words) -> Vectors:
        return self._lookup.loose(canonical(smers, self.parameters.stored_size))

    def _vectors(self, kmers: Kmers) -> Iterator[Vectors]:
        k = self.parameters.kmer_size
        stored = self.parameters.stored_size
        if isinstance(kmers, np.ndarray) and kmers.dtype.kind not in "SUO":
            if kmers.dtype != np.uint64 or kmers.ndim != 1 or k > 32:
                raise UsageError(f"give k-mers as strings or, for k up to 32, as a flat uint64 array (k is {k})")
            if (kmers & ~top_bits(k)).any():
                raise UsageError(f"a uint64 k-mer is left-aligned, with zeros below its {k} bases; see encode_kmers")
            batch: Any = kmers
        else:
            batch = letter_matrix(kmers, k)
        for start in range(0, max(1, len(batch)), LOOKUP_BATCH):
            smers, unbroken = smers_of(batch[start : start + LOOKUP_BATCH], k, stored)
            vectors = self._smer_vectors(smers[0])
            vectors.ids[~unbroken] = 0
            for following in smers[1:]:
                vectors = vectors.combined(self._smer_vectors(following), np.minimum)
            yield vectors

    def lookup(self, kmers: Kmers) -> NDArray[np.uint32]:
        """The count of each k-mer in each genome (1 or 0 in a presence index), shape (k-mers, genomes).

        K-mers are strings of `parameters.kmer_size` letters, or a uint64 array as from `encode_kmers`,
        on either strand. One with a letter other than ACGTU is absent.
        """
        return np.concatenate([vectors.dense() for vectors in self._vectors(kmers)], dtype=np.uint32)

    def contains(self, kmers: Kmers) -> NDArray[np.bool_]:
        """Whether any genome has each k-mer."""
        return np.concatenate([vectors.nonzero() for vectors in self._vectors(kmers)])

    def query(
        self, sequences: Sequences, *, detail: bool = False, reference: PathLike | None = None
    ) -> Iterator[Match]:
        """One Match for each sequence, in order, found in batches in this process. `detail` adds the coverage.

        A string is a sequence of letters. A `Path` is a sequence file, and gives a Match for each of its records.
        """
        return self._objects(
            MatchAnswerer(self.labels, self.parameters.kmer_size, with_coverage=detail), sequences, reference
        )

    def summarise(self, sequences: Sequences, *, reference: PathLike | None = None) -> list[MatchSummary]:
        """For each sequence and each genome that has some of it: how much, and at what counts.

        As in `query`, a string is a sequence of letters and a `Path` is a file.
        """
        k = self.parameters.kmer_size
        with_counts = self.parameters.with_counts
        return list(
            self._objects(
                SummaryAnswerer(self.labels, k, with_counts=with_counts, as_objects=True), sequences, reference
            )
        )

    def _objects(self, answerer: Answerer, sequences: Sequences, reference: PathLike | None) -> Iterator[Any]:
        answers = answers_to_sequences(self._lookup, self._memory // 2, answerer, sequences, warn_caller, reference)
        return (found for answer in answers for found in answer.objects)

    def kmers(self, sets: SetOptions | None = None) -> Iterator[tuple[NDArray[np.uint64], NDArray[np.uint32]]]:
        """Batches of stored canonical k-mers, each with its (k-mers, genomes) counts; all, or those `sets` picks."""
        quorum = quorum_for(self.genomes, sets)
        for partition in self._snapshot.filled_partitions():
            for table in selected_tables(self._snapshot, partition, quorum):
                kmers = table.kmers.canonical()
                for part in dense_slices(len(table), len(self.labels)):
                    yield kmers[part], table.vectors[part].dense().astype(np.uint32)

    def spectrum(self, label: str | None = None) -> Spectrum:
        """A genome's exact spectrum when it was indexed: after the entropy filter, before the abundance bounds."""
        return self._snapshot.spectrum(only_genome(label, self.labels))

    def to_sparse(self, sets: SetOptions | None = None) -> tuple[NDArray[np.uint64], Any]:
        """The canonical k-mers, all or those that `sets` picks, and their counts as a SciPy `csr_array`.

        It has a row for each of those k-mers, and a column for each of `labels`.
        """
        return sparse_matrix(self._snapshot, quorum_for(self.genomes, sets))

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

    def write_query(
        self,
        inputs: Inputs,
        output: PathLike,
        format: str = "fasta",
        *,
        detail: bool = False,
        reference: PathLike | None = None,
        reporter: Reporter | None = None,
        progress: bool = False,
    ) -> None:
        """Write what `obikmer query` prints for some files, as "fasta", "tsv", "bed" or "summary"."""
        answerer = query_answerer(self._snapshot, format, detail=detail)
        paths = as_paths(inputs)
        with (
            open_output(output, [*paths, reference]) as file,
            self._job("query", reporter, progress=progress, reference=reference) as job,
        ):
            write_answers(answerer, answers_to_files(job, self._snapshot, answerer, paths), file)

    def classify(
        self,
        inputs: Inputs,
        output: PathLike | None = None,
        *,
        by: str | None = None,
        min_fraction: float = CLASSIFY_FRACTION,
        mate: PathLike | None = None,
        interleaved: bool = False,
        bin_dir: PathLike | None = None,
        reference: PathLike | None = None,
        reporter: Reporter | None = None,
        progress: bool = False,
    ) -> Classification:
        """Assign each read of some files to a genome, or to the lineage in its metadata `by`.

        The result holds a row for each read. For many reads, give `output`, and the rows are written there as TSV.
        """
        reads = Reads(paths := as_paths(inputs), mate, interleaved)
        job = self._job("classify", reporter, progress=progress, reference=reference)
        with Outputs({"output": output}, [*paths, mate, reference], bin_dir=bin_dir, warn=job.warn) as outputs, job:
            return classify(
                job, self._snapshot, reads, outputs.get("output"), by, min_fraction, outputs.assignment_files
            )

    def extract(
        self,
        inputs: Inputs,
        output: PathLike,
        *,
        invert: bool = False,
        ingroup: Selectors = (),
        min_fraction: float | None = None,
        min_kmers: int | None = None,
        mate: PathLike | None = None,
        mate_output: PathLike | None = None,
        interleaved: bool = False,
        reference: PathLike | None = None,
        reporter: Reporter | None = None,
        progress: bool = False,
    ) -> Extraction:
        """Write the reads that match, or with `invert` those that do not, unchanged.

        A read matches if `min_fraction` of its k-mers do, and at least `min_kmers`. The fraction is 0.5 if neither is
        given, and 0 if only `min_kmers` is.
        """
        if (mate is None) != (mate_output is None) and not interleaved:
            raise UsageError("mate and mate_output go together")
        reads = Reads(paths := as_paths(inputs), mate, interleaved)
        written = {"output": output, "mate_output": mate_output}
        job = self._job("extract", reporter, progress=progress, reference=reference)
        with Outputs(written, [*paths, mate, reference], mates=list(written), warn=job.warn) as outputs, job:
            files = outputs.main, outputs.get("mate_output")
            return extract(job, self._snapshot, reads, files, ingroup, min_fraction, min_kmers, invert=invert)

    def screen(
        self,
        inputs: Inputs,
        *,
        all: bool = False,
        reference: PathLike | None = None,
        reporter: Reporter | None = None,
        progress: bool = False,
    ) -> Screen:
        """The genomes that are in some sequence files. `all` also lists the relatives that those explain."""
        with self._job("screen", reporter, progress=progress, reference=reference) as job:
            return screen(job, self._snapshot, inputs, every_hit=all)

    def qc(
        self,
        assembly: Inputs,
        *,
        label: str | None = None,
        min_count: int | str = "auto",
        reference: PathLike | None = None,
        reporter: Reporter | None = None,
        progress: bool = False,
    ) -> AssemblyQuality:
        """Judge the files of an assembly by the reads in this index, or by those of the genome `label`."""
        with self._job("qc", reporter, progress=progress, reference=reference) as job:
            sequences = KeptQualities(self.parameters.stored_size)
            return check_assembly(job, self._snapshot, assembly, label, min_count, sequences)

    def distances(
        self, metric: str = "jaccard", *, reporter: Reporter | None = None, client: Any = None, progress: bool = False
    ) -> Distances:
        """Exact "jaccard", "bray-curtis", "containment" or "mash" distances between all genomes."""
        with self._job("distance", reporter, progress=progress, client=client) as job:
            return distances(job, self._snapshot, metric)

    def pangenome(
        self, ingroup: Selectors = (), *, reporter: Reporter | None = None, progress: bool = False
    ) -> Pangenome:
        """The growth and the core of all genomes, or of those that `ingroup` picks."""
        with self._job("pangenome", reporter, progress=progress) as job:
            return pangenome(job, self._snapshot, ingroup)

    def markers(
        self,
        references: Inputs,
        sets: SetOptions | None = None,
        *,
        min_length: int = MIN_LENGTH,
        reference: PathLike | None = None,
        reporter: Reporter | None = None,
        progress: bool = False,
    ) -> list[Marker]:
        """The maximal stretches of some sequence files in which every window is a k-mer that `sets` picks."""
        with self._job("markers", reporter, progress=progress, reference=reference) as job:
            answers = find_markers(job, self._snapshot, references, sets, min_length, None)
            return [marker for answer in answers for marker in answer.objects]

    def graph(
        self,
        sets: SetOptions | None = None,
        *,
        min_length: int = 0,
        reporter: Reporter | None = None,
        progress: bool = False,
    ) -> Graph:
        """The maximal unitigs of all k-mers, or of those that `sets` picks, and their links.

        Unitigs of fewer than `min_length` bases are left out, with their links.
        """
        with self._job("graph", reporter, progress=progress) as job:
            return build_graph(job, self._snapshot, sets, min_length)

    def dump(
        self,
        output: PathLike,
        format: str | None = None,
        sets: SetOptions | None = None,
        *,
        reporter: Reporter | None = None,
        progress: bool = False,
    ) -> int:
        """Write the k-mers and their counts as "csv", "tsv" or "kff". Returns the number of k-mers."""
        with open_output(output) as file, self._job("dump", reporter, progress=progress) as job:
            return dump(job, self._snapshot, sets, file, dump_format(format, output))

    def write_unitigs(
        self,
        output: PathLike,
        sets: SetOptions | None = None,
        *,
        reporter: Reporter | None = None,
        progress: bool = False,
    ) -> int:
        """Write what `obikmer unitig` prints: the unitigs of each partition. Returns their number."""
        with open_output(output) as file, self._job("unitig", reporter, progress=progress) as job:
            return write_unitigs(job, self._snapshot, sets, file)


def _reopened(path: Path, resources: Resources | None) -> Index:
    return Index(path, resources=resources)
