"""`markers`: the stretches of a reference in which every window is a chosen k-mer."""

from collections import Counter
from collections.abc import Iterator

from obikmer.kernels.parameters import require_range
from obikmer.operations.gathering.samples import Inputs
from obikmer.operations.job import Job
from obikmer.operations.profiling.abundances import require_exact
from obikmer.operations.querying.query import answers_to_files
from obikmer.operations.selection import SetOptions, quorum_for
from obikmer.stages.querying.answers import Answer
from obikmer.stages.querying.markers import MarkerAnswerer
from obikmer.store.snapshot import Snapshot

FORMATS = ("bed", "fasta")
MIN_LENGTH = 100


def find_markers(
    job: Job,
    snapshot: Snapshot,
    references: Inputs,
    sets: SetOptions | None,
    min_length: int,
    output_format: str | None,
) -> Iterator[Answer]:
    require_range("--min-length", min_length, 0, 2**62)
    require_exact(snapshot, "a marker could hold a k-mer that is not there")
    quorum = quorum_for(snapshot.genomes, sets)
    answerer = MarkerAnswerer(quorum, snapshot.parameters.stored_size, min_length, output_format)
    outcomes: Counter[str] = Counter()
    for answer in answers_to_files(job, snapshot, answerer, references):
        outcomes.update(answer.outcomes)
        yield answer
    if not outcomes["found"]:
        job.warn("there is no marker, because the reference has no k-mer of the index; use a genome of the ingroup")
    elif not outcomes["markers"]:
        advice = "lower --min-length, loosen the set options, or use a genome of the ingroup as the reference"
        job.warn(f"no stretch of {min_length:,} bases has only chosen k-mers; {advice}")
