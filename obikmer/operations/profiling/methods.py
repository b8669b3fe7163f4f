"""The methods of `Index` that ask about a whole sample."""

from obikmer.aliases import PathLike
from obikmer.formats.spectrum import Spectrum
from obikmer.operations.gathering.samples import Inputs
from obikmer.operations.index_base import IndexBase
from obikmer.operations.maintaining.annotate import only_genome
from obikmer.operations.profiling.estimate import spectrum_with_pairs
from obikmer.operations.profiling.qc import AssemblyQuality, check_assembly
from obikmer.operations.profiling.sequence_qualities import KeptQualities
from obikmer.operations.reporting import Reporter


class ProfilingMethods(IndexBase):
    def spectrum(
        self, label: str | None = None, *, pairs: bool = False, reporter: Reporter | None = None, progress: bool = False
    ) -> Spectrum:
        """Give a genome's exact spectrum as it was indexed: after the entropy filter, before the abundance bounds.

        Args:
            label: the genome. It is needed if the index has several.
            pairs: also sample its pairs of k-mers, from which `fit` tells the ploidy. That reads the whole index, and
                needs counts.
            reporter: receives the messages and the progress.
            progress: show a bar for each phase.

        Returns:
            The spectrum.

        Raises:
            UsageError: there is no such genome.
            StoreError: the index is damaged, or was changed by another command.
            ResourceError: the work does not fit in the memory that is allowed.
        """
        genome = only_genome(label, self.labels)
        if not pairs:
            return self._snapshot.spectrum(genome)
        with self._job("spectrum", reporter, progress=progress) as job:
            return spectrum_with_pairs(job, self._snapshot, genome)

    def qc(
        self,
        assembly: Inputs,
        *,
        label: str | None = None,
        min_count: int | str = "auto",
        each: bool = False,
        is_assembly: bool = False,
        reference: PathLike | None = None,
        reporter: Reporter | None = None,
        progress: bool = False,
    ) -> AssemblyQuality:
        """Judge an assembly by the reads in this index.

        Args:
            assembly: one or more sequence files, which together are the assembly.
            label: the read set. It is needed if the index has several.
            min_count: the least count of a solid k-mer, or "auto" for the valley of the spectrum.
            each: also judge each file alone, such as each haplotype; the result's `assemblies` has those figures.
            is_assembly: do not warn that the files look like reads, as an assembly with qualities does.
            reference: the FASTA file that CRAM inputs were aligned to.
            reporter: receives the messages and the progress. Without one, warnings are raised as `ObikmerWarning`.
            progress: show a bar for each phase.

        Returns:
            The QV and the completeness, with the figures of each record.

        Raises:
            UsageError: there is no such read set, or the index is approximate or lacks counts.
            InputError: an input is missing, broken or of the wrong kind.
            StoreError: the index is damaged, or was changed by another command.
            ResourceError: the work does not fit in the memory that is allowed.
        """
        with self._job("qc", reporter, progress=progress, reference=reference) as job:
            sequences = KeptQualities(self.parameters.stored_size)
            return check_assembly(
                job, self._snapshot, assembly, label, min_count, sequences, each=each, is_assembly=is_assembly
            )
