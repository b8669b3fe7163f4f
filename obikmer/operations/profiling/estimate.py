"""`estimate`: the spectrum of some reads, of an index or of a histogram, and what it says about the genome."""

from dataclasses import dataclass, replace
from typing import Any

from obikmer.aliases import PathLike
from obikmer.errors import warn_caller
from obikmer.formats.counts import histograms
from obikmer.formats.spectrum import Spectrum, quiet_fit
from obikmer.formats.streams.sources import InputFile, total_size
from obikmer.kernels.parameters import Parameters, fitted_minimizer_size, require_kmer_size
from obikmer.kernels.spectra import sketch as sketches
from obikmer.kernels.spectra.artefacts import artefact_occurrences
from obikmer.kernels.spectra.pairs import pairs_of
from obikmer.kernels.spectra.sketch import Sketch
from obikmer.operations.building.options import Options, parameters_for
from obikmer.operations.gathering.samples import Inputs, as_paths
from obikmer.operations.job import Job, Resources
from obikmer.operations.page_reading import PageReading
from obikmer.operations.reporting import Reporter, library_reporter
from obikmer.stages.reader import InputRead, Source
from obikmer.stages.sketch import Sketcher, SketchStored
from obikmer.store.memory import reading_bytes
from obikmer.store.snapshot import Snapshot

PAIRED_COPIES = 6


def _sketch(job: Job, files: list[InputFile], parameters: Parameters, min_quality: int, *, by_spans: bool) -> Sketch:
    workers = job.workers()
    sources = [Source(file, number=number) for number, file in enumerate(files)]
    reading = PageReading(job, sources, parameters, workers, min_quality, by_spans=by_spans)
    stages = [*reading.stages, Sketcher(parameters.stored_size)]
    read = list[InputRead]()
    with job.phase("sketch", total_size(files), "B") as phase:

        def on_notice(notice: Any) -> None:
            notice = reading.whole(notice)
            (read.append if isinstance(notice, InputRead) else phase.notice)(notice)

        sketch = sum(job.run(reading.items, stages, workers, on_notice), Sketch.empty())
        if len(read) == len(files):
            for notice in read:
                phase.notice(notice)
            return sketch
    return _sketch(job, files, parameters, min_quality, by_spans=False)


def sketched_spectrum(job: Job, inputs: Inputs, kmer_size: int, min_quality: int) -> Spectrum:
    require_kmer_size(kmer_size)
    parameters = Parameters(stored_size=kmer_size, minimizer_size=fitted_minimizer_size(kmer_size), layout="tiles")
    files = job.find_inputs(as_paths(inputs))
    can_be_read_again = total_size(files) is not None  # a pipe cannot
    sketch = _sketch(job, files, parameters, min_quality, by_spans=can_be_read_again)
    spectrum = Spectrum.of(sketch.histogram(), total=sketch.total, kmer_size=kmer_size)
    if not spectrum.total:
        broken = "is broken by low qualities, " * bool(min_quality)
        job.warn(f"there are no k-mers: every sequence is shorter than k = {kmer_size}, {broken}or there is none")
    return replace(spectrum, pairs=pairs_of(sketch, kmer_size), artefacts=artefact_occurrences(sketch.probes))


