"""`graph`: the maximal unitigs of the chosen k-mers, across partitions and layers, and their links."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from obikmer.aliases import PathLike
from obikmer.errors import ResourceError, UsageError, warn_caller
from obikmer.formats.outputs.output import Output, chosen_format, open_output
from obikmer.formats.streams.compression import Warn
from obikmer.formats.writing.colours import ColourReader, pyseer_blocks, pyseer_names, rtab_blocks, rtab_names
from obikmer.formats.writing.graphs import fasta_blocks, gfa_blocks
from obikmer.kernels.arrays.idioms import Ints, cache_blocks, ceil_div, offsets_of
from obikmer.kernels.counting.quorum import Quorum
from obikmer.kernels.kmers.encoding import blank_kmers, words_per_kmer
from obikmer.kernels.parameters import require_range
from obikmer.kernels.unitigs.graph import CompactedGraph, GraphSpeller
from obikmer.kernels.unitigs.joining import Chains, JoinedUnitigs
from obikmer.operations.exporting.colours import ColourTable, checked_names
from obikmer.operations.job import MB, PARENT_BYTES, Job
from obikmer.operations.selection import SetOptions, quorum_for
from obikmer.optional import frame
from obikmer.stages.graph import AnnounceNodes, CompactLocally, LocalUnitigs, SettleEnds
from obikmer.store.memory import compacting_bytes
from obikmer.store.scratch import exchange
from obikmer.store.snapshot import Snapshot

FORMATS = ("gfa", "fasta", "pyseer")
USUAL_BYTES_PER_KMER = 6  # a local unitig has about nine k-mers, and a maximal one tens or more
BYTES_PER_LOCAL_UNITIG = 36
BYTES_PER_UNITIG = 130  # beside its letters
BYTES_PER_COLOUR_NUMBER = 16


class Graph:
    """A compacted de Bruijn graph, as `Index.graph` gives it. `len` is its number of unitigs, numbered from 0.

    Args:
        graph: the arrays that `Index.graph` has built. A program does not make a Graph itself.
        colours: the sets of genomes that those arrays refer to, if the graph is coloured.
    """

    _colours: ColourTable | None = None

    def __init__(self, graph: CompactedGraph, colours: ColourTable | None = None) -> None:
        self._graph = graph
        self._colours = colours

    def __len__(self) -> int:
        return len(self._graph)

    def __repr__(self) -> str:
        return f"<obikmer.Graph: {len(self):,} unitig(s), {self.link_count:,} link(s), N50 {self.n50:,}>"

    @property
    def kmer_size(self) -> int:
        """Linked unitigs overlap by one base less than this."""
        return self._graph.k

    @property
    def lengths(self) -> NDArray[np.intp]:
        """The bases of each unitig."""
        return self._graph.lengths.copy()

    @property
    def kmer_counts(self) -> NDArray[np.uint64]:
        """For each unitig, the stored values of its k-mers in the ingroup, added up. This is `KC` in the files."""
        return self._graph.counts.copy()

    @property
    def n50(self) -> int:
        """The greatest length such that unitigs at least as long hold half of all bases; 0 if there is none."""
        lengths = np.sort(self._graph.lengths)[::-1]
        return int(lengths[np.searchsorted(2 * np.cumsum(lengths), lengths.sum())]) if len(lengths) else 0

    @property
    def link_count(self) -> int:
        """The number of links. A link and its reverse complement are one."""
        return sum(len(self._graph.distinct_links(part)[0]) for part in cache_blocks(len(self)))

    def sequences(self) -> Iterator[str]:
        """Spell the unitigs.

        Returns:
            The bases of each, in the order of their numbers.
        """
        return (sequence.decode() for part in cache_blocks(len(self)) for sequence in self._graph.sequences(part))

    def links(self) -> NDArray[np.intp]:
        """List the links between the unitigs.

        Returns:
            A row (from, its strand, to, its strand) for each link. Strand 1 is the sequence, and -1 its reverse
            complement.
        """
        sources, targets = self._graph.distinct_links(slice(0, len(self)))
        return np.column_stack([sources >> 1, 1 - 2 * (sources & 1), targets >> 1, 1 - 2 * (targets & 1)])

    def _colouring(self) -> tuple[list[str], ColourReader]:
        table = self._colours
        numbers = self._graph.colours
        if table is None or numbers is None:
            raise UsageError("this graph has no colours; build it with `Index.graph(colours=True)`")
        return table.labels, lambda part: table.cells(numbers[part])

    def colours(self, start: int = 0, stop: int | None = None) -> NDArray[np.bool_]:
        """Say which genomes have each unitig. The result takes a byte a cell, so ask for a large graph in parts.

        Args:
            start: the number of the first unitig.
            stop: one past the number of the last; by default, the end of the graph.

        Returns:
            A matrix with a row for each unitig, and a column for each genome in the order of `Index.labels`.

        Raises:
            UsageError: the graph was built without `colours`.
        """
        cells, rows = self._colouring()[1](slice(start, stop))
        return cells.view(bool).take(rows, axis=0)

    def to_frame(self) -> Any:
        """Give the result as a table.

        Returns:
            A pandas DataFrame with the `sequence`, `length` and `kmer_count` of each unitig.

        Raises:
            ResourceError: the `frames` extra is not installed.
        """
        return frame(
            zip(self.sequences(), self.lengths, self.kmer_counts, strict=True), ["sequence", "length", "kmer_count"]
        )

    def write(self, path: PathLike, format: str | None = None) -> None:
        """Write the graph.

        Args:
            path: the file to write, or `-` for standard output. A name such as `.gz` compresses it.
            format: "gfa", "fasta", or "pyseer" for a coloured graph. The default is GFA, unless the name has a FASTA
                suffix.

        Raises:
            UsageError: the format is unknown or needs colours, or the path lies inside an index.
            OSError: the output cannot be written.
        """
        format = chosen_format(format, path, FORMATS)
        with open_output(path) as output:
            write_graph(self, output, format, warn_caller)

    def write_colours(self, path: PathLike) -> None:
        """Write which genomes have each unitig, as Rtab.

        Args:
            path: the file to write, or `-` for standard output. A name such as `.gz` compresses it.

        Raises:
            UsageError: the graph was built without `colours`, or the path lies inside an index.
            OSError: the output cannot be written.
        """
        with open_output(path) as output:
            write_rtab(self, output, warn_caller)


def write_graph(graph: Graph, output: Output, output_format: str, warn: Warn) -> None:
    if output_format == "pyseer":
        labels, colours = graph._colouring()
        names = checked_names(labels, pyseer_names(labels), "pyseer's format", warn)
        output.writelines(pyseer_blocks(graph._graph, colours, names))
    else:
        output.writelines((gfa_blocks if output_format == "gfa" else fasta_blocks)(graph._graph))


def write_rtab(graph: Graph, output: Output, warn: Warn) -> None:
    labels, colours = graph._colouring()
    output.writelines(rtab_blocks(len(graph), colours, checked_names(labels, rtab_names(labels), "Rtab", warn)))


def _require_memory(job: Job, needed: int) -> None:
    if needed > job.own_memory:
        least = ceil_div(needed + PARENT_BYTES, MB)
        raise ResourceError(f"this graph needs about {least}M of memory; raise --max-memory, or choose fewer k-mers")


def _worker_bytes(snapshot: Snapshot) -> int:
    return compacting_bytes(snapshot) + 3 * exchange.BUFFER_BYTES


def _local_unitigs(
    job: Job, snapshot: Snapshot, quorum: Quorum | None, folder: Path, *, is_coloured: bool
) -> tuple[list[LocalUnitigs], list[Path]]:
    """Those of every partition, in order, and the files that have their ends."""
    partitions = snapshot.filled_partitions()
    each = _worker_bytes(snapshot)
    # How many k-mers the set options choose is known only after the first pass.
    _require_memory(job, each + (0 if quorum else USUAL_BYTES_PER_KMER * sum(snapshot.partition_sizes())))
    with job.phase("find shared nodes", len(partitions)) as phase:
        stages = [AnnounceNodes(snapshot, quorum, folder)]
        outputs = list(job.run(partitions, stages, job.workers(each, len(partitions)), phase.notice))
    node_files = [output for output in outputs if isinstance(output, Path)]
    kmers = sum(output for output in outputs if isinstance(output, int))
    _require_memory(job, each + USUAL_BYTES_PER_KMER * kmers)
    with job.phase("compact", len(partitions)) as phase:
        workers = job.workers(each, len(partitions), set_aside=kmers)
        compact = CompactLocally(snapshot, quorum, folder, node_files, is_coloured=is_coloured)
        outputs = list(job.run(partitions, [compact], workers, phase.notice))
    for path in node_files:
        path.unlink()
    local = sorted((output for output in outputs if isinstance(output, LocalUnitigs)), key=lambda part: part.partition)
    return local, [output for output in outputs if isinstance(output, Path)]


def _joined(
    job: Job, snapshot: Snapshot, local: list[LocalUnitigs], end_files: list[Path], *, is_coloured: bool
) -> tuple[Chains, JoinedUnitigs, Ints]:
    """Also returns the number of the first local unitig of each partition."""
    parameters = snapshot.parameters
    sizes = np.zeros(snapshot.parameters.partitions, np.intp)
    sizes[[part.partition for part in local]] = [len(part.lengths) for part in local]
    firsts = offsets_of(sizes)
    held = BYTES_PER_LOCAL_UNITIG * int(sizes.sum())
    _require_memory(job, held)
    lengths = np.concatenate([np.zeros(0, np.uint32), *(part.lengths for part in local)])
    chains = Chains(lengths)
    open_ends = [(np.zeros(0, np.intp), blank_kmers(0, parameters.stored_size))]
    partitions = exchange.receivers(end_files)
    with job.phase("join", len(partitions)) as phase:
        stages = [SettleEnds(parameters.stored_size, end_files, 2 * firsts, is_coloured=is_coloured)]
        workers = job.workers(_worker_bytes(snapshot), len(partitions), set_aside=held)
        for settled in job.run(partitions, stages, workers, phase.notice):
            chains.join(settled.one, settled.other)
            open_ends.append((settled.open_walks.copy(), settled.open_heads.copy()))
        walks, heads = map(np.concatenate, zip(*open_ends, strict=True))
        del open_ends
        letters = int(lengths.sum(dtype=np.uint64)) + len(walks) // 2 * parameters.stored_size
        each = BYTES_PER_UNITIG * words_per_kmer(parameters.stored_size) + BYTES_PER_COLOUR_NUMBER * is_coloured
        _require_memory(job, held + letters + each * len(walks) // 2)
        order = np.argsort(walks)
        return chains, chains.unitigs(walks.take(order), heads.take(order)), firsts


def _numbered_colours(part: LocalUnitigs, table: ColourTable) -> Ints:
    """The colours of a partition's unitigs, by their numbers in the table, which takes them in."""
    numbers, blocks = part.colours()
    numbers = numbers + len(table)
    for bitmaps in blocks:
        table.append(bitmaps.data)
    return numbers


