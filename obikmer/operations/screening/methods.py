"""The methods of `Index` that say which genomes are in a sample."""

from collections.abc import Iterable

from obikmer.aliases import PathLike
from obikmer.operations.gathering.samples import Inputs, Sample, as_paths
from obikmer.operations.index_base import IndexBase
from obikmer.operations.querying.reads import Reads
from obikmer.operations.reporting import Reporter
from obikmer.operations.screening.inputs import many_samples, one_sample
from obikmer.operations.screening.results import Screen, Screens
from obikmer.operations.screening.screen import ScreenOptions, screen, screen_each


class ScreeningMethods(IndexBase):
    def screen(
        self,
        inputs: Inputs,
        *,
        all: bool = False,
        mate: PathLike | None = None,
        interleaved: bool = False,
        assembly: bool | None = None,
        pooled: bool = False,
        by: str | None = None,
        reference: PathLike | None = None,
        reporter: Reporter | None = None,
        progress: bool = False,
    ) -> Screen:
        """Say which genomes of the index are in a sample, and how deep.

        Args:
            inputs: the sequence files or folders of the sample. Files whose names show them to be mates are paired.
            all: also list the relatives that the genomes found explain, and the genomes seen only in part.
            mate: a file with the mates of the reads.
            interleaved: each read is followed by its mate.
            assembly: True for an assembly and False for reads; by default that is guessed.
            pooled: the inputs are meant as one sample, even if their names show several.
            by: a metadata key, whose value each row is to show.
            reference: the FASTA file that CRAM inputs were aligned to.
            reporter: receives the messages and the progress. Without one, warnings are raised as `ObikmerWarning`.
            progress: show a bar for each phase.

        Returns:
            The genomes, most abundant first.

        Raises:
            UsageError: the index is approximate, or no genome has the metadata key.
            InputError: an input is missing, broken or of the wrong kind.
            StoreError: the index is damaged, or was changed by another command.
            ResourceError: the work does not fit in the memory that is allowed.
        """
        with self._job("screen", reporter, progress=progress, reference=reference) as job:
            files = one_sample(job, Reads(as_paths(inputs), mate, interleaved), pooled=pooled)
            return screen(job, self._snapshot, files, ScreenOptions(all, assembly, by))

    def screen_samples(
        self,
        inputs: Inputs | Iterable[Sample],
        *,
        all: bool = False,
        interleaved: bool = False,
        assembly: bool | None = None,
        by: str | None = None,
        reference: PathLike | None = None,
        reporter: Reporter | None = None,
        progress: bool = False,
    ) -> Screens:
        """Screen several samples, one after another.

        Args:
            inputs: files and folders, which their names group into samples; or `Sample` objects, as from
                `read_samples`.
            all: as for `screen`.
            interleaved: in every file, each read is followed by its mate.
            assembly: True for assemblies and False for reads; by default that is guessed for each sample.
            by: a metadata key, whose value each row is to show.
            reference: the FASTA file that CRAM inputs were aligned to.
            reporter: receives the messages and the progress. Without one, warnings are raised as `ObikmerWarning`.
            progress: show a bar for each phase.

        Returns:
            The genomes of each sample.

        Raises:
            UsageError: the index is approximate, or no genome has the metadata key.
            InputError: an input is missing, broken or of the wrong kind.
            StoreError: the index is damaged, or was changed by another command.
            ResourceError: the work does not fit in the memory that is allowed.
        """
        with self._job("screen", reporter, progress=progress, reference=reference) as job:
            samples = many_samples(job, inputs, interleaved=interleaved)
            return screen_each(job, self._snapshot, samples, ScreenOptions(all, assembly, by))