def spectrum_with_pairs(job: Job, snapshot: Snapshot, genome: int) -> Spectrum:
    """A genome's exact spectrum, with a sample of its pairs if it has a peak and the index can show them.

    That takes counts, and abundance bounds that have left the genome's k-mers alone.
    """
    spectrum = snapshot.spectrum(genome)
    model = quiet_fit(spectrum)
    k = snapshot.parameters.stored_size
    bounds = snapshot.genomes[genome]
    is_whole = bounds.min_count <= max(2, model.valley or 0) and bounds.max_count >= PAIRED_COPIES * model.coverage
    if not (model.curve and snapshot.parameters.with_counts and is_whole):
        return spectrum
    level = (spectrum.distinct_within(2) // sketches.CAPACITY).bit_length()
    partitions = snapshot.filled_partitions()
    workers = job.workers(job.require(reading_bytes(snapshot)), len(partitions))
    with job.phase("sample pairs", len(partitions)) as phase:
        parts = job.run(partitions, [SketchStored(snapshot, genome, level)], workers, phase.notice)
        return replace(spectrum, pairs=pairs_of(Sketch.joined(parts, level), k))


def read_histogram(path: PathLike, kmer_size: int | None = None) -> Spectrum:
    """Read a histogram of KMC, Jellyfish, meryl, FastK or ntCard, or one of ours.

    Args:
        path: the file, or `-` for standard input.
        kmer_size: the k that it was counted with; by default the one that it names, if it names one.

    Returns:
        The spectrum, whose `fit` gives the size of the genome.

    Raises:
        InputError: the file is missing, is no histogram, or is for another k.
    """
    return histograms.read_histogram(path, kmer_size, warn_caller)


def estimate(
    inputs: Inputs,
    kmer_size: int = 31,
    *,
    min_quality: int = 0,
    reference: PathLike | None = None,
    resources: Resources | None = None,
    reporter: Reporter | None = None,
    progress: bool = False,
) -> Spectrum:
    """Sketch the spectrum of all k-mers, unfiltered, in one pass and fixed memory. Small inputs come out exact.

    Args:
        inputs: one or more sequence files or folders.
        kmer_size: k, from 4 to 64.
        min_quality: a base of FASTQ, SAM, BAM or CRAM with a lower Phred score is a break.
        reference: the FASTA file that CRAM inputs were aligned to.
        resources: the threads, the memory and the temporary folder to use.
        reporter: receives the messages and the progress. Without one, warnings are raised as `ObikmerWarning`.
        progress: show a bar for each phase.

    Returns:
        The spectrum with its pairs of k-mers. Its `fit` gives the ploidy and the size of the genome.

    Raises:
        UsageError: an argument is out of range, or conflicts with another or with the index.
        InputError: an input is missing, broken or of the wrong kind.
    """
    with Job(resources, library_reporter("estimate", reporter, progress=progress), reference=reference) as job:
        spectrum = sketched_spectrum(job, inputs, kmer_size, min_quality)
        for doubt in quiet_fit(spectrum).doubts if spectrum.total else ():
            job.warn(doubt)
        return spectrum


@dataclass(frozen=True)
class Approximation:
    """The parameters of an approximate index.

    Attributes:
        k: the length of the k-mers that it answers for.
        s: the length of the s-mers that it stores.
        z: how many overlapping s-mers confirm a k-mer.
        evidence_bits: the bits of a fingerprint.
        fp_word: the chance that an unrelated s-mer is taken for a stored one.
        fp_kmer: the same chance for an unrelated k-mer.
    """

    k: int
    s: int
    z: int
    evidence_bits: int
    fp_word: float
    fp_kmer: float


def approximation(
    kmer_size: int = 31, *, z: int | None = None, evidence_bits: int | None = None, fp: float | None = None
) -> Approximation:
    """Work out the parameters that a new approximate index would get.

    Args:
        kmer_size: the k that the index is to answer for.
        z: how many overlapping s-mers confirm a k-mer.
        evidence_bits: the bits of a fingerprint, from 1 to 32.
        fp: the greatest rate of false positives. Any two of these three give the third.

    Returns:
        The parameters, and their rates of false positives.

    Raises:
        UsageError: a value is out of range, or the three disagree.
    """
    parameters = parameters_for(
        Options(kmer_size=kmer_size, approx=True, z=z, evidence_bits=evidence_bits, fp=fp), None
    )
    bits = parameters.evidence_bits
    z = parameters.z
    return Approximation(parameters.kmer_size, parameters.stored_size, z, bits, 2.0**-bits, 2.0 ** -(bits * z))
