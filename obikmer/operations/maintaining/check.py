"""`check`: every checksum, and every stored k-mer."""

from obikmer.aliases import PathLike
from obikmer.errors import StoreError
from obikmer.kernels.counting.tally import Tally
from obikmer.operations.job import Job, Resources
from obikmer.operations.reporting import Reporter, library_reporter
from obikmer.stages.verify import Verify
from obikmer.store.binary.files import file_problem
from obikmer.store.memory import reading_bytes
from obikmer.store.snapshot import SPECTRA, Snapshot


def check(
    path: PathLike, *, resources: Resources | None = None, reporter: Reporter | None = None, progress: bool = False
) -> list[str]:
    """Verify every checksum of an index, and that each stored k-mer finds its own slot.

    Args:
        path: the folder of the index.
        resources: the threads, the memory and the temporary folder to use.
        reporter: receives the messages and the progress. Without one, warnings are raised as `ObikmerWarning`.
        progress: show a bar for each phase.

    Returns:
        A message for each damaged file. An empty list means that the index is sound.

    Raises:
        StoreError: the metadata or the manifest cannot be read, so nothing else can be checked.
    """
    with Job(resources, library_reporter("check", reporter, progress=progress)) as job:
        snapshot = Snapshot.open(path, check_sizes=False)
        spectra = ((snapshot.root / SPECTRA / record.name, record) for record in snapshot.manifest.spectra)
        problems = [f"{file}: {problem}" for file, record in spectra if (problem := file_problem(file, record))]
        partitions = snapshot.filled_partitions()
        total = Tally.zero()
        workers = job.workers(job.require(reading_bytes(snapshot)), len(partitions))
        with job.phase("check", len(partitions)) as phase:
            for found, tally in job.run(partitions, [Verify(snapshot)], workers, phase.notice, ordered=True):
                problems += found
                total += tally
                phase.advance()
        if problems and Snapshot.open(path, check_sizes=False).identity != snapshot.identity:
            raise StoreError(f"{snapshot.root} was changed by another command while it was being checked; try again")
        return problems or [
            f"{snapshot.root}: the stored k-mers of {genome.label!r} do not match its digest"
            for number, genome in enumerate(snapshot.genomes)
            if (genome.kmers, genome.digest) != total.identity(number)
        ]
