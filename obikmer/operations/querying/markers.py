"""`markers`: the stretches of a reference in which every window is a chosen k-mer."""

import contextlib
from collections import Counter
from collections.abc import Iterator

from obikmer.errors import UsageError
from obikmer.kernels.counting.quorum import Quorum
from obikmer.kernels.parameters import require_range
from obikmer.operations.gathering.samples import Inputs
from obikmer.operations.job import Job
from obikmer.operations.profiling.abundances import require_exact
from obikmer.operations.querying.mismatches import without_near_windows
from obikmer.operations.querying.query import answers_to_files
from obikmer.operations.selection import SetOptions, quorum_for
from obikmer.stages.querying.answers import Answer
from obikmer.stages.querying.markers import MarkerAnswerer, StretchAnswerer
from obikmer.store.snapshot import Snapshot

FORMATS = ("bed", "fasta")
MIN_LENGTH = 100


def _rules_out_any(quorum: Quorum | None) -> bool:
    """Whether the options ask for more than presence: for absence somewhere, or for what all genomes conserve."""
    if not quorum:
        return False
    limits_ingroup = quorum.max_in is not None and quorum.max_in < quorum.ingroup.sum()
    seeks_conserved = quorum.min_in > 1 and quorum.ingroup.all()
    return bool(quorum.max_out < quorum.outgroup.sum() or limits_ingroup or seeks_conserved)


def find_markers(
    job: Job,
    snapshot: Snapshot,
    references: Inputs,
    sets: SetOptions | None,
    min_length: int,
    output_format: str | None,
    mismatches: int,
) -> Iterator[Answer]:
    require_range("--min-length", min_length, 0, 2**62)
    require_range("--mismatches", mismatches, 0, 1)
    require_exact(snapshot, "a marker could hold a k-mer that is not there")
    quorum = quorum_for(snapshot.genomes, sets)
    settings = quorum, snapshot.parameters.stored_size, min_length, output_format
    answerer = MarkerAnswerer(*settings)
    if not mismatches:
        answers = answers_to_files(job, snapshot, answerer, references)
    elif quorum and quorum.outgroup.any():
        exact = answers_to_files(job, snapshot, StretchAnswerer(*settings), references)
        # The job closes it, so that its temporary files go even if our caller stops early.
        answers = job.enter_context(contextlib.closing(without_near_windows(job, snapshot, quorum, answerer, exact)))
    else:
        raise UsageError("--mismatches 1 refuses what the outgroup nearly has, so it needs an --outgroup, such as rest")
    outcomes: Counter[str] = Counter()
    for answer in answers:
        outcomes.update(answer.outcomes)
        yield answer
    if not outcomes["found"]:
        job.warn("there is no marker, because the reference has no k-mer of the index; use a genome of the ingroup")
    elif outcomes["exact"] and not outcomes["markers"]:
        problem = f"the outgroup has all {outcomes['exact']:,} exact marker(s), or parts of them, but for single bases"
        job.warn(f"no stretch of {min_length:,} bases is left, as {problem}; lower --min-length")
    elif not outcomes["markers"]:
        advice = "lower --min-length, loosen the set options, or use a genome of the ingroup as the reference"
        job.warn(f"no stretch of {min_length:,} bases has only chosen k-mers; {advice}")
    elif not _rules_out_any(quorum):
        problem = "no outgroup rules out any k-mer, so these markers may be in any other genome too"
        advice = "give --outgroup rest" if len(snapshot.genomes) > 1 else "index its relatives, and give --outgroup"
        job.warn(f"{problem}; {advice}{', and a --max-out under its size' if quorum and quorum.max_out else ''}")