def build_graph(job: Job, snapshot: Snapshot, sets: SetOptions | None, min_length: int, *, is_coloured: bool) -> Graph:
    require_range("--min-length", min_length, 0, 2**62)
    quorum = quorum_for(snapshot.genomes, sets)
    if (size := snapshot.parameters.stored_size) != snapshot.parameters.kmer_size:
        job.warn(f"{snapshot.root} stores shorter k-mers than it answers for, so this is the graph of its {size}-mers")
    with tempfile.TemporaryDirectory(prefix="obikmer-", dir=job.tmp_dir) as folder:
        local, end_files = _local_unitigs(job, snapshot, quorum, Path(folder), is_coloured=is_coloured)
        chains, unitigs, firsts = _joined(job, snapshot, local, end_files, is_coloured=is_coloured)
        table = ColourTable(snapshot.labels, job.tmp_dir) if is_coloured else None
        with job.phase("spell", len(local)) as phase:
            speller = GraphSpeller(unitigs, snapshot.parameters.stored_size, is_coloured=is_coloured)
            for part in local:
                placed = chains.placement(*firsts[part.partition : part.partition + 2].tolist())
                speller.add(*part.read(), placed)
                if table is not None:
                    speller.colour(_numbered_colours(part, table), placed)
                phase.advance()
            del chains
            graph = Graph(speller.graph(min_length), table)
    if not len(graph):
        job.warn(f"the graph is empty: {f'no unitig has {min_length:,} bases' if local else 'no k-mer is chosen'}")
    return graph
