"""The methods of `Index` that ask about each record of an input."""

import contextlib
from collections.abc import Iterator
from typing import Any

from obikmer.aliases import PathLike
from obikmer.errors import warn_caller
from obikmer.formats.inputs.given_sequences import Sequences
from obikmer.formats.outputs.output import Outputs, open_output
from obikmer.operations.gathering.samples import Inputs, as_paths
from obikmer.operations.index_base import IndexBase
from obikmer.operations.job import Job
from obikmer.operations.querying.extraction import (
    Depletion,
    Extraction,
    ReadOutputs,
    deplete,
    extract,
    require_mate_outputs,
)
from obikmer.operations.querying.markers import MIN_LENGTH, find_markers
from obikmer.operations.querying.query import (
    answers_to_files,
    answers_to_sequences,
    query_answerer,
    summary_answerer,
    write_answers,
)
from obikmer.operations.querying.reads import Classification, Reads, classify
from obikmer.operations.reporting import Reporter
from obikmer.operations.selection import Selectors, SetOptions
from obikmer.stages.querying.answers import Answerer, Match
from obikmer.stages.querying.markers import Marker
from obikmer.stages.querying.matches import MatchAnswerer
from obikmer.stages.querying.summaries import MatchSummary


@contextlib.contextmanager
def _read_outputs(job: Job, reads: Reads, reference: PathLike | None, *paths: PathLike | None) -> Iterator[ReadOutputs]:
    """Open the outputs for the reads, their mates and the single reads, and run the job within them."""
    written = dict(zip(("output", "mate_output", "single_output"), paths, strict=True))
    require_mate_outputs(reads, written["mate_output"], written["single_output"])
    inputs = [*as_paths(reads.inputs), reads.mate, reference]
    with Outputs(written, inputs, mates=("output", "mate_output"), warn=job.warn) as outputs, job:
        yield ReadOutputs(outputs.main, outputs.get("mate_output"), outputs.get("single_output"))


class QueryingMethods(IndexBase):
    def query(
        self, sequences: Sequences, *, detail: bool = False, reference: PathLike | None = None
    ) -> Iterator[Match]:
        """Count each sequence's k-mers in each genome. The work is done in this process, as the results are taken.

        Args:
            sequences: a string of letters; a `Path` of a sequence file; or several, in a list, a mapping, pairs of id
                and sequence, Biopython records, or a pandas Series or frame.
            detail: also give each genome's count at every window, as `Match.coverage`.
            reference: the FASTA file that CRAM inputs were aligned to.

        Returns:
            One `Match` for each sequence, in order.

        Raises:
            UsageError: an item is not a sequence.
            InputError: an input is missing, broken or of the wrong kind.
            StoreError: the index is damaged, or was changed by another command.
        """
        return self._objects(
            MatchAnswerer(self.labels, self.parameters.kmer_size, with_coverage=detail), sequences, reference
        )

    def summarise(
        self, sequences: Sequences, *, min_fraction: float = 0, reference: PathLike | None = None
    ) -> list[MatchSummary]:
        """Say how much of each sequence each genome has, and at what counts.

        Args:
            sequences: a string of letters; a `Path` of a sequence file; or several, in a list, a mapping, pairs of id
                and sequence, Biopython records, or a pandas Series or frame.
            min_fraction: leave out the genomes that have a lesser share of a sequence's k-mers.
            reference: the FASTA file that CRAM inputs were aligned to.

        Returns:
            A `MatchSummary` for each sequence and each genome that has some of it.

        Raises:
            UsageError: an item is not a sequence, or `min_fraction` is not from 0 to 1.
            InputError: an input is missing, broken or of the wrong kind.
            StoreError: the index is damaged, or was changed by another command.
        """
        answerer = summary_answerer(self._snapshot, min_fraction, as_objects=True)
        return list(self._objects(answerer, sequences, reference))

    def _objects(self, answerer: Answerer, sequences: Sequences, reference: PathLike | None) -> Iterator[Any]:
        answers = answers_to_sequences(self._lookup, self._memory // 2, answerer, sequences, warn_caller, reference)
        return (found for answer in answers for found in answer.objects)

    def write_query(
        self,
        inputs: Inputs,
        output: PathLike,
        format: str = "fasta",
        *,
        detail: bool = False,
        min_fraction: float | None = None,
        reference: PathLike | None = None,
        reporter: Reporter | None = None,
        progress: bool = False,
    ) -> None:
        """Write what `obikmer query` prints.

        Args:
            inputs: one or more sequence files or folders.
            output: the file to write, or `-` for standard output. A name such as `.gz` compresses it.
            format: "fasta", "tsv", "bed" or "summary".
            detail: add each genome's count at every window to the FASTA header.
            min_fraction: in a summary, leave out the genomes that have a lesser share of a record's k-mers.
            reference: the FASTA file that CRAM inputs were aligned to.
            reporter: receives the messages and the progress. Without one, warnings are raised as `ObikmerWarning`.
            progress: show a bar for each phase.

        Raises:
            UsageError: an argument is out of range, or conflicts with another or with the index.
            InputError: an input is missing, broken or of the wrong kind.
            StoreError: the index is damaged, or was changed by another command.
            OSError: the output cannot be written.
        """
        answerer = query_answerer(self._snapshot, format, detail=detail, min_fraction=min_fraction)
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
        min_fraction: float | None = None,
        mate: PathLike | None = None,
        interleaved: bool = False,
        bin_dir: PathLike | None = None,
        kraken_report: PathLike | None = None,
        reference: PathLike | None = None,
        reporter: Reporter | None = None,
        progress: bool = False,
    ) -> Classification:
        """Assign each read to the genome that has most of its k-mers, or to that genome's lineage.

        Args:
            inputs: one or more sequence files or folders.
            output: a file for the rows, as TSV. Give one for many reads, as the result otherwise holds every row.
            by: a metadata key whose values are assigned in place of the labels. A `;` in them separates ranks.
            min_fraction: a read is unclassified if the best genome has a lesser share of its k-mers. The default is
                0.2, and then a read of 500 bases or more also passes if its matches are spread along it.
            mate: a file with the mates of the reads. A pair is judged as one.
            interleaved: each read is followed by its mate, and a pair is judged as one.
            bin_dir: a folder in which each read is also written to a file of its assignment.
            kraken_report: a file for the reads of each clade, in Kraken's format.
            reference: the FASTA file that CRAM inputs were aligned to.
            reporter: receives the messages and the progress. Without one, warnings are raised as `ObikmerWarning`.
            progress: show a bar for each phase.

        Returns:
            The number of reads of each assignment, and the rows unless they were written.

        Raises:
            UsageError: an argument is out of range, or conflicts with another or with the index.
            InputError: an input is missing, broken or of the wrong kind.
            StoreError: the index is damaged, or was changed by another command.
            OSError: the output cannot be written.
        """
        reads = Reads(paths := as_paths(inputs), mate, interleaved)
        job = self._job("classify", reporter, progress=progress, reference=reference)
        written = {"output": output, "kraken_report": kraken_report}
        with Outputs(written, [*paths, mate, reference], bin_dir=bin_dir, warn=job.warn) as outputs, job:
            sides = outputs.assignment_files, outputs.get("kraken_report")
            return classify(job, self._snapshot, reads, outputs.get("output"), by, min_fraction, *sides)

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
        single_output: PathLike | None = None,
        interleaved: bool = False,
        reference: PathLike | None = None,
        reporter: Reporter | None = None,
        progress: bool = False,
    ) -> Extraction:
        """Write the reads that match the index, unchanged.

        Args:
            inputs: a sequence file.
            output: the file to write, or `-` for standard output. A name such as `.gz` compresses it, and `.bam`
                keeps BAM input as it is.
            invert: write those that do not match.
            ingroup: count matches in these genomes only. It takes selectors, as `SetOptions` does.
            min_fraction: the share of a read's k-mers that must match. The default is 0.5, or 0 if `min_kmers` is
                given.
            min_kmers: the number of a read's k-mers that must match; by default 1.
            mate: a file with the mates of the reads. A pair is judged as one.
            mate_output: where the mates go. Interleaved mates otherwise follow their reads.
            single_output: with `mate_output`, where the reads of a BAM file go that have no mate.
            interleaved: each read is followed by its mate, and a pair is judged as one.
            reference: the FASTA file that CRAM inputs were aligned to.
            reporter: receives the messages and the progress. Without one, warnings are raised as `ObikmerWarning`.
            progress: show a bar for each phase.

        Returns:
            How many reads, or pairs, were read and written.

        Raises:
            UsageError: an argument is out of range, or conflicts with another or with the index.
            InputError: an input is missing, broken or of the wrong kind.
            StoreError: the index is damaged, or was changed by another command.
            OSError: the output cannot be written.
        """
        reads = Reads(as_paths(inputs), mate, interleaved)
        job = self._job("extract", reporter, progress=progress, reference=reference)
        with _read_outputs(job, reads, reference, output, mate_output, single_output) as outputs:
            return extract(job, self._snapshot, reads, outputs, ingroup, min_fraction, min_kmers, invert=invert)

    def deplete(
        self,
        inputs: Inputs,
        output: PathLike,
        *,
        min_kmers: int | None = None,
        keep_unjudged: bool = False,
        mate: PathLike | None = None,
        mate_output: PathLike | None = None,
        single_output: PathLike | None = None,
        interleaved: bool = False,
        reference: PathLike | None = None,
        reporter: Reporter | None = None,
        progress: bool = False,
    ) -> Depletion:
        """Take this index for a host, and write the reads that are not the host's, unchanged.

        Args:
            inputs: a sequence file.
            output: as for `extract`.
            min_kmers: a read is the host's from this many matches on. By default one is enough, unless chance or low
                complexity explains it.
            keep_unjudged: also write the reads that have no usable k-mer.
            mate: a file with the mates of the reads. A pair is judged as one.
            mate_output: where the mates go. Interleaved mates otherwise follow their reads.
            single_output: with `mate_output`, where the reads of a BAM file go that have no mate.
            interleaved: each read is followed by its mate, and a pair is judged as one.
            reference: the FASTA file that CRAM inputs were aligned to.
            reporter: receives the messages and the progress. Without one, warnings are raised as `ObikmerWarning`.
            progress: show a bar for each phase.

        Returns:
            How many reads, or pairs, were read, written, removed and left unjudged.

        Raises:
            UsageError: an argument is out of range or conflicts with another, or k is too small for this host.
            InputError: an input is missing, broken or of the wrong kind.
            StoreError: the index is damaged, or was changed by another command.
            OSError: the output cannot be written.
        """
        reads = Reads(as_paths(inputs), mate, interleaved)
        job = self._job("deplete", reporter, progress=progress, reference=reference)
        with _read_outputs(job, reads, reference, output, mate_output, single_output) as outputs:
            return deplete(job, self._snapshot, reads, outputs, min_kmers, keep_unjudged=keep_unjudged)

    def markers(
        self,
        references: Inputs,
        sets: SetOptions | None = None,
        *,
        min_length: int = MIN_LENGTH,
        mismatches: int = 0,
        reference: PathLike | None = None,
        reporter: Reporter | None = None,
        progress: bool = False,
    ) -> list[Marker]:
        """Find the maximal stretches of a reference in which every window is a chosen k-mer.

        Args:
            references: one or more sequence files, usually of a genome of the ingroup.
            sets: chooses the k-mers; by default, all.
            min_length: the fewest bases of a marker.
            mismatches: with 1, a window is also refused if a k-mer one substitution away is in more than `max_out`
                genomes of the outgroup.
            reference: the FASTA file that CRAM inputs were aligned to.
            reporter: receives the messages and the progress. Without one, warnings are raised as `ObikmerWarning`.
            progress: show a bar for each phase.

        Returns:
            The markers, in the order of the references.

        Raises:
            UsageError: a selector matches no genome, the index is approximate, or `mismatches` has no outgroup.
            InputError: an input is missing, broken or of the wrong kind.
            StoreError: the index is damaged, or was changed by another command.
        """
        with self._job("markers", reporter, progress=progress, reference=reference) as job:
            answers = find_markers(job, self._snapshot, references, sets, min_length, None, mismatches)
            return [marker for answer in answers for marker in answer.objects]
